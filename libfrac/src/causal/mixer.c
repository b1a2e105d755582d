#include "mixer.h"

enum { MAX_LOGIT = 16, STRETCH_BITS = 12 };
// A counter holds, from the top: a check of its context, the probability of a 1, and its count.
enum {
    COUNT_BITS = 8,
    CHECK_SHIFT = COUNT_BITS + COUNTER_BITS,
    MAX_PROB = (1 << COUNTER_BITS) - 1
};

struct CounterTables {
    float stretch[1 << STRETCH_BITS], confidence[MAX_COUNT + 1];
    int32_t rates[MAX_COUNT + 1];
};

static const struct CounterTables *new_tables(Context *ctx) {
    struct CounterTables *tables = NEW(ctx, struct CounterTables, 1);
    for (int i = 0; i < 1 << STRETCH_BITS; i++) {
        const double odds = (2.0 * i + 1) / ((2 << STRETCH_BITS) - 1 - 2 * i);
        const int exponent = (int)(double_bits(odds) >> 52) - 1023;
        const double fraction = odds * power_of_two(-exponent) - 1;
        tables->stretch[i] = (float)(exponent + fraction + CURVATURE * fraction * (1 - fraction));
    }
    for (int count = 0; count <= MAX_COUNT; count++) {
        tables->confidence[count] = (float)(4 * count / (count + 1.5));
        tables->rates[count] = 2 * PROB_ONE / (2 * count + 3);
    }
    return tables;
}

Mixer frac_new_mixer(Context *ctx, MixerConfig config, int counter_bits) {
    Mixer mixer = {.config = config, .counter_mask = (UINT64_C(1) << counter_bits) - 1};
    mixer.weights = NEW(ctx, float, config.weight_sets *config.inputs);
    mixer.boosts = NEW(ctx, float, config.weight_sets);
    for (int set = 0; set < config.weight_sets; set++) mixer.boosts[set] = config.boost;
    mixer.counters = NEW(ctx, uint64_t, mixer.counter_mask + 1);
    if (config.contexts) mixer.tables = new_tables(ctx);
    return mixer;
}

static int prob_of(uint64_t counter) { return (int)(counter >> COUNT_BITS & MAX_PROB); }

// Fills a context's two inputs. A counter that another context has used is reset.
static uint64_t *look_up_counter(Mixer *mixer, int number) {
    const int64_t context = mixer->contexts[number];
    const uint64_t key = (uint64_t)(hashed(context >> 3, (int64_t)number << 56) ^ (context & 7));
    uint64_t *counter = &mixer->counters[key & mixer->counter_mask];
    if ((*counter ^ key) >> CHECK_SHIFT) {
        *counter = key >> CHECK_SHIFT << CHECK_SHIFT | (uint64_t)COUNTER_HALF << COUNT_BITS;
    }
    const int prob = prob_of(*counter);
    float *inputs = mixer->inputs + mixer->config.inputs - 2 * (mixer->config.contexts - number);
    inputs[0] = mixer->tables->stretch[prob >> (COUNTER_BITS - STRETCH_BITS)];
    inputs[1] =
        (float)(prob - MAX_PROB / 2) * 0x1p-22F * mixer->tables->confidence[*counter & MAX_COUNT];
    return counter;
}

static void update_counter(const Mixer *mixer, uint64_t *counter, int bit) {
    const int count = (int)(*counter & MAX_COUNT);
    const int64_t error = bit * MAX_PROB - prob_of(*counter);
    const int64_t change = error * mixer->tables->rates[count] >> PROB_BITS;
    *counter += ((uint64_t)change << COUNT_BITS) + (count < MAX_COUNT);
}

// 1 / (1 + 2^-logit), with the power built from the bits of a float.
static double squash(double logit) {
    const int32_t bits = (int32_t)((127 - dclip(logit, -MAX_LOGIT, MAX_LOGIT)) * MANTISSA_ONE);
    const int64_t fraction = bits & (MANTISSA_ONE - 1);
    const int32_t sag = (int32_t)(11 * fraction * (MANTISSA_ONE - fraction) >> 28);
    return 1 / (1 + (double)float_of_bits(bits - sag));
}

int frac_decode_mixed(RangeDecoder *decoder, Mixer *mixer, double prior) {
    const MixerConfig config = mixer->config;
    uint64_t *counters[MAX_MIXER_CONTEXTS];
    for (int i = 0; i < config.contexts; i++) counters[i] = look_up_counter(mixer, i);
    double logit = prior;
    for (int i = 0; i < config.selectors; i++) {
        logit +=
            dot(mixer->weights + mixer->selectors[i] * config.inputs, mixer->inputs, config.inputs);
    }
    const double prob = squash(logit);
    const int bit = decode_bit_at(decoder, prob);

    const double error = bit - prob;
    for (int i = 0; i < config.selectors && fabs(error) > 0x1p-12; i++) {
        const int set = mixer->selectors[i];
        const double boost = mixer->boosts[set];
        add_scaled(mixer->weights + set * config.inputs, mixer->inputs,
                   (float)(error * config.rate * (1 + boost)), 0, config.inputs);
        mixer->boosts[set] = (float)(boost - boost * boost * fabs(error) * 0x1p-9);
    }
    for (int i = 0; i < config.contexts; i++) update_counter(mixer, counters[i], bit);
    return bit;
}
