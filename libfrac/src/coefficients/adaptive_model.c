// Entropy model 0: adaptive binary counters, with the context picked by local activity.
// See "The adaptive model" in docs/format/coefficients.md.

#include <stdlib.h>

#include "../models.h"
#include "pyramid.h"
#include "tcq.h"

enum { BINS = 51, PRIOR_COUNT = 60, SIGN_CONTEXTS = 27, MAX_SMOOTHED = 1 << 20 };
// Zeros around each plane spare the loops all edge cases.
enum { PADDING = 2 };

// Per unit of magnitude. `decay`, in sixteenths, is what remains of the left's activity a step on.
typedef struct {
    int64_t left, decay, above, corners, two_above, parent, sibling;
} ActivityWeights;

static const ActivityWeights WEIGHTS[ORIENTATIONS] = {
    [VERTICAL] = {32, 7, 60, 18, 26, 2, 2},
    [HORIZONTAL] = {60, 7, 32, 18, 13, 1, 2},
    [DIAGONAL] = {40, 7, 40, 18, 20, 1, 1},
    [LINE] = {60, 11, 0, 0, 0, 3, 2},
};

// For one orientation, and for the first plane or the later ones.
typedef struct {
    Counter classes[2][BINS][CLASSES];  // By quantiser first.
    Counter signs[SIGN_CONTEXTS];
} Counters;

typedef struct {
    int32_t *data;
    int rows, columns;
} PaddedBand;

typedef struct {
    Tile *tile;
    Counters counters[ORIENTATIONS][2];
    // Magnitudes smoothed over 3 x 3, of the finished planes.
    PaddedBand smoothed[MAX_LEVELS][MAX_BANDS];
    // The band in hand, and the column of its parent that each of its own maps to.
    int depth, band;
    PaddedBand values;
    int *parent_columns;
} AdaptiveModel;

static PaddedBand new_padded_band(Context *ctx, const Planes *like) {
    const int64_t size = (int64_t)(like->rows + 2 * PADDING) * (like->columns + 2 * PADDING);
    return (PaddedBand){NEW(ctx, int32_t, size * like->count), like->rows, like->columns};
}

static int32_t *padded_row(const PaddedBand *band, int plane, int y) {
    const size_t row = (size_t)plane * (band->rows + 2 * PADDING) + (y + PADDING);
    return band->data + row * (band->columns + 2 * PADDING) + PADDING;
}

// Bins start at 0, 4, 8, and then three to an octave: 16, 20, 24, 32, 40, ...
static int bin_start(int bin) { return bin < 3 ? 4 * bin : (16 + 4 * (bin % 3)) << (bin / 3 - 1); }

static int bin_of(int64_t activity) {
    const int octave = imax(bit_length((uint64_t)activity) - 4, 0);
    const int64_t part = octave ? (activity >> (octave + 1)) - 4 : activity / 4;
    return imin(3 * octave + (int)lmin(part, 2), BINS - 1);
}

// Where there is no trained prior: a geometric distribution whose mean follows the activity.
static int geometric_prob(int bin, int index_class) {
    const double mean = (bin_start(bin) + 4) / 512.0;
    double ratio = mean / (mean + 1);
    for (int i = 0; i < suffix_bits(index_class); i++) ratio *= ratio;
    return iclip((int)(ratio * PROB_ONE), PROB_ONE / 128, PROB_ONE - PROB_ONE / 128);
}

static void prime_counters(Context *ctx, AdaptiveModel *model) {
    const Array priors = frac_load_array(frac_find_model(ctx, "priors_1"), "chances");
    const int trained_bins = priors.shape[3], trained_classes = priors.shape[4];
    for (int bin = 0; bin < BINS; bin++) {
        for (int c = 0; c < CLASSES; c++) {
            const bool is_trained = bin < trained_bins && c < trained_classes;
            const int geometric = geometric_prob(bin, c);
            for (int set = 0; set < ORIENTATIONS * 2 * 2; set++) {
                const int at = (set * trained_bins + bin) * trained_classes + c;
                model->counters[set / 4][set / 2 % 2].classes[set % 2][bin][c] =
                    primed_counter(is_trained ? priors.values[at] : geometric, PRIOR_COUNT);
            }
        }
    }
}

// A row of smoothed magnitudes, which are 0 from `length` on.
typedef struct {
    const int32_t *values;
    int length;
} SmoothedRow;

static SmoothedRow smoothed_row(const AdaptiveModel *model, int depth, int band, int plane, int y) {
    if (band < 0 || plane < 0) return (SmoothedRow){0};
    const PaddedBand *smoothed = &model->smoothed[depth][band];
    if (!smoothed->data || y > smoothed->rows) return (SmoothedRow){0};
    return (SmoothedRow){padded_row(smoothed, plane, y), smoothed->columns};
}

static int64_t smoothed_at(SmoothedRow row, int x) { return x < row.length ? row.values[x] : 0; }

// All that gives a row its contexts.
typedef struct {
    const ActivityWeights *weights;
    const int32_t *above, *two_above, *previous_plane;
    SmoothedRow parent, siblings[2], planes[2];
} RowContext;

static RowContext row_context(const AdaptiveModel *model, int plane, int y) {
    const int depth = model->depth, band = model->band;
    const Level *level = &model->tile->pyramid.levels[depth], *coarser = level - 1;
    RowContext row = {
        .weights = &WEIGHTS[level->orientations[band]],
        .above = padded_row(&model->values, plane, y - 1),
        .two_above = padded_row(&model->values, plane, y - 2),
        .previous_plane = padded_row(&model->values, imax(plane - 1, 0), plane ? y : -1),
        .parent = smoothed_row(model, depth - 1, parent_number(coarser, band), plane,
                               parent_row(level, coarser, y)),
    };
    for (int back = 1; back <= 2; back++) {
        row.siblings[back - 1] = smoothed_row(model, depth, band - back, plane, y);
        row.planes[back - 1] = smoothed_row(model, depth, band, plane - back, y);
    }
    return row;
}

// The part of the activity that does not depend on the coefficient's own row.
static int64_t outer_activity(const RowContext *row, int x, int parent_x) {
    const ActivityWeights *weights = row->weights;
    return weights->above * abs(row->above[x]) +
           weights->corners * (abs(row->above[x - 1]) + abs(row->above[x + 1])) +
           weights->two_above * abs(row->two_above[x]) +
           weights->parent * smoothed_at(row->parent, parent_x) +
           weights->sibling *
               (smoothed_at(row->siblings[0], x) + smoothed_at(row->siblings[1], x)) +
           smoothed_at(row->planes[0], x) + smoothed_at(row->planes[1], x);
}

static int sign_of(int value) { return (value > 0) - (value < 0); }

static int decode_index(RangeDecoder *decoder, Counter *counters) {
    int index_class = 0;
    while (index_class < CLASSES - 1 && frac_decode_adaptive(decoder, &counters[index_class])) {
        index_class++;
    }
    return decode_index_in_class(decoder, index_class);
}

static void decode_row(AdaptiveModel *model, int plane, int y) {
    Tile *tile = model->tile;
    const Orientation orientation = tile->pyramid.levels[model->depth].orientations[model->band];
    Counters *counters = &model->counters[orientation][plane > 0];
    const uint8_t *flags = flag_row(&tile->flags[model->depth][model->band], plane, y / BLOCK);
    const RowContext row = row_context(model, plane, y);
    int32_t *line = padded_row(&model->values, plane, y);
    int state = 0;
    int64_t left = 0;
    for (int x = 0; x < model->values.columns; x++) {
        if (!flags[x / BLOCK]) {
            left = 0;
            continue;
        }
        const int bin = bin_of(outer_activity(&row, x, model->parent_columns[x]) + left);
        const int index = decode_index(&tile->decoder, counters->classes[state & 1][bin]);
        const int magnitude = magnitude_of(index, state);
        if (index) {
            const int signs = 9 * sign_of(line[x - 1]) + 3 * sign_of(row.above[x]) +
                              sign_of(row.previous_plane[x]) + SIGN_CONTEXTS / 2;
            const bool is_negative = frac_decode_adaptive(&tile->decoder, &counters->signs[signs]);
            line[x] = is_negative ? -magnitude : magnitude;
        }
        state = next_state(state, index);
        left = (left * row.weights->decay >> 4) + row.weights->left * magnitude;
    }
}

// Adds a finished row's magnitudes, weighted 1 2 1 along each axis.
static void smooth_row(const PaddedBand *smoothed, const int32_t *line, int plane, int y) {
    for (int offset = -1; offset <= 1; offset++) {
        int32_t *restrict sums = padded_row(smoothed, plane, y + offset);
        for (int x = 0; x < smoothed->columns; x++) {
            const int along = abs(line[x - 1]) + 2 * abs(line[x]) + abs(line[x + 1]);
            sums[x] += (2 - abs(offset)) * imin(along, MAX_SMOOTHED);
        }
    }
}

static void decode_band(Context *ctx, AdaptiveModel *model) {
    const Level *level = &model->tile->pyramid.levels[model->depth];
    const Planes *band = &level->bands[model->band];
    if (!band->rows || !band->columns) return;
    PaddedBand *smoothed = &model->smoothed[model->depth][model->band];
    *smoothed = new_padded_band(ctx, band);

    const Block *mark = memory_mark(ctx);
    model->values = new_padded_band(ctx, band);
    model->parent_columns = NEW(ctx, int, band->columns);
    for (int x = 0; x < band->columns; x++) {
        model->parent_columns[x] = parent_column(level, level - 1, x);
    }
    for (int plane = 0; plane < band->count; plane++) {
        for (int y = 0; y < band->rows; y++) {
            decode_row(model, plane, y);
            const int32_t *line = padded_row(&model->values, plane, y);
            smooth_row(smoothed, line, plane, y);
            float *values = row_of(band, plane, y);
            for (int x = 0; x < band->columns; x++) values[x] = (float)line[x];
        }
    }
    frac_release(ctx, mark);
}

void frac_adaptive_model(Context *ctx, Tile *tile) {
    AdaptiveModel *model = NEW(ctx, AdaptiveModel, 1);
    model->tile = tile;
    prime_counters(ctx, model);
    for (model->depth = 1; model->depth < tile->pyramid.level_count; model->depth++) {
        const int bands = tile->pyramid.levels[model->depth].band_count;
        for (model->band = 0; model->band < bands; model->band++) decode_band(ctx, model);
    }
}
