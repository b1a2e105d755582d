// Vectors of 128 bits for the networks, which take most of a photo's time.
//
// GCC and Clang turn them into any processor's instructions. Other compilers, and FRAC_NO_SIMD, get
// plain loops instead. All is in integers, so every form gives the same bits.

#ifndef FRAC_SIMD_H
#define FRAC_SIMD_H

#include "../arithmetic.h"

#if defined(__GNUC__) && !defined(FRAC_NO_SIMD)
#define FRAC_SIMD

#if defined(__wasm_simd128__)
#include <wasm_simd128.h>
#elif defined(__SSE2__)
#include <tmmintrin.h>
#endif

typedef int16_t I16x8 __attribute__((vector_size(16)));
typedef uint16_t U16x8 __attribute__((vector_size(16)));
typedef int32_t I32x4 __attribute__((vector_size(16)));
typedef uint32_t U32x4 __attribute__((vector_size(16)));

static inline U32x4 load_vector(const void *from) {
    U32x4 vector;
    memcpy(&vector, from, sizeof vector);
    return vector;
}

// The four bytes at `from`, in every lane.
static inline U32x4 broadcast(const void *from) {
    uint32_t lane;
    memcpy(&lane, from, sizeof lane);
    return (U32x4){lane, lane, lane, lane};
}

// In each lane, the dot product of the two int16 that it packs.
static inline U32x4 pair_products(U32x4 a, U32x4 b) {
#if defined(__wasm_simd128__)
    return (U32x4)wasm_i32x4_dot_i16x8((v128_t)a, (v128_t)b);
#elif defined(__SSE2__)
    return (U32x4)_mm_madd_epi16((__m128i)a, (__m128i)b);
#else
    return (U32x4)(((I32x4)(a << 16) >> 16) * ((I32x4)(b << 16) >> 16)) +
           (U32x4)(((I32x4)a >> 16) * ((I32x4)b >> 16));
#endif
}

// The two bytes at `from`, in every lane.
static inline U16x8 broadcast_bytes(const uint8_t *from) {
    uint16_t lane;
    memcpy(&lane, from, sizeof lane);
    return (U16x8){0} + lane;
}

// In each lane, the dot product of its two bytes. Weights are signed, and inputs are from 0 to 127,
// for which the relaxed instruction is exact.
static inline U16x8 byte_pair_products(U16x8 weights, U16x8 inputs) {
#if defined(__wasm_relaxed_simd__)
    return (U16x8)wasm_i16x8_relaxed_dot_i8x16_i7x16((v128_t)weights, (v128_t)inputs);
#elif defined(__SSSE3__)
    return (U16x8)_mm_maddubs_epi16((__m128i)inputs, (__m128i)weights);
#else
    return (U16x8)((I16x8)(weights << 8) >> 8) * (inputs & 0xFF) +
           (U16x8)((I16x8)weights >> 8) * (inputs >> 8);
#endif
}

// Stores each lane as a byte, clipped to the range from 0 to 127.
static inline void store_clipped(uint8_t *to, I16x8 lanes) {
#if defined(__wasm_simd128__)
    const v128_t bytes = wasm_i8x16_narrow_i16x8((v128_t)lanes, (v128_t)lanes);
    wasm_v128_store64_lane(to, wasm_i8x16_max(bytes, wasm_i8x16_splat(0)), 0);
#elif defined(__SSE2__)
    const __m128i positive = _mm_max_epi16((__m128i)lanes, _mm_setzero_si128());
    _mm_storel_epi64((__m128i *)to, _mm_packs_epi16(positive, positive));
#else
    for (int k = 0; k < 8; k++) to[k] = (uint8_t)iclip(lanes[k], 0, INT8_MAX);
#endif
}

#endif
#endif
