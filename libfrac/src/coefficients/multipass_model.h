// The context networks of the multipass stream, in 8-bit integers.
// See "Networks" in docs/format/multipass.md.

#ifndef FRAC_MULTIPASS_MODEL_H
#define FRAC_MULTIPASS_MODEL_H

#include "../context.h"

// The first two pairs are for the two quantisers, and the signs are for an index of 1 and of more.
enum { OUTPUT_NONZERO = 0, OUTPUT_TAIL = 2, OUTPUT_NEGATIVE = 4, OUTPUT_MEAN = 6, OUTPUTS = 8 };
// Features, activations and outputs are below this.
enum { OUTPUT_VALUES = 128 };
// No model is larger.
enum { MAX_LAYERS = 4, MAX_TAPS = 128, MAX_WIDTH = 128 };

// Four features of a position, the first in the lowest byte.
typedef uint32_t Quad;
typedef uint8_t Outputs[OUTPUTS];

typedef struct {
    int input_count, output_count;
    const uint16_t *weights;  // Networks x inputs x outputs. Their sums wrap to 16 bits.
} ByteLayer;

typedef struct {
    int tap_count, layer_count, condition_count, later_bias_count;
    ByteLayer layers[MAX_LAYERS];
    // The arrays of these names.
    const int32_t *taps, *first_biases, *later_biases, *logistic, *tails, *means, *parity_checks;
} MultipassModel;

// The positions that are coded together, as indices into any of a level's arrays.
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
