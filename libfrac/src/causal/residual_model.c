#include "residual_model.h"

enum { APM_BITS = 12 };
static const double DAMPING[] = {6, 30, 30};
static const double MEAN_RATES[ERROR_MEANS] = {1.0 / 2, 1.0 / 8, 1.0 / 32, 1.0 / 256};
static const double FIRST_WEIGHTS[FEATURES] = {0.1,  0.15, 0.15, 0.1,  0.03, 0.02,
                                               0.02, 0.02, 0.05, 0.04, 0.02};
static const double BIN_CENTRES[] = {1.125, 1.40625, 1.78125};
static const double MIN_MASS = 0x1p-13;

// The mass beyond a distance of 0 or more: nearly logistic, and far out Cauchy's.
static double tail(double distance) {
    double power = 1 + distance / 16;
    for (int i = 0; i < 4; i++) power *= power;
    return 1 / (1 + dmin(power, 1024 * distance + 1));
}

static Cdf first_cdf(int row) {
    const bool is_shifted = row + LOWEST_BIN >= SHIFTED_BIN;
    const double scale = BIN_CENTRES[row % 3] * power_of_two(row / 3 + LOWEST_BIN / 3 - is_shifted);
    const double edge = is_shifted ? 0 : 0.5;
    double tails[CDF_END + 1];
    for (int end = 0; end <= CDF_END; end++)
        tails[end] = tail((end + edge) / scale) / tail(edge / scale);
    return frac_new_cdf(tails);
}

ResidualModel *frac_new_residual_model(Context *ctx, double initial_error, double step) {
    ResidualModel *model = NEW(ctx, ResidualModel, 1);
    for (int k = 0; k < ERROR_MEANS; k++) model->features[k] = initial_error;
    model->features[FEATURE_STEP] = step;
    for (int k = 0; k < FEATURES; k++)
        model->weights[0][k] = model->weights[1][k] = FIRST_WEIGHTS[k];
    model->apm = frac_new_apm(ctx, APM_BITS, DAMPING, COUNT_OF(DAMPING));
    for (int row = 0; row < SCALE_BINS; row++) {
        model->magnitudes[row][0] = model->magnitudes[row][1] = first_cdf(row);
    }
    return model;
}

// floor(3 log2(value)), from the exponent of the cube.
static int third_octaves(double value) {
    return (int)(double_bits(value * value * value) >> 52) - 1023;
}

static int sign_code(double value) { return (value != 0) + (value < 0); }

// `up` and `down` are the masses above and below the index zero.
static int64_t decode_index(RangeDecoder *decoder, ResidualModel *model, double prediction,
                            double scale, double up, double down) {
    const double step = model->features[FEATURE_STEP];
    const int thirds = third_octaves(scale / step);
    const int shift = imin(imax(thirds + 3 - SHIFTED_BIN, 0) / 3, MAX_SHIFT);
    const int bin = shift ? SHIFTED_BIN + thirds % 3 : thirds;
    const int direction = 3 * sign_code(rint(8 * prediction / step)) + model->last_sign;
    // The low three bits keep the contexts, and the two decisions in each, apart.
    Apm *apm = &model->apm;
    apm->contexts[0] = 8 * (uint64_t)bin;
    apm->contexts[1] = 8 * (uint64_t)(2 * model->signs + (scale > 1.5 * step)) + 2;
    apm->contexts[2] = 8 * (uint64_t)(9 * (third_octaves(model->zeros + 1.0) >> 1) + direction) + 4;

    const double nonzero = dmax(up + down, MIN_MASS), zero = dmax(1 - (up + down), MIN_MASS);
    if (!frac_decode_decision(decoder, apm, DECIDE_NONZERO, nonzero, zero)) return 0;
    const int is_positive = frac_decode_decision(decoder, apm, DECIDE_POSITIVE, up, down);
    Cdf *cdf = &model->magnitudes[imax(bin - LOWEST_BIN, 0)][is_positive];
    return index_of_excess(frac_decode_magnitude(decoder, cdf, shift) & INT64_MAX, is_positive);
}

// Moves each weight, by its share of the `scale`, towards what fits `error`. Errors are seen in
// whole steps, so only the mass of the `nonzero` indices shows any.
static void update_scale(double *features, double *weights, double scale, double nonzero,
                         double error, int t) {
    const double step = features[FEATURE_STEP], inverse = 1 / scale, mean_error = 1.55 * scale;
    const double expected = nonzero * sqrt(step * step + mean_error * mean_error);
    const double misfit = dclip((error - expected) * inverse, -6, 6);
    const double gain = misfit * inverse * (1.0 / 32 + 12.0 / (t + 128));
    for (int k = 0; k < FEATURES; k++) {
        weights[k] =
            dmax(weights[k] * (1 + gain * (weights[k] * features[k])), k ? 0x1p-50 : 0x1p-5);
    }
    // One outlier must not linger in the means.
    error = dmin(error, 16 * scale + 4 * features[0] + step) + 0x1p-30;
    for (int k = 0; k < ERROR_MEANS; k++) features[k] += (error - features[k]) * MEAN_RATES[k];
}

Residual frac_decode_residual(RangeDecoder *decoder, ResidualModel *model, double prediction, int t,
                              bool is_mapped) {
    double *weights = model->weights[is_mapped];
    const double step = model->features[FEATURE_STEP];
    double scale = step / 512;
    for (int k = 0; k < FEATURES; k++) scale += weights[k] * model->features[k];
    const double fraction = prediction - rint(prediction), inverse = 1 / scale;
    const double up = tail((step / 2 - fraction) * inverse),
                 down = tail((step / 2 + fraction) * inverse);
    const int64_t index = decode_index(decoder, model, prediction, scale, up, down);

    const int sign = sign_code((double)index);
    model->signs = (model->signs << 2 | sign) & 0x3F;
    model->last_sign = sign ? sign : model->last_sign;
    model->zeros = sign ? 0 : model->zeros + 1;
    update_scale(model->features, weights, scale, up + down, fabs((double)index * step), t);
    return (Residual){index, scale};
}
