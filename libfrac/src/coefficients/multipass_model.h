// The context networks of the multipass stream, in 8-bit integers.
// See "Networks" in docs/format/multipass.md.

#ifndef FRAC_MULTIPASS_MODEL_H
#define FRAC_MULTIPASS_MODEL_H

#include "../context.h"
#include "byte_layer.h"

// The first two pairs are for the two quantisers, and the signs are for an index of 1 and of more.
enum { OUTPUT_NONZERO = 0, OUTPUT_TAIL = 2, OUTPUT_NEGATIVE = 4, OUTPUT_MEAN = 6 };
// No model has more.
enum { MAX_LAYERS = 4 };

// The sources of taps start with the channels that are for the plane in hand. All but the parents
// and the flags are signed.
enum { PARENTS, PREDICTIONS, FLAGS, SHARED_CHANNELS };

// The last layer is stored with more, which nothing reads.
typedef uint8_t Outputs[VECTOR_OUTPUTS];

typedef struct {
    int signed_count, unsigned_count, output_count;
    uint8_t order[MAX_QUADS];  // The numbers of the quads, with the signed ones first.
    const int8_t *weights;     // By group of outputs, then by quad in that order.
} ByteLayer;

typedef struct {
    int tap_count, layer_count, condition_count, later_bias_count;
    ByteLayer (*layers)[MAX_LAYERS];  // By network.
    // The arrays of these names.
    const int32_t *taps, *first_biases, *later_biases, *logistic, *tails, *means, *parity_checks;
} MultipassModel;

// The positions that are coded together, as indices into any of a level's arrays. The lists have
// room to round the count up to a multiple of MAX_TILE, and stale positions are valid ones.
typedef struct {
    int count;
    int *positions;
    Outputs *outputs;
    int32_t *coded;  // A flag, or a signed multiple of the step.
} Pass;

MultipassModel frac_load_multipass_model(Context *ctx, const char *name);

// Fills a pass's outputs. For each tap, `taps` has the features of position 0.
void frac_run_network(const MultipassModel *model, int network, int condition,
                      const Quad *const *taps, const Pass *pass);

#endif
