#include "predictors.h"

#include "signals.h"

// Weighted taps are rounded to integers with a typical residual at TAP_SCALE. Their products then
// sum exactly over a block, in any order.
enum { TAP_SCALE = 64, MAX_SCALED_TAP = 1 << 23, RIDGE = TAP_SCALE * TAP_SCALE };
enum { WARM_UP_BLOCKS = 64 };
enum { MAX_LMS_INPUT = 8, LMS_INPUT_STEPS = 256 };

void frac_start_wls(Context *ctx, WlsStage *stage, int target) {
    stage->taps[stage->order] = target;
    stage->moments = NEW(ctx, double, (stage->order + 1) * (stage->order + 1));
    for (int i = 0; i < stage->blended; i++) stage->weights[i] = 1.0 / stage->blended;
}

double frac_predict_wls(const WlsStage *stage, const double *now) {
    double even = 0, odd = 0;
    // After an odd number of taps, the target comes in with a weight of 0.
    for (int tap = 0; tap < stage->order; tap += 2) {
        even += stage->weights[tap] * now[stage->taps[tap]];
        odd += stage->weights[tap + 1] * now[stage->taps[tap + 1]];
    }
    return fabs(even + odd) < MAX_MAGNITUDE ? even + odd : 0;
}

static double block_product(const double *first, const double *second) {
    double s[8] = {0};
    for (int t = 0; t < WLS_BLOCK; t += 8) {
        for (int lane = 0; lane < 8; lane++) s[lane] += first[t + lane] * second[t + lane];
    }
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

// The Cholesky factor has its diagonal inverted. The target's row comes out forward-substituted.
static void factorise(const WlsStage *stage, double (*factor)[MAX_TERMS]) {
    const int order = stage->order;
    for (int column = 0; column < order; column++) {
        for (int row = column; row <= order; row++) {
            const double moment = stage->moments[row * (order + 1) + column];
            double rest = moment;
            if (row == order && column < stage->blended) rest += (double)RIDGE / stage->blended;
            for (int k = 0; k < column; k++) rest -= factor[row][k] * factor[column][k];
            factor[row][column] = row > column ? rest * factor[column][column]
                                               : 1 / sqrt(RIDGE + dmax(rest + moment * 0x1p-44, 0));
        }
    }
}

static void refit(WlsStage *stage, double (*factor)[MAX_TERMS]) {
    factorise(stage, factor);
    for (int tap = stage->order - 1; tap >= 0; tap--) {
        double rest = factor[stage->order][tap];
        for (int later = tap + 1; later < stage->order; later++) {
            rest -= factor[later][tap] * stage->weights[later];
        }
        stage->weights[tap] = rest * factor[tap][tap];
    }
}

void frac_update_wls(WlsStage *stage, const double *window, const double *weights,
                     WlsScratch *scratch) {
    const int seen = ++stage->blocks_seen, terms = stage->order + 1;
    const bool is_warming_up = seen <= WARM_UP_BLOCKS;
    if (!is_warming_up && seen % stage->schedule.update_every) return;
    const double decay = 1 - (double)WLS_BLOCK / stage->schedule.memory;
    for (int tap = 0; tap < terms; tap++) {
        const double *values = window + stage->taps[tap];
        for (int t = 0; t < WLS_BLOCK; t++) {
            scratch->rows[tap][t] =
                dclip(rint(values[t] * weights[t] * TAP_SCALE), -MAX_SCALED_TAP, MAX_SCALED_TAP);
        }
        double *moments = stage->moments + tap * terms;
        for (int other = 0; other <= tap; other++) {
            const double product = block_product(scratch->rows[tap], scratch->rows[other]);
            moments[other] = moments[other] * decay + (product + 0x1p-40);
        }
    }
    if (is_warming_up || seen % stage->schedule.refit_every == 0) refit(stage, scratch->factor);
}

Lms frac_new_lms(Context *ctx, int taps, int length, double initial_error, double step) {
    float *weights = NEW(ctx, float, taps), *inputs = NEW(ctx, float, taps + length);
    return (Lms){taps, weights, inputs, initial_error, initial_error, step / 8, 0, 0};
}

double frac_predict_lms(Lms *lms) {
    lms->scale = (lms->fast_mean + lms->slow_mean) * 0.375 + lms->min_scale;
    lms->output = dot(lms->weights, lms->inputs, lms->taps);
    return lms->output * lms->scale;
}

void frac_update_lms(Lms *lms, double innovation) {
    const double clipped = dclip(innovation / lms->scale, -MAX_LMS_INPUT, MAX_LMS_INPUT);
    const double input = rint(clipped * LMS_INPUT_STEPS) / LMS_INPUT_STEPS;
    const double rate = 1.0 / 40 / imax(lms->taps, 1);
    add_scaled(lms->weights, lms->inputs, (float)(rate * (input - lms->output)), 0, lms->taps);
    lms->inputs++ [lms->taps] = (float)input;
    const double size = fabs(input) * lms->scale + 0x1p-30;
    lms->fast_mean += (size - lms->fast_mean) / 4;
    lms->slow_mean += (size - lms->slow_mean) / 16;
}
