// The inner loop of the multipass networks. See "Networks" in docs/format/multipass.md.
//
// In WebAssembly it is a module of its own, so that it can be built with relaxed SIMD too.

#ifndef FRAC_BYTE_LAYER_H
#define FRAC_BYTE_LAYER_H

#include "../arithmetic.h"

// Features, activations and outputs are below this.
enum { OUTPUT_VALUES = 128 };
// Layers are worked out for so many outputs at a time, and have a multiple of them.
enum { BYTE_GROUP = 16 };

// Four inputs of a position, or their weights, the first in the lowest byte.
typedef uint32_t Quad;

typedef struct {
    int quad_count;
    // Quad number t of a position is `sources[t][position]`.
    const Quad *const *sources;
    const int *positions;  // There is one more to read if `count` is odd.
    int count;
} LayerInputs;

// Writes a group of outputs for each position, `stride` bytes apart, and one more if their count is
// odd. `weights` go by quad of inputs, then by output.
#ifdef __wasm__
__attribute__((import_module("kernel"), import_name("frac_run_byte_group")))
#endif
void frac_run_byte_group(const Quad *weights, const int32_t *biases, const LayerInputs *inputs,
                         uint8_t *outputs, int stride);

#endif
