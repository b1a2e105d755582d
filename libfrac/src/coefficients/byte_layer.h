// The inner loop of the multipass networks. See "Networks" in docs/format/multipass.md.
//
// The format gives a signed feature two inputs, of which one is 0. Here it is one magnitude, and
// its sign picks the weights, which halves the products.
//
// In WebAssembly this is a module of its own, so that it can be built with relaxed SIMD too.

#ifndef FRAC_BYTE_LAYER_H
#define FRAC_BYTE_LAYER_H

#include "../arithmetic.h"

// Features, activations and outputs are below this.
enum { OUTPUT_VALUES = 128 };
// A layer is worked out for a group of 1, 2 or 4 vectors of outputs, and a tile of positions.
enum { VECTOR_OUTPUTS = 8, MAX_GROUP = 4 * VECTOR_OUTPUTS, MAX_TILE = 4 };

// Four bytes of a position. They are four inputs, or in a signed quad two magnitudes and then their
// signs: FIRST_NEGATIVE if the first is negative, plus twice that if the second is.
typedef uint32_t Quad;
// FIRST_NEGATIVE is such that the signs, times a small power of two, are an offset into weights.
enum { SIGNS_BYTE = 2, FIRST_NEGATIVE = VECTOR_OUTPUTS };

// `value` at an offset in a quad's memory, whatever the machine's byte order.
static inline Quad in_byte(Quad value, int offset) {
    const Quad one = 1;
    const bool is_little_endian = *(const uint8_t *)&one;
    return value << 8 * (is_little_endian ? offset : 3 - offset);
}

// A row of weights has two for each output of a group. A signed quad has a row for each case of
// its signs, and any other quad has a row for each of its halves.
enum { SIGNED_ROWS = 4, UNSIGNED_ROWS = 2 };

// No layer has more. A power of two would crowd the positions into few sets of the cache.
enum { MAX_QUADS = 60 };
typedef Quad Inputs[MAX_QUADS];

typedef struct {
    int signed_count, unsigned_count;  // Of each position's quads, in this order.
    Inputs *quads;
    int count;  // A multiple of MAX_TILE.
} LayerInputs;

// Writes a group of `size` outputs for each position, `stride` bytes apart.
#ifdef __wasm__
__attribute__((import_module("kernel"), import_name("frac_run_byte_group")))
#endif
void frac_run_byte_group(int size, const int8_t *weights, const int32_t *biases,
                         const LayerInputs *inputs, uint8_t *outputs, int stride);

#endif
