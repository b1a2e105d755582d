#include "volumes.h"

#include "entropy.h"
#include "values.h"

enum { AXES = 4, TILE_SAMPLES = 1 << 20, LEVEL_BITS = 61 };
// A pass halves a length, rounding up, so each axis of a tile may take one more than its logarithm.
enum { MAX_PASSES = 20 + AXES };
enum { MAX_TERMS = 2 + 2 * AXES, MAX_TAPS = 20, REACH = 2, MAX_FILTER_SHIFT = 30 };

// For the activity along each axis, the step, the predicted detail, the slope and the level.
enum { SCALE_FEATURES = AXES + 4 };
static const double FIRST_SCALE_WEIGHTS[SCALE_FEATURES] = {1.0 / 8,  1.0 / 8, 1.0 / 8,  1.0 / 8,
                                                           1.0 / 64, 1.0 / 8, 1.0 / 16, 1.0 / 1024};
// The scale weights learn from every sample of a pass up to so many, and then from one in so many.
enum { WARM_UP = 1024, LEARN_EVERY = 7 };

// Samples with their strides in some flat array.
typedef struct {
    int lengths[AXES], strides[AXES];
} Box;

typedef struct {
    RangeDecoder decoder;
    int64_t *levels, top;
    NumberModel axes, steps, shifts, numerators;
    double scale_weights[SCALE_FEATURES];
    Cdf *cdfs;
} Tile;

typedef struct {
    int axis, known_count;  // The latter along the axis.
    // Where the known sample before each new one lies in the tile, and how far on the next is.
    Box before;
    int spacing;
    // The new samples on their own. `means` become their interpolation.
    Box packed;
    int count;
    double *means;
    float *slopes, *curvatures;
} Pass;

static int size_of_box(const int *lengths) {
    return lengths[0] * lengths[1] * lengths[2] * lengths[3];
}

// Raster order, with up to `padding` unused positions after each run.
static Box dense_box(const int *lengths, int padding) {
    Box box;
    for (int axis = AXES - 1, stride = 1; axis >= 0; axis--) {
        box.lengths[axis] = lengths[axis];
        box.strides[axis] = stride;
        stride *= lengths[axis] + imin(lengths[axis] - 1, padding);
    }
    return box;
}

static int offset_in(const Box *box, const int *at) {
    return at[0] * box->strides[0] + at[1] * box->strides[1] + at[2] * box->strides[2] +
           at[3] * box->strides[3];
}

// Moves coordinates on in raster order.
static void step_on(const Box *box, int *at) {
    for (int axis = AXES - 1; axis >= 0 && ++at[axis] == box->lengths[axis]; axis--) at[axis] = 0;
}

static void decode_filter(Tile *tile, float *weights, int count) {
    const int shift =
        (int)lmin(frac_decode_unsigned(&tile->decoder, &tile->shifts), MAX_FILTER_SHIFT);
    for (int i = 0; i < count; i++) {
        const int64_t numerator = shift ? frac_decode_signed(&tile->decoder, &tile->numerators) : 0;
        weights[i] = (float)((double)numerator * power_of_two(-shift));
    }
}

// Interpolation

// At known sample `i` of a pass, which `level` points to.
static float second_difference(const Pass *pass, const int64_t *level, int i) {
    if (i < 1 || i + 1 >= pass->known_count) return 0;
    return (float)((level[-pass->spacing] - *level) + (level[pass->spacing] - *level));
}

static void find_means(const Tile *tile, const Pass *pass) {
    for (int n = 0, at[AXES] = {0}; n < pass->count; n++, step_on(&pass->packed, at)) {
        const int64_t *low = tile->levels + offset_in(&pass->before, at);
        const int i = at[pass->axis];
        if (i + 1 == pass->known_count) {
            pass->means[n] = (double)*low;
            pass->slopes[n] = i ? (float)(*low - low[-pass->spacing]) : 0;
            continue;
        }
        const int64_t *high = low + pass->spacing;
        pass->means[n] = (double)(*low + *high) / 2;
        pass->slopes[n] = (float)(*high - *low);
        pass->curvatures[n] =
            second_difference(pass, high, i + 1) + second_difference(pass, low, i);
    }
}

typedef enum { END_SLOPE, CURVATURE, OF_MEANS, OF_CURVATURES } TermKind;

typedef struct {
    TermKind kind;
    int axis;
} Term;

// Returns their number.
static int list_terms(const Pass *pass, Term *terms) {
    const int *lengths = pass->packed.lengths, known = pass->known_count;
    int count = 0;
    if (known > 1 && known == lengths[pass->axis]) terms[count++] = (Term){END_SLOPE, pass->axis};
    if (known > 2) terms[count++] = (Term){CURVATURE, pass->axis};
    for (int axis = 0; axis < AXES; axis++) {
        if (lengths[axis] > 2 && axis != pass->axis) terms[count++] = (Term){OF_MEANS, axis};
    }
    for (int axis = 0; axis < AXES; axis++) {
        if (lengths[axis] > 2 && known > 2) terms[count++] = (Term){OF_CURVATURES, axis};
    }
    return count;
}

// For new sample number `n`, whose coordinates are `at`.
static float term_at(const Pass *pass, Term term, int n, const int *at) {
    const int stride = pass->packed.strides[term.axis];
    const bool is_last = at[term.axis] + 1 == pass->packed.lengths[term.axis];
    const double *mean = pass->means + n;
    const float *curvature = pass->curvatures + n;
    if (term.kind == END_SLOPE) return is_last ? pass->slopes[n] : 0;
    if (term.kind == CURVATURE) return *curvature;
    if (is_last || !at[term.axis]) return 0;
    if (term.kind == OF_MEANS) return (float)((mean[-stride] - *mean) + (mean[stride] - *mean));
    return (curvature[-stride] - *curvature) + (curvature[stride] - *curvature);
}

static void interpolate(Context *ctx, Tile *tile, const Pass *pass) {
    find_means(tile, pass);
    Term terms[MAX_TERMS];
    float weights[MAX_TERMS];
    const int count = list_terms(pass, terms);
    decode_filter(tile, weights, count);
    float *corrections = NEW(ctx, float, pass->count);
    for (int n = 0, at[AXES] = {0}; n < pass->count; n++, step_on(&pass->packed, at)) {
        for (int k = 0; k < count; k++)
            corrections[n] += weights[k] * term_at(pass, terms[k], n, at);
    }
    for (int n = 0; n < pass->count; n++) {
        pass->means[n] = dclip(pass->means[n] + corrections[n], 0, (double)tile->top);
    }
}

// The scan

// Lists the offsets of the earlier neighbours that the box is large enough to have, and counts
// them.
static int list_taps(const Box *box, int *taps) {
    const int side = 2 * REACH + 1;
    const Box window = dense_box((int[]){side, side, side, side}, 0);
    int count = 0;
    for (int n = 0, at[AXES] = {0}; n < size_of_box(window.lengths) / 2;
         n++, step_on(&window, at)) {
        int offset[AXES], steps = 0;
        bool fits = true;
        for (int axis = 0; axis < AXES; axis++) {
            offset[axis] = at[axis] - REACH;
            steps += (int)distance(offset[axis], 0);
            fits &= distance(offset[axis], 0) < box->lengths[axis];
        }
        if (fits && steps <= REACH) taps[count++] = offset_in(box, offset);
    }
    return count;
}

// A step up the likelihood of a Laplace distribution, in the logarithms of the weights.
static void update_scale(double *weights, const double *features, double scale, double size) {
    const double inverse = 1 / scale, gain = dmin(size * inverse - 1, 16) * inverse / 16;
    for (int k = 0; k < SCALE_FEATURES; k++) {
        weights[k] = dclip(weights[k] + weights[k] * weights[k] * features[k] * gain, 0x1p-14, 16);
    }
}

// Closed-loop DPCM of each new sample's detail: its distance from the interpolation.
static void scan(Context *ctx, Tile *tile, const Pass *pass, int64_t step) {
    // Zeros between the rows, and before the first, are for the taps to fall on.
    const Box grid = dense_box(pass->packed.lengths, REACH);
    const int margin = (REACH + 1) * grid.strides[0],
              size = margin + grid.lengths[0] * grid.strides[0];
    float *details = NEW(ctx, float, size) + margin, *activity = NEW(ctx, float, size) + margin;
    int taps[MAX_TAPS], long_axes = 0;
    float weights[MAX_TAPS];
    const int tap_count = list_taps(&grid, taps);
    decode_filter(tile, weights, tap_count);
    for (int axis = 0; axis < AXES; axis++) long_axes += grid.lengths[axis] > 1;
    const double inverse = 1 / (double)step, per_axis = 1.0 / imax(long_axes, 1);
    const int64_t furthest = tile->top / step + 1;

    for (int n = 0, at[AXES] = {0}; n < pass->count; n++, step_on(&grid, at)) {
        const int here = offset_in(&grid, at);
        float sum = 0;
        for (int k = 0; k < tap_count; k++) sum += weights[k] * details[here + taps[k]];
        const double base = pass->means[n], prediction = dclip(base + sum, 0, (double)tile->top);
        double features[SCALE_FEATURES] = {
            [AXES] = (double)step, fabs(prediction - base), fabsf(pass->slopes[n]), base};
        for (int axis = 0; axis < AXES; axis++)
            features[axis] = at[axis] ? activity[here - grid.strides[axis]] : 0;
        double scale = (double)step / 512;
        for (int k = 0; k < SCALE_FEATURES; k++) scale += tile->scale_weights[k] * features[k];

        const double centre = rint(prediction);
        const double fraction = step == 1 ? prediction - centre : dclip(sum * inverse, -0.5, 0.5);
        const int64_t index =
            frac_decode_geometric(&tile->decoder, tile->cdfs, 2 * scale * inverse, fraction);
        const int64_t error = lclip(index, -furthest, furthest) * step;
        const int64_t level = lclip((int64_t)centre + error, 0, tile->top);
        tile->levels[offset_in(&pass->before, at) + pass->spacing / 2] = level;

        const double nearby = (features[0] + features[1] + features[2] + features[3]) * per_axis;
        details[here] = (float)((double)level - base);
        activity[here] = (float)(nearby + (fabs((double)error) - nearby) * 0.375 + 0x1p-30);
        if (n < WARM_UP || (n + 1 - WARM_UP) % LEARN_EVERY == 0) {
            update_scale(tile->scale_weights, features, scale, fabs((double)error));
        }
    }
}

// Tiles

// The samples at the even positions along an axis.
static Box halved(Box box, int axis) {
    box.lengths[axis] = ceil_div(box.lengths[axis], 2);
    box.strides[axis] *= 2;
    return box;
}

// Fills the odd positions of `box` along an axis.
static void decode_pass(Context *ctx, Tile *tile, const Box *box, int axis) {
    const Block *mark = memory_mark(ctx);
    Pass pass = {.axis = axis, .before = halved(*box, axis)};
    pass.known_count = pass.before.lengths[axis];
    pass.spacing = pass.before.strides[axis];
    pass.before.lengths[axis] = box->lengths[axis] / 2;
    pass.packed = dense_box(pass.before.lengths, 0);
    pass.count = size_of_box(pass.packed.lengths);
    pass.means = NEW(ctx, double, pass.count);
    pass.slopes = NEW(ctx, float, pass.count);
    pass.curvatures = NEW(ctx, float, pass.count);
    const int64_t step = frac_decode_unsigned(&tile->decoder, &tile->steps) + 1;
    interpolate(ctx, tile, &pass);
    scan(ctx, tile, &pass, step);
    frac_release(ctx, mark);
}

static void decode_levels(Reader *reader, Tile *tile, const int *lengths) {
    Box boxes[MAX_PASSES + 1] = {dense_box(lengths, 0)};
    int axes[MAX_PASSES], passes = 0;
    for (; size_of_box(boxes[passes].lengths) > 1; passes++) {
        const int64_t axis = frac_decode_unsigned(&tile->decoder, &tile->axes);
        if (axis >= AXES || boxes[passes].lengths[axis] == 1)
            fail_reading(reader, "halves an axis that it cannot");
        axes[passes] = (int)axis;
        boxes[passes + 1] = halved(boxes[passes], axes[passes]);
    }
    const uint64_t first = frac_decode_uniform(&tile->decoder, bit_length((uint64_t)tile->top));
    tile->levels[0] = lmin((int64_t)first, tile->top);
    memcpy(tile->scale_weights, FIRST_SCALE_WEIGHTS, sizeof FIRST_SCALE_WEIGHTS);
    tile->cdfs = frac_new_geometric_cdfs(reader->ctx);
    while (passes--) decode_pass(reader->ctx, tile, &boxes[passes], axes[passes]);
}

// `region` has the tile's lengths and the volume's strides, and starts at sample `first`.
static void read_tile(Context *ctx, FracBytes segment, const Samples *samples, const Box *region,
                      int first) {
    const Block *mark = memory_mark(ctx);
    Reader reader = {ctx, segment, "a tile of the volume"};
    const int count = size_of_box(region->lengths);
    const Mapping mapping = frac_read_mapping(&reader, samples->dtype, count);
    Tile *tile = NEW(ctx, Tile, 1);
    tile->top = frac_level_span(&reader, &mapping, LEVEL_BITS);
    tile->decoder = frac_start_decoder(frac_read_sized(&reader));
    tile->levels = NEW(ctx, int64_t, count);
    if (tile->top) decode_levels(&reader, tile, region->lengths);
    for (int n = 0; n < count; n++) tile->levels[n] += mapping.lowest;
    const Value *values = frac_read_values(&reader, &mapping, (Integers){tile->levels, count});
    frac_read_end(&reader);
    for (int n = 0, at[AXES] = {0}; n < count; n++, step_on(region, at)) {
        frac_store(samples, first + offset_in(region, at), values[n]);
    }
    frac_release(ctx, mark);
}

static Box read_box(Reader *header, int size) {
    int lengths[AXES];
    for (int axis = 0; axis < AXES; axis++) {
        const uint64_t length = frac_read_varint(header);
        if (!length || (uint64_t)size % length) fail_reading(header, "does not match the shape");
        lengths[axis] = (int)length;
        size /= lengths[axis];
    }
    if (size != 1) fail_reading(header, "does not match the shape");
    frac_read_end(header);
    return dense_box(lengths, 0);
}

// Tiles are of nearly equal size, and as close to cubes as the shape allows.
static void find_tile_sides(const int *lengths, int *sides) {
    int parts[AXES] = {1, 1, 1, 1};
    memcpy(sides, lengths, AXES * sizeof *sides);
    while (size_of_box(sides) > TILE_SAMPLES) {
        int longest = 0;
        for (int axis = 1; axis < AXES; axis++)
            longest = sides[axis] > sides[longest] ? axis : longest;
        sides[longest] = ceil_div(lengths[longest], ++parts[longest]);
    }
}

void frac_decode_volume(Reader *header, Segments tiles, const Samples *samples) {
    frac_read_byte(header);  // The mark.
    const Box volume = read_box(header, sample_count(samples));
    int sides[AXES];
    find_tile_sides(volume.lengths, sides);
    Box corners;
    for (int axis = 0; axis < AXES; axis++) {
        corners.lengths[axis] = ceil_div(volume.lengths[axis], sides[axis]);
        corners.strides[axis] = volume.strides[axis] * sides[axis];
    }
    frac_check_segment_count(header->ctx, tiles, size_of_box(corners.lengths));
    for (int n = 0, at[AXES] = {0}; n < (int)tiles.count; n++, step_on(&corners, at)) {
        Box region = volume;
        for (int axis = 0; axis < AXES; axis++) {
            region.lengths[axis] = imin(sides[axis], volume.lengths[axis] - at[axis] * sides[axis]);
        }
        read_tile(header->ctx, tiles.items[n], samples, &region, offset_in(&corners, at));
    }
}
