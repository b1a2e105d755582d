// The pixels of screen blocks, exactly, in up to three stages.
//
// 1. Fast path. Most pixels are as good as certain, and take one flag with no mixing.
// 2. Candidates. The match model's colours are tried in turn, with exclusion as in PPM.
// 3. Literal. Failing those, each sample is coded bit by bit, from the highest.
//
// See "Screen blocks" in docs/format/causal-pictures.md, which also lists every context.

#include "match_model.h"

// The fast path tries this order's latest colour.
enum { FAST_ORDER = 6, FAST_CONTEXTS = 6 * 2 * 8 * 8 * 32, MAX_MISSES = 60, LOOK_AHEAD = 3 };
// Counts are scaled by this, and the misses get 1 more, so that no colour is ever certain.
enum { COUNT_SCALE = 16 };

// So many of the highest orders rank before the neighbours' matches, and may replace short ones.
enum { HIGH_ORDERS = 3, SOURCES = 2 * ORDERS + 5, PATTERN_SIZE = 20 };
// Where the weight sets start that are selected by the highest order, outcomes and match length.
enum { BY_ORDER = 1, BY_OUTCOMES = 73, BY_LENGTH = 201, CANDIDATE_SETS = 377 };
static const MixerConfig CANDIDATE_MIXER = {24, 11, 4, CANDIDATE_SETS, .rate = 0.0015, .boost = 5};

// How many of a literal's contexts count the value itself, and how many a residual of it.
enum { ABSOLUTE = 3, RELATIVE = 4, SAMPLE_BITS = 31, SCALE_CLASSES = 32 };
// For each of the first three channels; later ones share the third's.
enum { LITERAL_SETS = SAMPLE_BITS + 2 * SCALE_CLASSES };
static const MixerConfig LITERAL_MIXER = {
    16, ABSOLUTE + RELATIVE, 3, 1 + 3 * LITERAL_SETS, .rate = 0.002, .boost = 5};
static const double TINY = 0x1p-24;

typedef struct {
    int hits, misses;
} FastCounts;

struct ScreenModel {
    PaddedTile *tile;
    PixelPredictor *predictor;
    MatchModel matches;
    FastCounts fast_counts[FAST_CONTEXTS];
    // The wrong candidates for the current pixel.
    int excluded, exclusions[MAX_CANDIDATES];
    Mixer candidate_mixer, literal_mixer;
};

ScreenModel *frac_new_screen_model(Context *ctx, PaddedTile *tile, PixelPredictor *predictor,
                                   int32_t *colours) {
    ScreenModel *model = NEW(ctx, ScreenModel, 1);
    model->tile = tile;
    model->predictor = predictor;
    model->matches = frac_new_match_model(ctx, tile, colours);
    Mixer *candidates = &model->candidate_mixer, *literals = &model->literal_mixer;
    *candidates = frac_new_mixer(ctx, CANDIDATE_MIXER, model->matches.table_bits - 1);
    *literals = frac_new_mixer(ctx, LITERAL_MIXER, model->matches.table_bits - 1);
    candidates->inputs[0] = literals->inputs[1] = 1;  // The bias.
    for (int i = 2; i < CANDIDATE_MIXER.inputs; i += 2) candidates->weights[i] = 3.0F / 16;
    for (int i = 0; i < LITERAL_MIXER.inputs; i += 2)
        literals->weights[i] = i ? 1.0F / 8 : 1.0F / 2;
    return model;
}

// Literals

typedef struct {
    int64_t absolute[ABSOLUTE];
    // Predictions of the value, each with a context that tells how good it is.
    int64_t predictions[RELATIVE];
    int qualities[RELATIVE];
} LiteralContexts;

static void set_bit_contexts(Mixer *mixer, const LiteralContexts *contexts, int channel, int bit,
                             int64_t middle) {
    // The seven decisions that three bits can take share a cache line.
    const int lowest = bit - bit % 3;
    const int64_t group = hashed(middle >> (lowest + 3), (int64_t)(32 * channel + lowest) << 32);
    const int64_t node = times(group, 8) | (middle >> lowest & 7);
    for (int i = 0; i < ABSOLUTE; i++) mixer->contexts[i] = contexts->absolute[i] ^ node;
    for (int i = 0; i < RELATIVE; i++) {
        const int64_t gap =
            lclip((contexts->predictions[i] - middle) >> imax(bit - 2, 0), -8, 7) + 8;
        mixer->contexts[ABSOLUTE + i] =
            (int64_t)((contexts->qualities[i] * 4 + imin(channel, 2)) * 32 + bit) * 16 + gap;
    }
}

// A sample's bits from the highest, but for those that its maximum rules out.
static int32_t decode_sample(ScreenModel *model, const LiteralContexts *contexts,
                             StudentT predicted, int channel) {
    Mixer *mixer = &model->literal_mixer;
    const int first_set = 1 + imin(channel, 2) * LITERAL_SETS;
    const int32_t maximum = model->tile->maxima[channel];
    const double inverse = 1 / predicted.scale;
    int64_t low = 0;
    double over_low = 1, over_high = 0;
    for (int bit = bit_length((uint64_t)maximum) - 1; bit >= 0; bit--) {
        const int64_t middle = low + (INT64_C(1) << bit);
        if (middle > maximum) continue;
        const double over = student_tail(((double)middle - 0.5 - predicted.mean) * inverse);
        mixer->inputs[0] =
            (float)rough_log2((fabs(over - over_high) + TINY) / (fabs(over_low - over) + TINY));
        set_bit_contexts(mixer, contexts, channel, bit, middle);
        const bool holds_mean = contexts->predictions[0] >> (bit + 1) == low >> (bit + 1);
        mixer->selectors[1] = first_set + bit;
        mixer->selectors[2] = first_set + SAMPLE_BITS + 2 * contexts->qualities[0] + holds_mean;
        if (frac_decode_mixed(&model->tile->decoder, mixer, 0)) {
            low = middle;
            over_low = over;
        } else {
            over_high = over;
        }
    }
    return (int32_t)low;
}

static void decode_literal(ScreenModel *model, Pixel pixel) {
    const PaddedTile *tile = model->tile;
    // The first candidate was wrong, but may be close.
    const int32_t *match =
        pixel_at(tile, model->excluded ? model->exclusions[0] : pixel.position - 1);
    int64_t known = 0, last = 0, delta_w = 0, delta_match = 0;
    for (int channel = 0; channel < tile->channels; channel++) {
        if (!tile->maxima[channel]) continue;
        const StudentT predicted = frac_predict_sample(model->predictor, pixel, channel, true);
        const Neighbours at = neighbours_of(tile, pixel.position, channel);
        const int scale_class =
            (int)dclip(2 * rough_log2(predicted.scale) + 4, 0, SCALE_CLASSES - 1);
        const LiteralContexts contexts = {
            {known, hashed(hashed(known, at.w >> 5), at.n >> 5), hashed(last, at.w >> 3 << 32)},
            {(int64_t)(predicted.mean + 0.5), at.w + delta_w, match[channel] + delta_match, last},
            {scale_class, 16 * bucket(distance(delta_w, 0)) + bucket(distance(at.n, at.nw)),
             bucket(distance(delta_match, 0)), 0},
        };
        last = pixel_at(tile, pixel.position)[channel] =
            decode_sample(model, &contexts, predicted, channel);
        frac_update_predictor(model->predictor);
        known = hashed(known, last);
        delta_w = last - at.w;
        delta_match = last - match[channel];
    }
}

// Candidates

// How far the colour lies from the gradient prediction W + N - NW, and how steep that is.
static int gradient_context(const PaddedTile *tile, int position, int colour) {
    int64_t error = 0, slope = 0;
    for (int channel = 0; channel < tile->channels; channel++) {
        const Neighbours at = neighbours_of(tile, position, channel);
        error += distance(pixel_at(tile, colour)[channel], at.w + at.n - at.nw);
        slope += distance(at.w, at.nw) + distance(at.n, at.nw);
    }
    return 16 * bucket(error) + bucket(slope);
}

static void set_candidate_contexts(ScreenModel *model, const Neighbourhood *near, int colour) {
    const MatchModel *matches = &model->matches;
    const int position = near->pixel.position;
    const int rank = imin(model->excluded, 3), retry = imin(model->excluded, 1);
    int votes = 0, highest = 0, repeats = 0, pattern = 0, agreeing = 0;
    for (int order = 0; order < ORDERS; order++) {
        const Slot *slot = slot_of(matches, order);
        votes = 2 * votes + (slot->latest == colour);
        if (slot->latest != NO_COLOUR) highest = order + 1;
        if (slot->latest == colour) repeats = slot->repeats;
    }
    for (int k = 0; k < PATTERN_SIZE; k++) {
        pattern |= (matches->colours[position + neighbour_offset(model->tile, k)] == colour) << k;
    }
    for (int i = 0; i < COUNT_OF(near->matched); i++) agreeing |= (near->matched[i] == colour) << i;
    const MatchState *at_w = &near->matches[0], *at_n = &near->matches[1];
    const int length_w = bucket(at_w->length), length_n = bucket(at_n->length),
              nearest = pattern & 15;
    const int outcomes = at_w->outcome + 4 * at_n->outcome + 16 * near->matches[2].outcome;
    const int edges = (near->w == near->nw) + 2 * (near->n == near->nw) + 4 * (near->n == near->ne);
    const int64_t identity = hashed(colour, (int64_t)retry << 32);

    int64_t *contexts = model->candidate_mixer.contexts;
    contexts[0] = hashed(identity, rank);
    contexts[1] = identity ^ matches->keys[0];
    contexts[2] = identity ^ matches->keys[4];
    contexts[3] = hashed(hashed(identity, imin(at_w->run, MAX_RUN)) ^ at_w->edge, nearest);
    contexts[4] = (votes * 4 + rank) * 8 + imin(bucket(repeats), 7);
    contexts[5] = ((pattern & 1023) * 2 + retry) * 8 + edges;
    contexts[6] = pattern * 2 + retry;
    contexts[7] = ((length_w * 16 + length_n) * 4 + rank) * 8 + agreeing;
    contexts[8] = ((outcomes * 16 + highest) * 4 + rank) * 8 + agreeing;
    contexts[9] = (gradient_context(model->tile, position, colour) * 4 + rank) * 4 + (pattern & 3);
    contexts[10] =
        ((imin(at_n->column_run, 40) * 16 + bucket(at_w->run)) * 4 + rank) * 16 + nearest;
    int *selectors = model->candidate_mixer.selectors;
    selectors[1] = BY_ORDER + (highest * 4 + rank) * 2 + (colour == near->continuation);
    selectors[2] = BY_OUTCOMES + outcomes * 2 + retry;
    selectors[3] = BY_LENGTH + (imax(length_w, length_n) * 8 + agreeing) * 2 + retry;
}

// The likeliest sources come first. Several may give one colour, or none.
static int candidate(const MatchModel *matches, const Neighbourhood *near, int source) {
    if (source < HIGH_ORDERS) return slot_of(matches, ORDERS - 1 - source)->latest;
    if (source < HIGH_ORDERS + 3) return near->matched[source - HIGH_ORDERS];
    if (source < ORDERS + 3) return slot_of(matches, ORDERS + 2 - source)->latest;
    if (source < ORDERS + 5) return source == ORDERS + 3 ? near->w : near->n;
    return slot_of(matches, SOURCES - 1 - source)->previous;
}

// Returns the colour that was right, if any.
static int decode_candidates(ScreenModel *model, const Neighbourhood *near) {
    for (int source = 0; source < SOURCES && model->excluded < model->tile->model->candidates;
         source++) {
        const int colour = candidate(&model->matches, near, source);
        bool is_untried = colour != NO_COLOUR;
        for (int i = 0; i < model->excluded; i++) is_untried &= model->exclusions[i] != colour;
        if (!is_untried) continue;
        set_candidate_contexts(model, near, colour);
        if (frac_decode_mixed(&model->tile->decoder, &model->candidate_mixer, 0)) return colour;
        model->exclusions[model->excluded++] = colour;
    }
    return NO_COLOUR;
}

// Pixels

static void paint(const PaddedTile *tile, int position, int colour) {
    for (int i = 0; i < tile->channels; i++)
        pixel_at(tile, position)[i] = pixel_at(tile, colour)[i];
}

static int decode_slowly(ScreenModel *model, const Neighbourhood *near) {
    MatchModel *matches = &model->matches;
    const Pixel pixel = near->pixel;
    for (int order = 0; order < ORDERS; order++) frac_look_up(matches, pixel.column, order);
    int colour = decode_candidates(model, near);
    const int outcome = colour == NO_COLOUR ? LITERAL : imin(model->excluded, LITERAL - 1);
    if (outcome == LITERAL) {
        decode_literal(model, pixel);
        colour = frac_identify_colour(matches, pixel.position);
    } else {
        paint(model->tile, pixel.position, colour);
    }

    int domain = 0, domain_order = 0;
    for (int order = 0; order < ORDERS; order++) {
        Slot *slot = slot_of(matches, order);
        if (slot->latest == colour) {
            domain = slot->position;
            domain_order = order;
        }
        frac_update_slot(slot, pixel.position, colour);
    }
    MatchState state = frac_next_match(near, colour, domain, domain_order >= ORDERS - HIGH_ORDERS);
    state.outcome = outcome;
    frac_finish_pixel(matches, pixel, colour, state);
    return colour;
}

static int fast_context(const Neighbourhood *near, const Slot *slot) {
    int context = 2 * ((bucket(slot->repeats) + 1) / 2) + (slot->previous != NO_COLOUR);
    for (int side = 0; side < 2; side++) {
        const int length = imin((bucket(near->matches[side].length) + 1) / 2, 3);
        context = 8 * context + 2 * length + (near->matched[side] == slot->latest);
    }
    if (slot->latest != near->continuation) return 32 * context;
    const MatchState *at_n = &near->matches[1];
    const int run = imin(bucket(near->matches[0].run) / 2, 4);
    const int column_run = imin(at_n->column_run, at_n[LOOK_AHEAD].column_run);
    return 32 * context + 1 + run + 5 * imin(bucket(column_run / 2), 5);
}

// The probability of a hit, or 0 unless it is better than `odds` to 1.
static int fast_prob(const FastCounts *counts, int odds) {
    const int hits = COUNT_SCALE * counts->hits, misses = COUNT_SCALE * counts->misses + 1;
    return hits > odds * misses ? PROB_ONE - imax(misses * PROB_ONE / (hits + misses), 1) : 0;
}

void frac_decode_screen_pixel(ScreenModel *model, Pixel pixel) {
    PaddedTile *tile = model->tile;
    const Neighbourhood near = frac_neighbourhood(&model->matches, pixel);
    Slot *slot = frac_look_up(&model->matches, pixel.column, FAST_ORDER);
    const int expected = slot->latest;
    FastCounts *counts = &model->fast_counts[fast_context(&near, slot)];
    const int prob = expected == NO_COLOUR ? 0 : fast_prob(counts, tile->model->fast_path_odds);

    int colour = expected;
    if (prob && decode_bit(&tile->decoder, prob)) {
        paint(tile, pixel.position, colour);
        frac_finish_pixel(&model->matches, pixel, colour,
                          frac_next_match(&near, colour, slot->position, false));
        frac_update_slot(slot, pixel.position, colour);
    } else {
        model->exclusions[0] = expected;
        model->excluded = prob > 0;
        colour = decode_slowly(model, &near);
    }
    if (colour == expected) {
        counts->hits++;
    } else if (expected != NO_COLOUR && ++counts->misses > MAX_MISSES) {
        *counts = (FastCounts){counts->hits / 2, counts->misses / 2};
    }
}

void frac_index_photo_pixel(ScreenModel *model, Pixel pixel, bool starts_block) {
    MatchModel *matches = &model->matches;
    const int colour = frac_identify_colour(matches, pixel.position);
    if (starts_block)
        frac_update_slot(frac_look_up(matches, pixel.column, FAST_ORDER), pixel.position, colour);
    frac_finish_pixel(matches, pixel, colour, (MatchState){.outcome = LITERAL});
}
