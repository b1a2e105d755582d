// The cascade's backward-adaptive linear predictors: stages of weighted least squares (WLS), and a
// long least-mean-squares (LMS) filter. See "The cascade models" in docs/format/causal.md.

#ifndef FRAC_CAUSAL_PREDICTORS_H
#define FRAC_CAUSAL_PREDICTORS_H

#include "../context.h"

// The stages are updated once for so many samples.
enum { WLS_BLOCK = 64 };
// The longest filter, with three references and the target.
enum { MAX_TERMS = 40 + 3 * 12 + 1 };

// Moments take in one block in `update_every`, and are solved at one in `refit_every`.
typedef struct {
    int memory, update_every, refit_every;
} Schedule;

typedef struct {
    Schedule schedule;
    // Offsets into the window: of `order` taps, and then of the target.
    int order, taps[MAX_TERMS];
    int blended;  // So many of the first weights start out as an average.
    int blocks_seen;
    double weights[MAX_TERMS];
    double *moments;  // The lower triangle of a square with a side of `order` + 1.
} WlsStage;

typedef struct {
    double rows[MAX_TERMS][WLS_BLOCK], factor[MAX_TERMS][MAX_TERMS];
} WlsScratch;

// Completes a stage that has its schedule, its taps and `blended`.
void frac_start_wls(Context *ctx, WlsStage *stage, int target);
double frac_predict_wls(const WlsStage *stage, const double *now);
// Takes in the block of samples from `window` on, each scaled by its weight.
void frac_update_wls(WlsStage *stage, const double *window, const double *weights,
                     WlsScratch *scratch);

typedef struct {
    int taps;
    float *weights, *inputs;  // `inputs` moves on by one with each sample.
    double fast_mean, slow_mean, min_scale, scale, output;
} Lms;

Lms frac_new_lms(Context *ctx, int taps, int length, double initial_error, double step);
double frac_predict_lms(Lms *lms);
void frac_update_lms(Lms *lms, double innovation);

#endif
