// The models `sparse`, `standard` and `deep`: DPCM over a cascade of adaptive predictors.
//
// WLS filters predict each difference, a further stage blends them with the LMS filter, and a last
// one adds long-term prediction (LTP) where a sample has a domain.
// See "The cascade models" in docs/format/causal.md.

#include "predictors.h"
#include "residual_model.h"
#include "signals.h"

enum { MAX_FILTERS = 3, MAX_STAGES = MAX_FILTERS + 2, LTP_RADIUS = 4 };

// The window holds tracks of SPAN samples, with margins as wide as any tap reaches. `now` is the
// window from the current sample on, so `now[TRACK + j]` is a track's value j samples later.
enum { BEHIND = 64, SPAN = 1024, AHEAD = 8, TRACK = BEHIND + SPAN + AHEAD };
enum {
    // What is predicted, and the same with outliers trimmed.
    DIFFERENCE = BEHIND,
    TRIMMED = DIFFERENCE + TRACK,
    // The domain's difference and then, averaged along the chain of domains, that difference, the
    // first stage's residual and the size of the final residual.
    LTP_SAMPLE = TRIMMED + TRACK,
    LTP_MEAN = LTP_SAMPLE + TRACK,
    LTP_INNOVATION = LTP_MEAN + TRACK,
    LTP_ERROR = LTP_INNOVATION + TRACK,
    REFERENCES = LTP_ERROR + TRACK,
    // What the LMS filter and each stage predicted. Nothing looks back at these.
    LMS_OUTPUT = REFERENCES + (MAX_REFERENCES + 1) * TRACK,
    PREDICTIONS = LMS_OUTPUT + TRACK,
    WINDOW = PREDICTIONS + MAX_STAGES * TRACK,
};
enum { LTP_TRACKS = 4 };

// Its order, and its taps behind and ahead in each reference.
typedef struct {
    int order, behind, ahead;
    Schedule schedule;
} Filter;

static const Filter FILTERS[SIGNAL_MODELS][MAX_FILTERS] = {
    [SPARSE] = {{6, 1, 1, {4096, 1, 8}}},
    [STANDARD] = {{24, 5, 2, {3072, 4, 16}}, {12, 1, 0, {320, 1, 1}}},
    [DEEP] = {{40, 7, 4, {2560, 1, 4}}, {16, 1, 0, {256, 1, 1}}, {4, 0, 0, {128, 1, 1}}},
};
static const Schedule BLEND_SCHEDULE = {2048, 1, 1}, LTP_SCHEDULE = {2048, 4, 8};

typedef struct {
    double window[WINDOW];
    int reference_count;
    float *references[MAX_REFERENCES + 1];
    // The stages that every sample goes through. The LTP stage follows them.
    int short_term_stages;
    WlsStage stages[MAX_STAGES];
    WlsScratch scratch;
    // The weights of the current block's samples: all of them, and those with a domain.
    double weights[WLS_BLOCK], mapped_weights[WLS_BLOCK];
    bool block_is_mapped;
    Lms lms;
    ResidualModel *residuals;
    // The LTP tracks' values for each sample, after LTP_RADIUS rows of zeros.
    float *history;
    double phase_taps[LAG_PHASES][2 * LTP_RADIUS];
} Cascade;

static void add_taps(WlsStage *stage, int track, int behind, int ahead) {
    for (int j = -behind; j <= ahead; j++) stage->taps[stage->order++] = track + j;
}

static void add_blend(WlsStage *stage, int filters, Schedule schedule) {
    stage->schedule = schedule;
    stage->blended = filters;
    for (int i = 0; i < filters; i++) add_taps(stage, PREDICTIONS + i * TRACK, 0, 0);
    add_taps(stage, LMS_OUTPUT, 0, 0);
}

static void start_stages(Context *ctx, Cascade *cascade, const Filter *filters) {
    WlsStage *stage = cascade->stages;
    int count = 0;
    for (; count < MAX_FILTERS && filters[count].order; count++, stage++) {
        stage->schedule = filters[count].schedule;
        for (int i = 0; i < cascade->reference_count; i++) {
            add_taps(stage, REFERENCES + i * TRACK, filters[count].behind, filters[count].ahead);
        }
        add_taps(stage, TRIMMED, filters[count].order, -1);
    }
    if (count > 1) add_blend(stage++, count, BLEND_SCHEDULE);
    cascade->short_term_stages = (int)(stage - cascade->stages);
    add_blend(stage, count, LTP_SCHEDULE);
    add_taps(stage, LTP_SAMPLE, 2, 2);
    add_taps(stage, LTP_MEAN, LOOKAHEAD, LOOKAHEAD);
    add_taps(stage, LTP_INNOVATION, 1, 1);
    add_taps(stage, TRIMMED, 3, -1);
    for (WlsStage *each = cascade->stages; each <= stage; each++)
        frac_start_wls(ctx, each, DIFFERENCE);
}

// A reference's differences about their mean, of mean size `size`, with zeros to look ahead into.
static float *standardised(Context *ctx, const int64_t *reference, int length, int order,
                           double size) {
    float *track = NEW(ctx, float, length + SPAN + AHEAD);
    if (order >= length) return track;
    const Block *mark = memory_mark(ctx);
    int64_t *differences = NEW(ctx, int64_t, length);
    for (int t = 0; t < length; t++) differences[t] = minus(reference[t], reference[0]);
    for (int k = 0; k < order; k++) {
        for (int t = length - 1; t > k; t--)
            differences[t] = minus(differences[t], differences[t - 1]);
    }
    double mean = 0, spread = 0;
    for (int t = order; t < length; t++) mean += (double)differences[t];
    mean /= length - order;
    for (int t = order; t < length; t++) spread += fabs((double)differences[t] - mean);
    spread = spread > 0 ? spread / (length - order) : 1;
    for (int t = order; t < length; t++)
        track[t] = (float)(((double)differences[t] - mean) / spread * size);
    frac_release(ctx, mark);
    return track;
}

static Cascade *new_cascade(Context *ctx, const Layer *layer, const References *references,
                            int length) {
    const double step = (double)layer->step, initial_error = step * power_of_two(layer->pivot);
    Cascade *cascade = NEW(ctx, Cascade, 1);
    cascade->reference_count = references->count;
    for (int i = 0; i < references->count; i++) {
        const int order = imax(layer->order, references->min_order);
        cascade->references[i] =
            standardised(ctx, references->rows[i], length, order, initial_error);
    }
    start_stages(ctx, cascade, FILTERS[layer->model]);
    cascade->lms = frac_new_lms(ctx, layer->lms_taps, length, initial_error, step);
    cascade->residuals = frac_new_residual_model(ctx, initial_error, step);
    if (!layer->lags) return cascade;
    cascade->history = NEW(ctx, float, (length + 2 * LTP_RADIUS) * LTP_TRACKS);
    for (int phase = 1; phase < LAG_PHASES; phase++) {
        for (int tap = 0; tap < 2 * LTP_RADIUS; tap++) {
            cascade->phase_taps[phase][tap] =
                frac_lagrange(LTP_RADIUS, phase, LAG_PHASES, tap + 1 - LTP_RADIUS);
        }
    }
    return cascade;
}

// Moves on by SPAN samples, to `start`. What enters is zero, except in the references.
static void slide(Cascade *cascade, int start) {
    for (double *track = cascade->window; track < cascade->window + LMS_OUTPUT - BEHIND;
         track += TRACK) {
        memcpy(track, track + SPAN, (BEHIND + AHEAD) * sizeof *track);
        memset(track + BEHIND + AHEAD, 0, SPAN * sizeof *track);
    }
    for (int i = 0; i < cascade->reference_count; i++) {
        double *track = cascade->window + REFERENCES + i * TRACK;
        for (int t = 0; t < SPAN + AHEAD; t++) track[t] = cascade->references[i][start + t];
    }
}

// Fills the LTP tracks for sample `t`, which is LOOKAHEAD from now, from its domain.
static void fetch_ltp(const Cascade *cascade, double *now, int t, int lag) {
    const int position = imax((t + LTP_RADIUS) * LAG_PHASES - lag, (LTP_RADIUS - 1) * LAG_PHASES);
    const int phase = position % LAG_PHASES;
    const float *around = cascade->history + (position / LAG_PHASES + 1 - LTP_RADIUS) * LTP_TRACKS;
    for (int track = 0; track < LTP_TRACKS; track++) {
        double value = around[(LTP_RADIUS - 1 + phase / 2) * LTP_TRACKS + track];
        if (phase && track < LTP_TRACKS - 1) {
            value = 0;
            for (int tap = 0; tap < 2 * LTP_RADIUS; tap++) {
                value += cascade->phase_taps[phase][tap] * around[tap * LTP_TRACKS + track];
            }
        }
        now[LTP_SAMPLE + track * TRACK + LOOKAHEAD] = value;
    }
}

// Averages along the chain of domains, so that one lag brings in many repetitions.
static void store_ltp(const Cascade *cascade, const double *now, int t, double prediction,
                      bool is_mapped) {
    const double difference = now[DIFFERENCE], decay = is_mapped ? 11.0 / 16 : 0;
    const double innovation = difference - now[PREDICTIONS], error = fabs(difference - prediction);
    float *row = cascade->history + (t + LTP_RADIUS) * LTP_TRACKS;
    row[0] = (float)difference;
    row[1] = (float)(difference + decay * (now[LTP_MEAN] - difference));
    row[2] = (float)(innovation + decay * (now[LTP_INNOVATION] - innovation));
    row[3] = (float)(error + decay * (now[LTP_ERROR] - error));
}

static double activity(const double *track) {
    return fabs(track[0]) + 0.75 * (fabs(track[-1]) + fabs(track[1]));
}

// It also gives the residual model its features.
static double predict(Cascade *cascade, double *now, bool is_mapped) {
    now[LMS_OUTPUT] = frac_predict_lms(&cascade->lms);
    double prediction = 0;
    for (int stage = 0; stage < cascade->short_term_stages + is_mapped; stage++) {
        prediction = now[PREDICTIONS + stage * TRACK] =
            frac_predict_wls(&cascade->stages[stage], now);
    }
    double *features = cascade->residuals->features;
    features[FEATURE_PREDICTED] = fabs(prediction);
    features[FEATURE_LAST] = fabs(now[TRIMMED - 1]);
    features[FEATURE_REFERENCE] = activity(now + REFERENCES);
    features[FEATURE_DISAGREEMENT] = fabs(prediction - now[PREDICTIONS]);
    features[FEATURE_DOMAIN_ERROR] = is_mapped ? activity(now + LTP_ERROR) : 0;
    features[FEATURE_DOMAIN_SLOPE] = is_mapped ? fabs(now[LTP_MEAN + 1] - now[LTP_MEAN - 1]) : 0;
    return prediction;
}

// Enters a sample in the window, and returns its weight in the fits.
static double record(double *now, double difference, double prediction, double scale) {
    const double trimmed = dclip(difference, prediction - 64 * scale, prediction + 64 * scale);
    now[DIFFERENCE] = difference;
    // Trimming must never enlarge, or an unstable filter would feed on its own predictions.
    now[TRIMMED] = fabs(trimmed) < fabs(difference) ? trimmed : difference;
    const double least = (fabs(now[TRIMMED]) + fabs(now[TRIMMED - 1])) * 0x1p-14;
    return 1 / dmax(dmax(scale, fabs(difference - prediction) / 8), least);
}

static void update_stages(Cascade *cascade, const double *block) {
    WlsStage *stage = cascade->stages;
    for (; stage < cascade->stages + cascade->short_term_stages; stage++) {
        frac_update_wls(stage, block, cascade->weights, &cascade->scratch);
    }
    if (cascade->block_is_mapped)
        frac_update_wls(stage, block, cascade->mapped_weights, &cascade->scratch);
    cascade->block_is_mapped = false;
}

void frac_decode_cascade(Context *ctx, RangeDecoder *decoder, const Layer *layer,
                         const References *references, Integers differences) {
    Cascade *cascade = new_cascade(ctx, layer, references, differences.count);
    const double step = (double)layer->step;
    const int32_t *lags = layer->lags;
    for (int t = 0; t < differences.count; t++) {
        if (t % SPAN == 0) slide(cascade, t);
        double *now = cascade->window + t % SPAN;
        const bool is_mapped = lags && lags[t];
        if (lags && lags[t + LOOKAHEAD])
            fetch_ltp(cascade, now, t + LOOKAHEAD, lags[t + LOOKAHEAD]);
        const double prediction = predict(cascade, now, is_mapped), nearest = rint(prediction);

        const Residual residual =
            frac_decode_residual(decoder, cascade->residuals, prediction, t, is_mapped);
        differences.items[t] = plus((int64_t)nearest, times(residual.index, layer->step));

        const double difference = nearest + (double)residual.index * step;
        frac_update_lms(&cascade->lms, difference - now[PREDICTIONS]);
        const double weight = record(now, difference, prediction, residual.scale + step / 16);
        cascade->weights[t % WLS_BLOCK] = weight;
        cascade->mapped_weights[t % WLS_BLOCK] = is_mapped ? weight : 0;
        cascade->block_is_mapped |= is_mapped;
        if (lags) store_ltp(cascade, now, t, prediction, is_mapped);
        if ((t + 1) % WLS_BLOCK == 0) update_stages(cascade, now - (WLS_BLOCK - 1));
    }
}
