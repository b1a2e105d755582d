#include "wavelet.h"

// The lifting steps change the even and the odd samples in turn.
enum { STEPS = 4 };
static const float WEIGHTS[STEPS] = {-0.4435068520F, -0.8829110755F, 0.05298011857F, 1.586134342F};
static const float EVEN_GAIN = 0.8698644516F, ODD_GAIN = 1.149604399F;

static void lift(float *restrict target, const float *before, const float *after, float weight,
                 int count) {
    for (int i = 0; i < count; i++) target[i] += weight * (before[i] + after[i]);
}

// `room` has three floats more than `line`, for the samples that are mirrored at the ends.
static void merge_row(const float *low, const float *high, float gain, float *restrict line,
                      int length, float *restrict room) {
    if (length == 1) {
        line[0] = low[0] * gain;
        return;
    }
    const int odd_count = length / 2, even_count = length - odd_count;
    float *evens = room, *odds = room + even_count + 2;
    for (int i = 0; i < even_count; i++) evens[i] = low[i] * EVEN_GAIN;
    for (int i = 0; i < odd_count; i++) odds[i] = high[i] * ODD_GAIN;
    for (int step = 0; step < STEPS; step += 2) {
        odds[-1] = odds[0];
        odds[odd_count] = odds[odd_count - 1];
        lift(evens, odds - 1, odds, WEIGHTS[step], even_count);
        evens[even_count] = evens[even_count - 1];
        lift(odds, evens, evens + 1, WEIGHTS[step + 1], odd_count);
    }
    for (int i = 0; i < odd_count; i++) {
        line[2 * i] = evens[i] * gain;
        line[2 * i + 1] = odds[i] * gain;
    }
    if (length % 2) line[length - 1] = evens[odd_count] * gain;
}

// Rows pass through all four steps while they are in the cache.
static void merge_plane(const Planes *low, const Planes *details, const Planes *merged, int plane,
                        float *room) {
    const int height = merged->rows, width = merged->columns;
    for (int newest = 0; newest < height + STEPS; newest++) {
        const bool is_odd = newest % 2;
        if (newest < height) {
            const Planes *left = is_odd ? &details[1] : low;
            const Planes *right = &details[is_odd ? 2 : 0];
            const float gain = is_odd ? ODD_GAIN : EVEN_GAIN;
            merge_row(row_of(left, plane, newest / 2), row_of(right, plane, newest / 2),
                      height > 1 ? gain : 1, row_of(merged, plane, newest), width, room);
        }
        for (int step = 0; step < STEPS && is_odd && height > 1; step++) {
            const int y = newest - 1 - step;
            if (y < 0 || y >= height) continue;
            const float *above = row_of(merged, plane, y ? y - 1 : 1);
            const float *below = row_of(merged, plane, y + 1 < height ? y + 1 : y - 1);
            lift(row_of(merged, plane, y), above, below, WEIGHTS[step], width);
        }
    }
}

Planes frac_merge(Context *ctx, const Planes *low, const Planes *details) {
    const Planes *diagonal = &details[2];
    const Planes merged = frac_new_planes(ctx, low->count, low->rows + diagonal->rows,
                                          low->columns + diagonal->columns);
    const Block *mark = memory_mark(ctx);
    float *room = NEW(ctx, float, merged.columns + 3);
    for (int plane = 0; plane < merged.count; plane++)
        merge_plane(low, details, &merged, plane, room);
    frac_release(ctx, mark);
    return merged;
}
