// What the neural entropy model and the restoration share: layers in 32-bit integers, and the
// features that they read. See docs/format/networks.md.

#ifndef FRAC_NETWORK_H
#define FRAC_NETWORK_H

#include "../models.h"
#include "../planes.h"

// Activations and weights both have this many bits after the point.
enum { FRACTION_BITS = 8, MAX_ACTIVATION = (1 << 13) - 1 };
// Layers are worked out for so many outputs at a time, and have a multiple of them.
enum { OUTPUT_GROUP = 16 };

typedef struct {
    int input_count, output_count;
    // By group of outputs, by pair of inputs, by output, and last the pair's two.
    int16_t *weights;
    int lowest, highest;
} Layer;

// `weights` is outputs x inputs. The layer takes the pairs of inputs that `is_used` marks, or all.
Layer frac_new_layer(Context *ctx, Array weights, const bool *is_used, int lowest, int highest);
// Each output is its bias plus the weighted inputs, scaled back and clipped.
void frac_run_layer(const Layer *layer, const int32_t *biases, const int16_t *inputs,
                    int16_t *outputs);

// The channels that each plane has. Those from PREDICTIONS on differ between the two networks.
enum { ACROSS, DOWN, FIRST_BAND, PREDICTIONS = FIRST_BAND + 3 };

// A number of TCQ steps, companded.
typedef struct {
    int16_t value, magnitude;
} Feature;

static inline Feature compand(float steps) {
    const float size = fabsf(steps) < 0x1p24F ? fabsf(steps) : 0x1p24F;
    const int value = log_bits(1 + 0.25F * size) >> 15;
    return (Feature){(int16_t)(steps < 0 ? -value : value), (int16_t)(log_bits(1 + size) >> 16)};
}

// Rows x columns x planes x channels, for one level, with a margin of zeros on every side.
typedef struct {
    Feature *data;
    int margin, channels;
    ptrdiff_t column_pitch, row_pitch;
} FeatureMaps;

static inline Feature *features_at(const FeatureMaps *maps, int plane, int y, int x) {
    return maps->data + (y + maps->margin) * maps->row_pitch +
           (x + maps->margin) * maps->column_pitch + (ptrdiff_t)plane * maps->channels;
}

FeatureMaps frac_new_feature_maps(Context *ctx, const Planes *low, int planes, int channels,
                                  int margin);
void frac_fill_gradients(const FeatureMaps *maps, const Planes *low, int plane);
// One new plane: around each position, the regression of one plane's low band on another's.
Planes frac_find_slopes(Context *ctx, const Planes *low, int plane, int reference);

#endif
