// Small operations that come out the same on every machine. See "Stability" in docs/format.md.

#ifndef FRAC_ARITHMETIC_H
#define FRAC_ARITHMETIC_H

// A fused multiply-add would round once where the format rounds twice.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || FLT_EVAL_METHOD < 0 || FLT_EVAL_METHOD == 1 || FLT_EVAL_METHOD == 2
#error "libfrac needs IEEE 754 arithmetic, with each operation rounded to its own type."
#endif
_Static_assert(INT_MAX >= INT32_MAX && -3 >> 1 == -2, "int must have 32 bits, and >> round down");

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

static inline int imin(int a, int b) { return a < b ? a : b; }
static inline int imax(int a, int b) { return a > b ? a : b; }
static inline int iclip(int x, int low, int high) { return imin(imax(x, low), high); }

static inline int64_t lmin(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t lmax(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t lclip(int64_t x, int64_t low, int64_t high) {
    return lmin(lmax(x, low), high);
}
static inline int64_t distance(int64_t a, int64_t b) { return a > b ? a - b : b - a; }

// If either is NaN, these give the second. So a clipped NaN is `low`, and safe to make an integer.
static inline double dmin(double a, double b) { return a < b ? a : b; }
static inline double dmax(double a, double b) { return a > b ? a : b; }
static inline double dclip(double x, double low, double high) { return dmin(dmax(x, low), high); }
static inline float fclip(float x, float low, float high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

// Signed overflow is undefined, and unsigned wraps.
static inline int64_t plus(int64_t a, int64_t b) { return (int64_t)((uint64_t)a + (uint64_t)b); }
static inline int64_t minus(int64_t a, int64_t b) { return (int64_t)((uint64_t)a - (uint64_t)b); }
static inline int64_t times(int64_t a, int64_t b) { return (int64_t)((uint64_t)a * (uint64_t)b); }

static inline int ceil_div(int count, int size) { return count / size + (count % size != 0); }

// The size of the parts when `length` is cut into as few as will do, of nearly equal size.
static inline int even_split(int length, int most) {
    return ceil_div(length, ceil_div(length, most));
}

static inline int bit_length(uint64_t x) {
#ifdef __GNUC__
    return x ? 64 - __builtin_clzll(x) : 0;
#else
    int length = 0;
    for (; x; x >>= 1) length++;
    return length;
#endif
}

static inline int32_t float_bits(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static inline float float_of_bits(int32_t bits) {
    float x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

static inline int64_t double_bits(double x) {
    int64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static inline double double_of_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

static inline double power_of_two(int exponent) {
    return double_of_bits((uint64_t)(exponent + 1023) << 52);
}

// A float's bits are a piecewise linear logarithm, with 2^23 to the octave.
static inline int32_t log_bits(float x) {
    return (int32_t)((uint32_t)float_bits(x) - (uint32_t)float_bits(1));
}

// The format lays these sums out on eight lanes, so counts are multiples of that.
enum { DOT_LANES = 8 };

static inline float dot(const float *u, const float *v, int count) {
    float s[DOT_LANES] = {0};
    for (int i = 0; i < count; i += DOT_LANES) {
        for (int lane = 0; lane < DOT_LANES; lane++) s[lane] += u[i + lane] * v[i + lane];
    }
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

// Adds `factor * source` to `target`, from the group of lanes that holds `start`.
static inline void add_scaled(float *restrict target, const float *restrict source, float factor,
                              int start, int count) {
    for (int i = start - start % DOT_LANES; i < count; i += DOT_LANES) {
        for (int lane = 0; lane < DOT_LANES; lane++) target[i + lane] += factor * source[i + lane];
    }
}

#endif
