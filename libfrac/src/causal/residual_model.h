// The cascade's entropy model: an estimate of each residual's scale, and its code at that scale.
// See "Each sample" and "The index" in docs/format/causal.md.

#ifndef FRAC_CAUSAL_RESIDUAL_MODEL_H
#define FRAC_CAUSAL_RESIDUAL_MODEL_H

#include "entropy.h"

// What the scale is estimated from. The first are running means of the error.
enum {
    ERROR_MEANS = 4,
    FEATURE_STEP = ERROR_MEANS,
    FEATURE_PREDICTED,
    FEATURE_LAST,
    FEATURE_REFERENCE,
    FEATURE_DISAGREEMENT,
    FEATURE_DOMAIN_ERROR,
    FEATURE_DOMAIN_SLOPE,
    FEATURES
};

// Scales are binned by thirds of an octave. Those from SHIFTED_BIN up are shifted down by octaves.
enum { LOWEST_BIN = -9, SHIFTED_BIN = 6, SCALE_BINS = SHIFTED_BIN + 3 - LOWEST_BIN };

typedef struct {
    // The caller sets those after FEATURE_STEP.
    double features[FEATURES];
    double weights[2][FEATURES];  // For samples without a domain, and for those with.
    Apm apm;
    Cdf magnitudes[SCALE_BINS][2];  // By sign last.
    // The last three signs, the last that was not zero, and how many zeros have come since.
    int signs, last_sign, zeros;
} ResidualModel;

typedef struct {
    int64_t index;  // It counts steps from the rounded prediction.
    double scale;
} Residual;

ResidualModel *frac_new_residual_model(Context *ctx, double initial_error, double step);
// Decodes that of sample `t`, and learns from it.
Residual frac_decode_residual(RangeDecoder *decoder, ResidualModel *model, double prediction, int t,
                              bool is_mapped);

#endif
