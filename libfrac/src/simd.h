// The inner loops of the networks, which take most of a photo's time.
//
// They work in integers, so each form gives the same bits. The plain one is the definition.

#ifndef FRAC_SIMD_H
#define FRAC_SIMD_H

#include "arithmetic.h"

#if defined(FRAC_NO_SIMD)
#elif defined(__wasm_simd128__)
#include <wasm_simd128.h>
#define FRAC_SIMD
typedef v128_t Vector;
#define vector_load wasm_v128_load
#define vector_store wasm_v128_store
#define vector_splat_32 wasm_v128_load32_splat
#define vector_add_32 wasm_i32x4_add
#define vector_pair_products wasm_i32x4_dot_i16x8
#define vector_positive_bytes(v) wasm_i8x16_bitmask(wasm_i8x16_neg(v))
#elif defined(__SSE2__)
#include <emmintrin.h>
#define FRAC_SIMD
typedef __m128i Vector;
#define vector_load(from) _mm_loadu_si128((const Vector *)(from))
#define vector_store(to, v) _mm_storeu_si128((Vector *)(to), v)
#define vector_splat_32(from) _mm_shuffle_epi32(_mm_loadu_si32(from), 0)
#define vector_add_32 _mm_add_epi32
#define vector_pair_products _mm_madd_epi16
#define vector_positive_bytes(v) _mm_movemask_epi8(_mm_sub_epi8(_mm_setzero_si128(), v))
#endif

// Sixteen `sums`, each its bias plus the weighted inputs, wrapped to 32 bits. `weights` go by pair
// of inputs, then by sum.
static inline void sum_pair_products(int32_t *restrict sums, const int32_t *biases,
                                     const int16_t *weights, const int16_t *inputs, int count) {
#ifdef FRAC_SIMD
    Vector totals[4];
    for (int k = 0; k < 4; k++) totals[k] = vector_load(biases + 4 * k);
    for (int i = 0; i < count; i += 2, weights += 32) {
        const Vector pair = vector_splat_32(inputs + i);
        for (int k = 0; k < 4; k++) {
            totals[k] =
                vector_add_32(totals[k], vector_pair_products(pair, vector_load(weights + 8 * k)));
        }
    }
    for (int k = 0; k < 4; k++) vector_store(sums + 4 * k, totals[k]);
#else
    memcpy(sums, biases, 16 * sizeof *sums);
    for (int i = 0; i < count; i += 2, weights += 32) {
        for (int k = 0; k < 16; k++) {
            const int products = inputs[i] * weights[2 * k] + inputs[i + 1] * weights[2 * k + 1];
            sums[k] = (int32_t)((uint32_t)sums[k] + (uint32_t)products);
        }
    }
#endif
}

// Of 64 bytes, each from 0 to 127: a bit for each that is not 0, from the lowest up.
static inline uint64_t nonzero_bytes(const uint8_t *bytes) {
    uint64_t mask = 0;
#ifdef FRAC_SIMD
    for (int i = 0; i < 64; i += 16) {
        mask |= (uint64_t)vector_positive_bytes(vector_load(bytes + i)) << i;
    }
#else
    for (int i = 0; i < 64; i++) mask |= (uint64_t)(bytes[i] != 0) << i;
#endif
    return mask;
}

// The number of the lowest bit that is set.
static inline int lowest_bit(uint64_t mask) {
#ifdef __GNUC__
    return __builtin_ctzll(mask);
#else
    return bit_length(mask ^ (mask - 1)) - 1;
#endif
}

#endif
