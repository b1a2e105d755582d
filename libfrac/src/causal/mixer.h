// Logistic context mixing, as in PAQ, with logits in base 2.
// See "Common parts" and "Mixers" in docs/format/causal-pictures.md.

#ifndef FRAC_CAUSAL_MIXER_H
#define FRAC_CAUSAL_MIXER_H

#include "../range_decoder.h"

enum { MAX_MIXER_CONTEXTS = 11, MAX_SELECTORS = 4, MAX_MIXER_INPUTS = 24, MANTISSA_ONE = 1 << 23 };
// This quadratic term brings the straight line between powers of two close to the logarithm.
#define CURVATURE (11.0 / 32)

typedef struct {
    int inputs, contexts, selectors, weight_sets;
    double rate;
    float boost;
} MixerConfig;

// Before each bit, the caller sets `contexts`, `selectors` and the first of `inputs`. Each context
// picks a counter, which fills two inputs at the end. Each selector picks a set of weights.
typedef struct {
    MixerConfig config;
    int64_t contexts[MAX_MIXER_CONTEXTS];
    int selectors[MAX_SELECTORS];
    float inputs[MAX_MIXER_INPUTS];
    float *weights, *boosts;
    uint64_t *counters, counter_mask;
    const struct CounterTables *tables;
} Mixer;

Mixer frac_new_mixer(Context *ctx, MixerConfig config, int counter_bits);
// A bit whose odds are 2^`prior` until the mixer has learned better.
int frac_decode_mixed(RangeDecoder *decoder, Mixer *mixer, double prior);

static inline int64_t hashed(int64_t context, int64_t value) {
    const uint64_t multiplier = UINT64_C(0x2545F4914F6CDD1D);
    const uint64_t mixed = ((uint64_t)context + (uint64_t)value + multiplier) * multiplier;
    return (int64_t)(mixed ^ mixed >> 29);
}

// Close to the logarithm and, unlike a library's, the same everywhere.
static inline double rough_log2(double value) {
    const int32_t bits = float_bits((float)value);
    const double fraction = (double)(bits & (MANTISSA_ONE - 1)) / MANTISSA_ONE;
    return (double)bits / MANTISSA_ONE - 127 + CURVATURE * fraction * (1 - fraction);
}

static inline int bucket(int64_t count) { return bit_length((uint64_t)lmin(count, 1023)); }

#endif
