// The models that code their indices losslessly: `quick`, which is forward-adaptive linear
// prediction, and the context models `histogram` and `sequence`. See docs/format/causal.md.

#include "entropy.h"
#include "signals.h"

// `histogram` has the first context, and `sequence` all five.
static const double DAMPING[MAX_APM_CONTEXTS] = {2, 4, 4, 4, 3};
enum { MAX_APM_BITS = 19 };
// The seeds of the contexts' hashes.
enum { BY_LAST = 1, BY_SUM, BY_RUN, BY_DOMAIN };

static void decode_quick(Context *ctx, RangeDecoder *decoder, const Layer *layer,
                         Integers indices) {
    Cdf *cdfs = frac_new_geometric_cdfs(ctx);
    // Running means of the residual's magnitude.
    double fast = power_of_two(layer->pivot), slow = fast;
    double past[LPC_TAPS] = {0};
    for (int t = 0; t < indices.count; t++) {
        double prediction = 0;
        for (int tap = LPC_TAPS - 1; tap >= 0; tap--) prediction += layer->taps[tap] * past[tap];
        prediction = dclip(prediction, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        const double rounded = rint(prediction);
        const int64_t residual =
            frac_decode_geometric(decoder, cdfs, fast + slow, prediction - rounded);
        indices.items[t] = plus((int64_t)rounded, residual);

        for (int tap = LPC_TAPS - 1; tap > 0; tap--) past[tap] = past[tap - 1];
        past[0] = (double)indices.items[t];
        const double size = dmin(fabs((double)residual), 16 * fast + 16) + 0x1p-30;
        fast = fast * (3.0 / 4) + size / 4;
        slow = slow * (31.0 / 32) + size / 32;
    }
}

static uint64_t hash(uint64_t first, int64_t second) {
    const uint64_t product = (first + 1) * APM_MULTIPLIER + (uint64_t)second;
    return (product ^ product >> 29) * APM_MULTIPLIER;
}

static int64_t decode_symbol(RangeDecoder *decoder, const Apm *apm, const Layer *layer) {
    if (!frac_decode_decision(decoder, apm, DECIDE_NONZERO, 1, 1)) return 0;
    const int is_positive = frac_decode_decision(decoder, apm, DECIDE_POSITIVE, 1, 1);
    // Of the magnitude less one: double until it is passed, then bisect the interval.
    int64_t low = 0, high = INT64_MAX;
    uint64_t decision = DECIDE_MAGNITUDE + (uint64_t)is_positive;
    for (int bisections = 0; low < high && bisections < layer->depth;) {
        const bool doubles = high == INT64_MAX && low <= INT64_MAX / 2;
        const int64_t split =
            doubles ? lmax(2 * low, INT64_C(1) << layer->pivot) : low + (high - low) / 2 + 1;
        bisections += !doubles && low > 0;
        const int is_higher = frac_decode_decision(decoder, apm, decision, 1, 1);
        if (is_higher)
            low = split;
        else
            high = split - 1;
        decision = hash(decision, is_higher);
    }
    const uint64_t rest = frac_decode_uniform(decoder, bit_length((uint64_t)(high - low)));
    return index_of_excess((uint64_t)low + rest, is_positive);
}

static void decode_symbols(Context *ctx, RangeDecoder *decoder, const Layer *layer,
                           Integers indices) {
    const int contexts = layer->model == SEQUENCE ? MAX_APM_CONTEXTS : 1;
    const int bits = imin(bit_length((uint64_t)indices.count * contexts) + 3, MAX_APM_BITS);
    Apm apm = frac_new_apm(ctx, bits, DAMPING, contexts);
    int64_t last = 0, before = 0, total = 0, run = 0;
    for (int t = 0; t < indices.count; t++) {
        const int domain = layer->lags && layer->lags[t] ? t - layer->lags[t] / LAG_PHASES : -1;
        apm.contexts[1] = hash(BY_LAST, last);
        apm.contexts[2] = hash(apm.contexts[1], before);
        apm.contexts[3] = hash(BY_SUM, total);
        apm.contexts[4] = domain >= 0 ? hash(BY_DOMAIN, indices.items[domain]) : hash(BY_RUN, run);
        const int64_t index = indices.items[t] = decode_symbol(decoder, &apm, layer);
        run = index == last ? run + 1 : 0;
        before = last;
        last = index;
        total = plus(total, index);
    }
}

void frac_decode_open_loop(Context *ctx, RangeDecoder *decoder, const Layer *layer,
                           Integers differences) {
    if (layer->model == QUICK)
        decode_quick(ctx, decoder, layer, differences);
    else
        decode_symbols(ctx, decoder, layer, differences);
    for (int t = 0; t < differences.count; t++) {
        differences.items[t] = times(differences.items[t], layer->step);
    }
}
