#include "byte_layer.h"

#include "simd.h"

enum { WEIGHT_BITS = 6 };

// Each sum wraps to 16 bits, and is held in the upper half of its word.
static inline void activate(const int32_t *sums, uint8_t *outputs) {
    for (int k = 0; k < BYTE_GROUP; k++) {
        outputs[k] = (uint8_t)iclip(sums[k] >> (16 + WEIGHT_BITS), 0, OUTPUT_VALUES - 1);
    }
}

#ifdef FRAC_SIMD

enum { VECTORS = BYTE_GROUP / 4 };

// The two halves of a lane are parts of one sum.
static inline void finish(const U16x8 *halves, const int32_t *biases, uint8_t *outputs) {
    int32_t sums[BYTE_GROUP];
    for (int k = 0; k < VECTORS; k++) {
        const U32x4 parts = (U32x4)halves[k],
                    sum = parts + ((parts + load_vector(biases + 4 * k)) << 16);
        memcpy(sums + 4 * k, &sum, sizeof sum);
    }
    activate(sums, outputs);
}

// Two positions share each load of weights.
void frac_run_byte_group(const Quad *weights, const int32_t *biases, const LayerInputs *inputs,
                         uint8_t *outputs, int stride) {
    const LayerInputs in = *inputs;
    for (int i = 0; i < in.count; i += 2) {
        U16x8 first[VECTORS] = {{0}}, second[VECTORS] = {{0}};
        for (int t = 0; t < in.quad_count; t++) {
            const U32x4 a = broadcast(in.sources[t] + in.positions[i]);
            const U32x4 b = broadcast(in.sources[t] + in.positions[i + 1]);
            for (int k = 0; k < VECTORS; k++) {
                const U32x4 row = load_vector(weights + t * BYTE_GROUP + 4 * k);
                first[k] += byte_pair_products(row, a);
                second[k] += byte_pair_products(row, b);
            }
        }
        finish(first, biases, outputs + i * stride);
        finish(second, biases, outputs + (i + 1) * stride);
    }
}

#else

void frac_run_byte_group(const Quad *weights, const int32_t *biases, const LayerInputs *inputs,
                         uint8_t *outputs, int stride) {
    for (int i = 0; i < inputs->count; i++) {
        int32_t sums[BYTE_GROUP];
        for (int k = 0; k < BYTE_GROUP; k++) {
            int32_t sum = biases[k];
            for (int t = 0; t < inputs->quad_count; t++) {
                const Quad quad = inputs->sources[t][inputs->positions[i]],
                           row = weights[t * BYTE_GROUP + k];
                for (int shift = 0; shift < 32; shift += 8)
                    sum += (int8_t)(row >> shift) * (uint8_t)(quad >> shift);
            }
            sums[k] = (int32_t)((uint32_t)sum << 16);
        }
        activate(sums, outputs + i * stride);
    }
}

#endif
