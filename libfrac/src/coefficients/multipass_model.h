// The context networks of the multipass stream, in 8-bit integers.
// See "Networks" in docs/format/multipass.md.

#ifndef FRAC_MULTIPASS_MODEL_H
#define FRAC_MULTIPASS_MODEL_H

#include "../context.h"
#include "byte_layer.h"

// The first two pairs are for the two quantisers, and the signs are for an index of 1 and of more.
enum { OUTPUT_NONZERO = 0, OUTPUT_TAIL = 2, OUTPUT_NEGATIVE = 4, OUTPUT_MEAN = 6 };
// No model is larger.
enum { MAX_LAYERS = 4, MAX_TAPS = 128, MAX_WIDTH = 128 };

typedef uint8_t Outputs[BYTE_GROUP];

typedef struct {
    int quad_count, output_count;
    const Quad *weights;  // By network, by group of outputs, by quad of inputs, by output.
} ByteLayer;

typedef struct {
    int tap_count, layer_count, condition_count, later_bias_count;
    ByteLayer layers[MAX_LAYERS];
    // The arrays of these names.
    const int32_t *taps, *first_biases, *later_biases, *logistic, *tails, *means, *parity_checks;
} MultipassModel;

// The positions that are coded together, as indices into any of a level's arrays. Each list has
// room for one more.
typedef struct {
    int count;
    int *positions;
    Outputs *outputs;
    int32_t *coded;  // A flag, or a signed multiple of the step.
} Pass;

MultipassModel frac_load_multipass_model(Context *ctx, const char *name);

// Fills a pass's outputs. For each tap, `sources` has the features of position 0.
void frac_run_network(const MultipassModel *model, int network, int condition,
                      const Quad *const *sources, const Pass *pass);

#endif
