// Method 1: a CDF 9/7 pyramid, less what its maps predict. See docs/format/lifsw.md.

#include "../coefficients/multipass.h"
#include "../coefficients/restoration.h"
#include "../wavelet.h"
#include "methods.h"

// The ids of the entropy models. PERCEPTUAL is added to that of a multipass one.
enum { ADAPTIVE, NEURAL, FIRST_MULTIPASS, PERCEPTUAL = 0x80 };
static const char *const MULTIPASS_MODELS[] = {"multipass_small", "multipass_medium",
                                               "multipass_large"};
static const char *const RESTORATION_MODELS[] = {NULL, "restoration_1", "restoration_2"};
enum { STRENGTH_ONE = 16, MAX_STRENGTH = 2 * STRENGTH_ONE };

enum { IMAGE_TILE = 1024, LINE_TILE = 1 << 18, IMAGE_SPLITS = 7, LINE_SPLITS = 12 };
enum { SHORTEST_SPLIT = 17 };
enum { SUBTREE_LEVELS = 3, ALPHA_ONE = 8, MAX_ALPHA = 4 * ALPHA_ONE };
// A level is merged in strips of so many rows for each row of their margins.
enum { STRIP_ROWS_PER_MARGIN = 16 };

typedef struct {
    int model;
    float step;
    const char *restoration_model;
    double strength;
    PlaneMap plane_map;
} Header;

static const char *multipass_model(int id) {
    const int number = (id & ~PERCEPTUAL) - FIRST_MULTIPASS;
    return number >= 0 && number < COUNT_OF(MULTIPASS_MODELS) ? MULTIPASS_MODELS[number] : NULL;
}

void frac_fail_without_preview(Context *ctx) {
    frac_fail(ctx, FRAC_DAMAGED,
              "The file is damaged or cut short, and what is there shows nothing. 'partial' needs "
              "a photo that lifsw coded, at least up to its first level.");
}

// All but the maps.
static Header read_header(Reader *reader, const Samples *samples) {
    Header header = {.model = frac_read_byte(reader)};
    if (header.model > NEURAL && !multipass_model(header.model)) {
        frac_fail_unknown(reader->ctx, "entropy model", (uint64_t)header.model);
    }
    if (header.model != ADAPTIVE &&
        (samples->rows < 2 || samples->channels > MAX_MULTIPASS_PLANES)) {
        fail_reading(reader, "names an entropy model that is not for this shape");
    }
    header.step = frac_read_step(reader);
    const int restoration = frac_read_byte(reader);
    if (restoration >= COUNT_OF(RESTORATION_MODELS)) {
        frac_fail_unknown(reader->ctx, "restoration model", (uint64_t)restoration);
    }
    header.restoration_model = RESTORATION_MODELS[restoration];
    const int strength = restoration ? frac_read_byte(reader) : 0;
    if (strength > MAX_STRENGTH)
        fail_reading(reader, "holds an impossible strength of restoration");
    header.strength = (double)strength / STRENGTH_ONE;
    header.plane_map = frac_read_plane_map(reader, samples, header.model >= PERCEPTUAL);
    return header;
}

static int count_splits(int side, int most) {
    int splits = 1;
    for (side = (side + 1) / 2; splits < most && side >= SHORTEST_SPLIT; splits++) {
        side = (side + 1) / 2;
    }
    return splits;
}

static Pyramid *new_pyramid(Context *ctx, const Samples *samples) {
    const bool is_line = samples->rows == 1;
    int rows = samples->rows, columns = samples->columns;
    const int splits = count_splits(imax(rows, columns), is_line ? LINE_SPLITS : IMAGE_SPLITS);
    Pyramid *pyramid = NEW(ctx, Pyramid, 1);
    pyramid->planes = samples->channels;
    pyramid->level_count = splits + 1;
    for (int depth = splits; depth >= 0; depth--) {
        Level *level = &pyramid->levels[depth];
        const int halvings = splits + 1 - imax(depth, 1);
        level->tile_rows = is_line ? 1 : IMAGE_TILE >> halvings;
        level->tile_columns = (is_line ? LINE_TILE : IMAGE_TILE) >> halvings;
        level->band_count = depth ? WAVELET_BANDS : 1;
        for (int band = 0; band < level->band_count; band++) {
            const int band_rows = depth ? (rows + (band == 0)) / 2 : rows;
            const int band_columns = depth ? (columns + (band == 1)) / 2 : columns;
            level->bands[band] = frac_new_planes(ctx, pyramid->planes, band_rows, band_columns);
            level->orientations[band] = is_line ? LINE : (Orientation)band;
        }
        rows = (rows + 1) / 2;
        columns = (columns + 1) / 2;
    }
    return pyramid;
}

// Maps

// Where subtrees lie in a pyramid. Only those that fit whole are on the grids.
typedef struct {
    bool is_line;
    int depth;  // Of the ranges' roots.
    int band_count;
    Grid root, ranges, domains;
} Subtrees;

// The positions of the roots.
typedef struct {
    int range_row, range_column, domain_row, domain_column;
    float alpha;
} SubtreeMap;

static Grid roots_that_fit(const Pyramid *pyramid, const Subtrees *subtrees, int depth) {
    Grid fit = {INT_MAX, INT_MAX};
    for (int below = 0; below < SUBTREE_LEVELS; below++) {
        for (int number = 0; number < subtrees->band_count; number++) {
            const Planes *band = &pyramid->levels[depth + below].bands[number];
            fit.rows = imin(fit.rows, subtrees->is_line ? 1 : band->rows >> below);
            fit.columns = imin(fit.columns, band->columns >> below);
        }
    }
    return fit;
}

static Subtrees subtrees_of(const Pyramid *pyramid) {
    const bool is_line = pyramid->levels[0].orientations[0] == LINE;
    const Grid root = is_line ? (Grid){1, 8} : (Grid){2, 2};
    Subtrees subtrees = {
        is_line, pyramid->level_count - SUBTREE_LEVELS, is_line ? 1 : WAVELET_BANDS, root, {0, 0},
        {0, 0}};
    if (subtrees.depth < 2) return subtrees;  // The domains would be rooted in the lowpass.
    const Grid ranges = roots_that_fit(pyramid, &subtrees, subtrees.depth);
    const Grid domains = roots_that_fit(pyramid, &subtrees, subtrees.depth - 1);
    if (domains.rows < root.rows || domains.columns < root.columns) return subtrees;
    subtrees.ranges = (Grid){ranges.rows / root.rows, ranges.columns / root.columns};
    subtrees.domains = (Grid){domains.rows - root.rows + 1, domains.columns - root.columns + 1};
    return subtrees;
}

static void read_maps(Reader *reader, const Subtrees *subtrees, SubtreeMap *maps, int count) {
    const Grid ranges = subtrees->ranges, domains = subtrees->domains;
    const int domain_count = domains.rows * domains.columns;
    RangeDecoder decoder = frac_start_decoder(frac_read_rest(reader));
    NumberModel *gaps = NEW(reader->ctx, NumberModel, 1),
                *alphas = NEW(reader->ctx, NumberModel, 1);
    int64_t range = -1;
    for (int i = 0; i < count; i++) {
        range += 1 + frac_decode_unsigned(&decoder, gaps);
        const int domain =
            (int)frac_decode_uniform(&decoder, bit_length((uint64_t)domain_count - 1));
        const int64_t alpha = frac_decode_signed(&decoder, alphas);
        if (range >= (int64_t)ranges.rows * ranges.columns || domain >= domain_count ||
            distance(alpha, 0) > MAX_ALPHA) {
            fail_reading(reader, "holds a map that is out of range");
        }
        maps[i] = (SubtreeMap){(int)range / ranges.columns * subtrees->root.rows,
                               (int)range % ranges.columns * subtrees->root.columns,
                               domain / domains.columns, domain % domains.columns,
                               (float)alpha / ALPHA_ONE};
    }
}

static void apply_map(const Pyramid *pyramid, const Subtrees *subtrees, SubtreeMap map, int below) {
    const Level *level = &pyramid->levels[subtrees->depth + below], *coarser = level - 1;
    const int rows = subtrees->is_line ? 1 : subtrees->root.rows << below;
    for (int band = 0; band < subtrees->band_count; band++) {
        for (int y = 0; y < rows; y++) {
            float *range = row_of(&level->bands[band], 0, (map.range_row << below) + y);
            const float *domain = row_of(&coarser->bands[band], 0, (map.domain_row << below) + y);
            for (int x = 0; x < subtrees->root.columns << below; x++) {
                range[(map.range_column << below) + x] +=
                    map.alpha * domain[(map.domain_column << below) + x];
            }
        }
    }
}

// `reader` holds the rest of the header.
static void apply_maps(Reader *reader, const Pyramid *pyramid) {
    if (!reader->rest.size) return;
    const Subtrees subtrees = subtrees_of(pyramid);
    const uint64_t count = frac_read_varint(reader);
    if (!count || count > (uint64_t)subtrees.ranges.rows * (uint64_t)subtrees.ranges.columns) {
        fail_reading(reader, "holds an impossible number of maps");
    }
    SubtreeMap *maps = NEW(reader->ctx, SubtreeMap, count);
    read_maps(reader, &subtrees, maps, (int)count);
    for (int below = 0; below < SUBTREE_LEVELS; below++) {
        for (size_t i = 0; i < count; i++) apply_map(pyramid, &subtrees, maps[i], below);
    }
}

// Reconstruction

// A level to merge, with its restoration if it has one.
typedef struct {
    Planes bands[1 + WAVELET_BANDS];  // The low band first.
    const Restoration *restoration;
    double steps[RESTORED_PLANES];
    int levels_below;
} Synthesis;

static int margin_of(const Synthesis *level) {
    return FILTER_RADIUS + (level->restoration ? RESTORATION_RADIUS : 0);
}

// Strips overlap by their margins, so together they are one transform of the whole.
static Planes merge_strip(Context *ctx, const Synthesis *level, int top, int rows) {
    const int above = imin(top, margin_of(level)), taken = above + rows + margin_of(level);
    Planes bands[1 + WAVELET_BANDS];
    for (int band = 0; band <= WAVELET_BANDS; band++) {
        const Planes part = frac_crop(&level->bands[band], top - above, 0, taken, INT_MAX);
        bands[band] = part;
        if (!level->restoration) continue;
        bands[band] = frac_new_planes(ctx, part.count, part.rows, part.columns);
        frac_copy_scaled(&bands[band], &part, 1);
    }
    if (level->restoration) {
        frac_restore(ctx, level->restoration, bands, level->steps, level->levels_below);
    }
    const Planes merged = frac_merge(ctx, &bands[0], &bands[1]);
    return frac_crop(&merged, 2 * above, 0, 2 * rows, INT_MAX);
}

// Returns the next low band. After the finest level, it writes the samples instead.
static Planes synthesise(Context *ctx, const Synthesis *level, const PlaneMap *plane_map,
                         const Samples *samples) {
    const Planes *low = &level->bands[0], *diagonal = &level->bands[WAVELET_BANDS];
    const Planes next =
        frac_new_planes(ctx, level->levels_below ? low->count : 0, low->rows + diagonal->rows,
                        low->columns + diagonal->columns);
    const int rows = STRIP_ROWS_PER_MARGIN * margin_of(level);
    for (int top = 0; top < low->rows; top += rows) {
        const Block *mark = memory_mark(ctx);
        const Planes strip = merge_strip(ctx, level, top, rows);
        if (level->levels_below) {
            const Planes target = frac_crop(&next, 2 * top, 0, strip.rows, strip.columns);
            frac_copy_scaled(&target, &strip, 1);
        } else {
            frac_write_samples(ctx, plane_map, &strip, samples, 2 * top);
        }
        frac_release(ctx, mark);
    }
    return next;
}

// Without a `table`, every step is the header's.
static void reconstruct(Context *ctx, const Header *header, const Pyramid *pyramid,
                        const StepTable *table, const Samples *samples) {
    Restoration restoration = {0};
    if (header->restoration_model) {
        restoration = frac_load_restoration(ctx, header->restoration_model, header->strength);
    }
    Planes low = pyramid->levels[0].bands[0];
    for (int depth = 1; depth < pyramid->level_count; depth++) {
        const Planes *details = pyramid->levels[depth].bands;
        const int below = pyramid->level_count - 1 - depth;
        Synthesis level = {.bands = {low, details[0], details[1], details[2]},
                           .levels_below = below};
        if (header->restoration_model && below < RESTORED_LEVELS) {
            level.restoration = &restoration;
            for (int plane = 0; plane < RESTORED_PLANES; plane++) {
                level.steps[plane] =
                    (double)header->step * (table ? table->steps[plane][below] : 1);
            }
        }
        low = synthesise(ctx, &level, &header->plane_map, samples);
    }
}

void frac_decode_lifsw(Context *ctx, Segments segments, const Samples *samples) {
    if (segments.is_cut && segments.count < 2) frac_fail_without_preview(ctx);
    Reader reader = frac_take_header(ctx, &segments, "the lifsw header");
    const FracBytes header_bytes = reader.rest;
    const Header header = read_header(&reader, samples);
    const char *multipass = multipass_model(header.model);
    if (segments.is_cut && !multipass) frac_fail_without_preview(ctx);

    const Pyramid *pyramid = new_pyramid(ctx, samples);
    StepTable table;
    if (multipass) {
        const MultipassCoding coding = {header_bytes, multipass, header.step,
                                        header.model >= PERCEPTUAL};
        table = frac_decode_multipass(ctx, segments, &coding, pyramid);
    } else {
        EntropyModel *model = header.model == NEURAL ? frac_neural_model : frac_adaptive_model;
        frac_decode_tiles(ctx, segments, pyramid, model, header.step);
    }
    apply_maps(&reader, pyramid);
    reconstruct(ctx, &header, pyramid, multipass ? &table : NULL, samples);
}
