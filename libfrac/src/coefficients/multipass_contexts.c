#include "multipass_contexts.h"

// No tap reaches further. Each row ends in at least so many zeros.
enum { MARGIN = BLOCK };
// The channels that each plane has, which follow the shared ones.
enum { GRADIENTS, FIRST_BANDS, THIRD_BAND, PLANE_CHANNELS };
// A band of the first plane, or of a later one, has a network for each phase and one for its flags.
enum { FLAG_NETWORK = PHASES };
enum { SKIPPED_BYTE = 3, FLAG_FEATURE = 32, MEAN_ONE = 32, LEVEL_KINDS = 4 };
// Masking makes a step at most 2^3 times as large.
enum { MAX_MASKING_BITS = 3 << 23 };
// In squared steps. It keeps the slope of one plane on another near 0 where both are flat.
static const float SLOPE_DAMPING = 6;

// Each band repeats its pattern. Blocks take the phases of the last.
static const uint8_t PHASE_PATTERNS[WAVELET_BANDS][4][4] = {
    {{0, 1, 0, 1}, {2, 3, 2, 3}, {1, 0, 1, 0}, {3, 2, 3, 2}},
    {{0, 2, 1, 3}, {1, 3, 0, 2}, {0, 2, 1, 3}, {1, 3, 0, 2}},
    {{0, 2, 0, 2}, {3, 1, 3, 1}, {0, 2, 0, 2}, {3, 1, 3, 1}},
};

static int whole_blocks(int length) { return ceil_div(length, BLOCK) * BLOCK; }

static Quad *channel_of(const LevelState *level, int channel) {
    return level->features + channel * level->channel_size + (MARGIN + 1) * level->pitch;
}

static Quad *plane_channel(const LevelState *level, int plane, int channel) {
    return channel_of(level, SHARED_CHANNELS + plane * PLANE_CHANNELS + channel);
}

void frac_next_values(Context *ctx, LevelState *level, const Planes *bands) {
    const Planes *low = &level->low;
    level->pitch = whole_blocks(low->columns) + MARGIN;
    for (int band = 0; band < WAVELET_BANDS; band++) {
        const Planes padded =
            frac_new_planes(ctx, low->count, whole_blocks(low->rows), level->pitch);
        level->parents[band] = level->values[band];
        level->values[band] = frac_crop(&padded, 0, 0, bands[band].rows, bands[band].columns);
        if (!level->parents[band].data) {
            level->parents[band] = frac_new_planes(ctx, low->count, low->rows, low->columns);
        }
    }
}

void frac_start_level(Context *ctx, LevelState *level) {
    const int rows = whole_blocks(level->low.rows), size = rows * level->pitch;
    const int channels = SHARED_CHANNELS + level->low.count * PLANE_CHANNELS;
    level->channel_size = (size_t)(rows + 2 * (MARGIN + 1)) * level->pitch;
    level->features = NEW(ctx, Quad, (uint64_t)channels * level->channel_size);
    level->masking = NEW(ctx, float, size);
    level->energies = NEW(ctx, float, size);
    level->room = NEW(ctx, float, size + level->pitch);
    for (int i = 0; i < imin(level->low.count - 1, 2); i++)
        level->slopes[i] = NEW(ctx, float, size);
    const int most = size / PHASES;  // The margins leave room to spare.
    level->pass = (Pass){0, NEW(ctx, int, most), NEW(ctx, Outputs, most), NEW(ctx, int32_t, most)};
}

// Masking and features

// The dot product of two planes' forward differences, summed over 3 x 3 positions. The last row and
// column repeat the ones before them.
static void gradient_products(const LevelState *level, int first, int second,
                              float *restrict sums) {
    const Planes *low = &level->low;
    const int rows = low->rows, columns = low->columns, pitch = level->pitch;
    const int inner_rows = imax(rows - 1, 1);
    float *restrict products = level->room + 1, *restrict along = level->room + pitch;
    for (int y = 0; y < inner_rows; y++) {
        const float *a = row_of(low, first, y),
                    *a_below = row_of(low, first, imin(y + 1, rows - 1));
        const float *b = row_of(low, second, y),
                    *b_below = row_of(low, second, imin(y + 1, rows - 1));
        products[0] = 0;
        for (int x = 0; x < columns - 1; x++) {
            products[x] =
                (a[x + 1] - a[x]) * (b[x + 1] - b[x]) + (a_below[x] - a[x]) * (b_below[x] - b[x]);
        }
        products[-1] = products[0];
        products[columns] = products[columns - 1] = products[columns - 2];
        for (int x = 0; x < columns; x++) {
            along[y * pitch + x] = products[x - 1] + products[x] + products[x + 1];
        }
    }
    for (int y = 0; y < rows; y++) {
        const float *above = along + iclip(y - 1, 0, inner_rows - 1) * pitch;
        const float *here = along + imin(y, inner_rows - 1) * pitch;
        const float *below = along + imin(y + 1, inner_rows - 1) * pitch;
        for (int x = 0; x < columns; x++) sums[y * pitch + x] = above[x] + here[x] + below[x];
    }
}

// About (1 + activity * sensitivity) to the power strength / 32.
static void find_masking(const LevelState *level) {
    const PlaneSteps steps = level->steps[level->plane];
    float *masking = level->masking;
    const int size = level->low.rows * level->pitch;
    if (!steps.strength) {
        for (int i = 0; i < size; i++) masking[i] = 1;
        return;
    }
    gradient_products(level, level->plane, level->plane, masking);
    for (int i = 0; i < size; i++) {
        const int logarithm = log_bits(1 + masking[i] * steps.sensitivity) >> 7;
        const int bits = imin(logarithm * 4 * steps.strength, MAX_MASKING_BITS);
        masking[i] = float_of_bits(bits + float_bits(1));
    }
}

// Around each position, the regression of the plane's gradients on another's.
static void find_slopes(const LevelState *level, int reference, float *restrict slopes) {
    const float step = level->steps[reference].unmasked[0], damping = SLOPE_DAMPING * (step * step);
    const float *energies = level->energies;
    gradient_products(level, level->plane, reference, slopes);
    gradient_products(level, reference, reference, level->energies);
    for (int i = 0; i < level->low.rows * level->pitch; i++) slopes[i] /= energies[i] + damping;
}

// Not even a NaN may spill into the byte of signs, which is an index.
static Quad magnitude_feature(float value) {
    const Quad logarithm = (Quad)log_bits(1 + 0.75F * fabsf(value)) >> 19;
    return (Quad)imin((int)logarithm, OUTPUT_VALUES - 1);
}

// As the first (0) or the second (1) feature of a signed quad.
static Quad signed_feature(float value, int which) {
    return in_byte(magnitude_feature(value), which) |
           (value < 0 ? in_byte(FIRST_NEGATIVE << which, SIGNS_BYTE) : 0);
}

static void fill_gradients(const LevelState *level, int y, const float *scales) {
    const Planes *low = &level->low;
    const float *line = row_of(low, level->plane, y);
    const float *below = row_of(low, level->plane, imin(y + 1, low->rows - 1));
    Quad *gradients = plane_channel(level, level->plane, GRADIENTS) + y * level->pitch;
    Quad *mixed = plane_channel(level, level->plane, THIRD_BAND) + y * level->pitch;
    const int columns = low->columns;
    for (int x = 0; x < columns; x++)
        gradients[x] = signed_feature((below[x] - line[x]) * scales[x], 1);
    for (int x = 0; x < columns - 1; x++) {
        const float across = line[x + 1] - line[x];
        gradients[x] |= signed_feature(across * scales[x], 0);
        mixed[x] = signed_feature((below[x + 1] - below[x] - across) * scales[x], 1);
    }
}

// A pair of columns shares the features of the first.
static void fill_parents(const LevelState *level, int y, const float *scales) {
    const float *masking = level->masking + y * level->pitch, *parents[WAVELET_BANDS];
    for (int band = 0; band < WAVELET_BANDS; band++) {
        parents[band] = row_of(&level->parents[band], level->plane, y / 2);
    }
    Quad *restrict features = channel_of(level, PARENTS) + y * level->pitch;
    const int columns = level->low.columns;
    for (int x = 0; x < (columns + 1) / 2; x++) {
        Quad quad = in_byte((Quad)(log_bits(masking[2 * x]) >> 18), WAVELET_BANDS);
        for (int band = 0; band < WAVELET_BANDS; band++) {
            quad |= in_byte(magnitude_feature(parents[band][x] * scales[2 * x]), band);
        }
        features[2 * x] = features[2 * x + 1] = quad;
    }
    features[columns] = 0;
}

static void keep_flags(const LevelState *level, Quad mask) {
    Quad *flags = channel_of(level, FLAGS);
    for (int y = 0; y < level->low.rows; y += BLOCK) {
        for (int x = 0; x < level->low.columns; x += BLOCK) flags[y * level->pitch + x] &= mask;
    }
}

void frac_start_plane(LevelState *level, int plane) {
    level->plane = plane;
    find_masking(level);
    const float step = level->steps[plane].unmasked[0];
    for (int y = 0; y < level->low.rows; y++) {
        const float *masking = level->masking + y * level->pitch;
        float *scales = level->room;
        for (int x = 0; x < level->low.columns; x++) scales[x] = 1 / (step * masking[x]);
        fill_gradients(level, y, scales);
        fill_parents(level, y, scales);
    }
    for (int i = 0; i < imin(plane, 2); i++) find_slopes(level, i * (plane - 1), level->slopes[i]);
    keep_flags(level, 0);
}

// Passes

static void run_network(const LevelState *level, const MultipassModel *model, int band, int kind) {
    const int plane = level->plane, planes[] = {plane, 0, imax(plane - 1, 0)};
    const int network = ((plane > 0) * WAVELET_BANDS + band) * (PHASES + 1) + kind;
    const Quad *sources[MAX_QUADS];
    for (int tap = 0; tap < model->tap_count; tap++) {
        const int32_t *fields = model->taps + 3 * (network * model->tap_count + tap);
        const int own = fields[0] - SHARED_CHANNELS;
        const Quad *channel =
            own < 0 ? channel_of(level, fields[0])
                    : plane_channel(level, planes[own / PLANE_CHANNELS], own % PLANE_CHANNELS);
        sources[tap] = channel + (fields[1] * level->pitch + fields[2]);
    }
    const int condition =
        4 * imin(level->levels_below, LEVEL_KINDS - 1) + 2 * (plane > 1) + level->has_table;
    frac_run_network(model, network, condition, sources, &level->pass);
}

void frac_start_flags(LevelState *level, const MultipassModel *model, int band, int phase) {
    Pass *pass = &level->pass;
    pass->count = 0;
    for (int y = 0; y < level->values[band].rows; y += BLOCK) {
        for (int x = 0; x < level->values[band].columns; x += BLOCK) {
            if (PHASE_PATTERNS[WAVELET_BANDS - 1][y / BLOCK % 4][x / BLOCK % 4] != phase) continue;
            pass->positions[pass->count++] = y * level->pitch + x;
        }
    }
    run_network(level, model, band, FLAG_NETWORK);
}

void frac_record_flags(const LevelState *level, int band) {
    Quad *flags = channel_of(level, FLAGS);
    const Pass *pass = &level->pass;
    for (int i = 0; i < pass->count; i++) {
        flags[pass->positions[i]] |= in_byte(FLAG_FEATURE, pass->coded[i] ? band : SKIPPED_BYTE);
    }
}

// Lists a phase of the coded blocks, block by block.
static void list_coefficients(LevelState *level, int band, int phase) {
    enum { PER_BLOCK = BLOCK * BLOCK / PHASES };
    int downs[PER_BLOCK] = {0}, acrosses[PER_BLOCK] = {0};
    for (int i = 0, count = 0; i < BLOCK * BLOCK; i++) {
        if (PHASE_PATTERNS[band][i / BLOCK % 4][i % 4] != phase) continue;
        downs[count] = i / BLOCK;
        acrosses[count++] = i % BLOCK;
    }
    const int rows = level->values[band].rows, columns = level->values[band].columns;
    const int pitch = level->pitch;
    const Quad *flags = channel_of(level, FLAGS);
    int *restrict positions = level->pass.positions, count = 0;
    for (int top = 0; top < rows; top += BLOCK) {
        for (int left = 0; left < columns; left += BLOCK) {
            if (!(flags[top * pitch + left] & in_byte(FLAG_FEATURE, band))) continue;
            for (int i = 0; i < PER_BLOCK; i++) {
                const int y = top + downs[i], x = left + acrosses[i];
                positions[count] = y * pitch + x;
                count += y < rows && x < columns;
            }
        }
    }
    level->pass.count = count;
}

// They hold at the positions listed, and no tap reads them anywhere else.
static void fill_predictions(const LevelState *level, int band) {
    const int plane = level->plane;
    const float *first = row_of(&level->values[band], 0, 0), *first_slopes = level->slopes[0];
    const float *previous = row_of(&level->values[band], plane - 1, 0);
    const float *previous_slopes = level->slopes[plane > 1];
    const float step = level->steps[plane].unmasked[band];
    Quad *restrict features = channel_of(level, PREDICTIONS);
    for (int i = 0; i < level->pass.count; i++) {
        const int at = level->pass.positions[i];
        const float scale = 1 / (step * level->masking[at]);
        features[at] = signed_feature(first_slopes[at] * first[at] * scale, 0) |
                       signed_feature(previous_slopes[at] * previous[at] * scale, 1);
    }
}

void frac_start_coefficients(LevelState *level, const MultipassModel *model, int band, int phase) {
    list_coefficients(level, band, phase);
    if (level->plane) fill_predictions(level, band);
    run_network(level, model, band, phase);
}

void frac_record_coefficients(const LevelState *level, const MultipassModel *model, int band) {
    const Pass pass = level->pass;
    Quad *features = plane_channel(level, level->plane, FIRST_BANDS + band / 2);
    float *values = row_of(&level->values[band], level->plane, 0);
    const int32_t *means = model->means;
    for (int i = 0; i < pass.count; i++) {
        const int at = pass.positions[i];
        const float multiple = (float)pass.coded[i];
        const float mean = (float)means[pass.outputs[i][OUTPUT_MEAN]] / MEAN_ONE;
        features[at] |= signed_feature(multiple, band % 2);
        values[at] = multiple + mean;
    }
}

static void scale_block_row(float *restrict values, const float *masking, float step) {
    for (int x = 0; x < BLOCK; x++) values[x] = rintf(values[x] * (step * masking[x]));
}

void frac_end_band(const LevelState *level, int band) {
    const Quad *flags = channel_of(level, FLAGS), is_coded = in_byte(FLAG_FEATURE, band);
    float *values = row_of(&level->values[band], level->plane, 0);
    const float step = level->steps[level->plane].unmasked[band], *masking = level->masking;
    const int columns = level->values[band].columns, pitch = level->pitch;
    for (int y = 0; y < level->values[band].rows; y++) {
        for (int x = 0; x < columns; x += BLOCK) {
            if (!(flags[y / BLOCK * BLOCK * pitch + x] & is_coded)) continue;
            scale_block_row(values + y * pitch + x, masking + y * pitch + x, step);
        }
    }
    keep_flags(level, ~in_byte(FLAG_FEATURE, SKIPPED_BYTE));
}
