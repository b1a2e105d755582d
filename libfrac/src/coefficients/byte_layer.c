#include "byte_layer.h"

#include "simd.h"

enum { WEIGHT_BITS = 6 };

// Where the row that a signed quad picks starts, among its rows for a group of `size` outputs.
static inline int signed_row(const uint8_t *quad, int size) {
    return quad[SIGNS_BYTE] * (2 * size / FIRST_NEGATIVE);
}

#ifdef FRAC_SIMD

// x86 has 16 vector registers, and sums in more than half of them are no faster.
enum { MAX_VECTORS = MAX_GROUP / VECTOR_OUTPUTS, MAX_SUMS = 8 };

static inline void add_row(U16x8 *sums, int vectors, const int8_t *row, const uint8_t *pair) {
    const U16x8 inputs = broadcast_bytes(pair);
    for (int k = 0; k < vectors; k++) {
        sums[k] += byte_pair_products((U16x8)load_vector(row + sizeof(U16x8) * k), inputs);
    }
}

// It is inlined for each size, so that the sums of a tile of positions stay in registers.
__attribute__((always_inline)) static inline void run_group(int size, const int8_t *weights,
                                                            const int32_t *biases, LayerInputs in,
                                                            uint8_t *outputs, int stride) {
    const int vectors = size / VECTOR_OUTPUTS, tile = imin(MAX_SUMS / vectors, MAX_TILE);
    uint16_t starts[MAX_GROUP];
    for (int k = 0; k < size; k++) starts[k] = (uint16_t)biases[k];
    for (int i = 0; i < in.count; i += tile) {
        U16x8 sums[MAX_TILE][MAX_VECTORS];
        for (int p = 0; p < tile; p++) {
            for (int k = 0; k < vectors; k++)
                sums[p][k] = (U16x8)load_vector(starts + k * VECTOR_OUTPUTS);
        }
        const int8_t *row = weights;
        const uint8_t *next = (const uint8_t *)in.quads[i];
        for (int t = 0; t < in.signed_count; t++, next += 4, row += SIGNED_ROWS * 2 * size) {
            for (int p = 0; p < tile; p++) {
                const uint8_t *quad = next + p * sizeof(Inputs);
                add_row(sums[p], vectors, row + signed_row(quad, size), quad);
            }
        }
        for (int t = 0; t < UNSIGNED_ROWS * in.unsigned_count; t++, next += 2, row += 2 * size) {
            for (int p = 0; p < tile; p++)
                add_row(sums[p], vectors, row, next + p * sizeof(Inputs));
        }
        for (int p = 0; p < tile; p++, outputs += stride) {
            for (int k = 0; k < vectors; k++) {
                store_clipped(outputs + k * VECTOR_OUTPUTS, (I16x8)sums[p][k] >> WEIGHT_BITS);
            }
        }
    }
}

void frac_run_byte_group(int size, const int8_t *weights, const int32_t *biases,
                         const LayerInputs *inputs, uint8_t *outputs, int stride) {
    switch (size) {
    case MAX_GROUP: run_group(MAX_GROUP, weights, biases, *inputs, outputs, stride); break;
    case MAX_GROUP / 2: run_group(MAX_GROUP / 2, weights, biases, *inputs, outputs, stride); break;
    default: run_group(VECTOR_OUTPUTS, weights, biases, *inputs, outputs, stride);
    }
}

#else

static void add_row(int32_t *sums, int size, const int8_t *row, const uint8_t *pair) {
    for (int k = 0; k < size; k++) sums[k] += row[2 * k] * pair[0] + row[2 * k + 1] * pair[1];
}

void frac_run_byte_group(int size, const int8_t *weights, const int32_t *biases,
                         const LayerInputs *inputs, uint8_t *outputs, int stride) {
    for (int i = 0; i < inputs->count; i++, outputs += stride) {
        int32_t sums[MAX_GROUP];
        memcpy(sums, biases, (size_t)size * sizeof *sums);
        const int8_t *row = weights;
        const uint8_t *next = (const uint8_t *)inputs->quads[i];
        for (int t = 0; t < inputs->signed_count; t++, next += 4, row += SIGNED_ROWS * 2 * size) {
            add_row(sums, size, row + signed_row(next, size), next);
        }
        for (int t = 0; t < UNSIGNED_ROWS * inputs->unsigned_count;
             t++, next += 2, row += 2 * size) {
            add_row(sums, size, row, next);
        }
        for (int k = 0; k < size; k++) {
            outputs[k] = (uint8_t)iclip((int16_t)sums[k] >> WEIGHT_BITS, 0, OUTPUT_VALUES - 1);
        }
    }
}

#endif
