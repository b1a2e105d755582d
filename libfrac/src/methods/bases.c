// Methods 3 and 4, `fis` and `fractal_haar`: cascades of orthonormal block transforms.
// See docs/format/bases.md.

#include "../coefficients/pyramid.h"
#include "../models.h"
#include "methods.h"

enum { ADAPTIVE_MODEL = 0, TABLE_ID = 1, MAX_FACTOR_INDEX = 19 };
enum { MIN_2D_SIDE = 4, TILE_SIDE_2D = 1024, TILE_SIDE_1D = 1 << 18 };
enum { MAX_STAGES = 11, MAX_SIDE = 8, MAX_OUTPUTS = MAX_SIDE * MAX_SIDE };
// Along an axis, `fis` has so many coarse functions.
enum { FIS_COARSE = 3 };
static const float ROOT_HALF = 0.70710678118654752F;

// A square matrix of the table of bases.
typedef struct {
    int size;
    const float *entries;
} Matrix;

// Where an output lies in the pyramid. Each block adds a patch to the band.
typedef struct {
    const Planes *band;
    int patch, down, across;
} Source;

typedef struct {
    Grid block, cells;
    // In the input, and in one whole tile.
    Grid blocks, tile_blocks;
    int coarse_count;
    Matrix matrix;  // For `fis`.
    // By vertical and horizontal frequency.
    uint8_t outputs[MAX_SIDE][MAX_SIDE];
    Source sources[MAX_OUTPUTS];
} Stage;

typedef struct Cascade Cascade;
struct Cascade {
    Context *ctx;
    const Samples *samples;
    // The axes that are transformed.
    bool down, across;
    Reader table;
    int factor_index;
    // Turns a block's outputs into its inputs.
    void (*invert)(const Cascade *cascade, const Stage *stage, float *vector);
    Matrix rotations[3];  // For `fractal_haar`, by size less one.
    int stage_count;
    Stage stages[MAX_STAGES];
    Pyramid pyramid;
};

static Matrix load_matrix(const Cascade *cascade, const char *stem, int number) {
    const Array array = frac_load_numbered_array(cascade->table, stem, number);
    const int size = array.shape[1];
    const int32_t *stored = array.values + (cascade->factor_index + MAX_FACTOR_INDEX) * size * size;
    float *entries = NEW(cascade->ctx, float, size *size);
    for (int i = 0; i < size * size; i++) entries[i] = (float)stored[i] * 0x1p-22F;
    return (Matrix){size, entries};
}

static void multiply_transposed(Matrix matrix, float *vector) {
    float sums[MAX_OUTPUTS] = {0};
    for (int i = 0; i < matrix.size; i++) {
        for (int j = 0; j < matrix.size; j++)
            sums[j] += matrix.entries[i * matrix.size + j] * vector[i];
    }
    memcpy(vector, sums, (size_t)matrix.size * sizeof *sums);
}

// Stages and levels

static Grid square(const Cascade *cascade, int side) {
    return (Grid){cascade->down ? side : 1, cascade->across ? side : 1};
}

static Grid covering(Grid cells, Grid block) {
    return (Grid){ceil_div(cells.rows, block.rows), ceil_div(cells.columns, block.columns)};
}

// How often `side` must be doubled to span the input.
static int doublings(const Samples *samples, int side) {
    return bit_length((uint64_t)(imax(samples->rows, samples->columns) - 1) / (uint64_t)side);
}

static Stage *add_stage(Cascade *cascade, int side, int coarse_side) {
    Stage *stage = &cascade->stages[cascade->stage_count++];
    const Grid coarse = square(cascade, coarse_side);
    const int tile_side = cascade->down && cascade->across ? TILE_SIDE_2D : TILE_SIDE_1D;
    Grid tile_cells = {cascade->down ? tile_side : MIN_2D_SIDE,
                       cascade->across ? tile_side : MIN_2D_SIDE};
    stage->cells = (Grid){cascade->samples->rows, cascade->samples->columns};
    if (cascade->stage_count > 1) {
        stage->cells = stage[-1].blocks;
        tile_cells = stage[-1].tile_blocks;
    }
    stage->block = square(cascade, side);
    stage->blocks = covering(stage->cells, stage->block);
    stage->tile_blocks = covering(tile_cells, stage->block);
    stage->coarse_count = coarse.rows * coarse.columns;
    return stage;
}

// Adds to the latest level the band of `patch` x `patch` frequencies from (u, v) on.
static void add_band(Cascade *cascade, Stage *stage, int u, int v, int patch,
                     Orientation orientation) {
    Level *level = &cascade->pyramid.levels[cascade->pyramid.level_count - 1];
    Planes *band = &level->bands[level->band_count];
    *band = frac_new_planes(cascade->ctx, cascade->pyramid.planes, stage->blocks.rows * patch,
                            stage->blocks.columns * patch);
    level->orientations[level->band_count++] = orientation;
    level->tile_rows = stage->tile_blocks.rows * patch;
    level->tile_columns = stage->tile_blocks.columns * patch;
    for (int down = 0; down < patch; down++) {
        for (int across = 0; across < patch; across++) {
            stage->sources[stage->outputs[u + down][v + across]] =
                (Source){band, patch, down, across};
        }
    }
}

// The direction of the edges that excite a function of these frequencies.
static Orientation orientation_of(const Cascade *cascade, int u, int v) {
    if (!cascade->down) return LINE;
    if (v > 2 * u) return VERTICAL;
    return u > 2 * v ? HORIZONTAL : DIAGONAL;
}

// Adds the level of the functions whose larger frequency is from `low` to below `high`.
static void add_ring(Cascade *cascade, Stage *stage, int low, int high) {
    cascade->pyramid.level_count++;
    if (cascade->down && cascade->across && high == 2 * low) {
        add_band(cascade, stage, 0, low, low, VERTICAL);
        add_band(cascade, stage, low, 0, low, HORIZONTAL);
        add_band(cascade, stage, low, low, low, DIAGONAL);
        return;
    }
    const Grid limits = square(cascade, high);
    for (int difference = 1 - high; difference < high; difference++) {
        for (int u = 0, v = -difference; u < limits.rows; u++, v++) {
            if (v < 0 || v >= limits.columns || imax(u, v) < low) continue;
            add_band(cascade, stage, u, v, 1, orientation_of(cascade, u, v));
        }
    }
}

// fis

static void invert_fis(const Cascade *cascade, const Stage *stage, float *vector) {
    (void)cascade;
    multiply_transposed(stage->matrix, vector);
}

// The coarse functions come in raster order, and the details by u + v and then by u.
static void number_fis_outputs(const Cascade *cascade, Stage *stage, int frequencies) {
    const Grid coarse = square(cascade, FIS_COARSE), limits = square(cascade, frequencies);
    int next_detail = stage->coarse_count;
    for (int sum = 0; sum < 2 * frequencies; sum++) {
        for (int u = 0, v = sum; u < limits.rows && v >= 0; u++, v--) {
            if (v >= limits.columns) continue;
            const bool is_coarse = imax(u, v) < FIS_COARSE;
            stage->outputs[u][v] = (uint8_t)(is_coarse ? u * coarse.columns + v : next_detail++);
        }
    }
}

static void plan_fis(Cascade *cascade) {
    const bool is_2d = cascade->down && cascade->across;
    const int count = imin(1 + doublings(cascade->samples, 4), is_2d ? 5 : MAX_STAGES);
    const char *stem = is_2d ? "fis_2d" : "fis_1d";
    const Matrix first = load_matrix(cascade, stem, 0), later = load_matrix(cascade, stem, 1);
    for (int i = 0; i < count; i++) {
        Stage *stage = add_stage(cascade, i ? 2 : 4, FIS_COARSE);
        stage->matrix = i ? later : first;
        number_fis_outputs(cascade, stage, i ? 2 * FIS_COARSE : 4);
    }
    add_ring(cascade, &cascade->stages[count - 1], 0, 1);
    add_ring(cascade, &cascade->stages[count - 1], 1, FIS_COARSE);
    for (int i = count - 1; i >= 0; i--) {
        add_ring(cascade, &cascade->stages[i], FIS_COARSE, i ? 2 * FIS_COARSE : 4);
    }
    cascade->invert = invert_fis;
}

// fractal_haar

// Doubles the `count` samples, with one of `details` for each.
static void inverse_haar_step(float *samples, const float *details, int count, float sign) {
    for (int i = count - 1; i >= 0; i--) {
        const float low = samples[i], high = sign * details[i];
        samples[2 * i] = (low + high) * ROOT_HALF;
        samples[2 * i + 1] = (low - high) * ROOT_HALF;
    }
}

// Each band of the Haar transform is itself Haar transformed, into a tree. The trees' coefficients
// at one depth and position make a group, which is rotated.
static void invert_haar_line(const Cascade *cascade, float *line, int stride, int side) {
    float y[MAX_SIDE] = {0}, x[MAX_SIDE] = {0}, trees[3][MAX_SIDE / 2] = {{0}};
    const int tree_count = bit_length((uint64_t)side) - 1;
    for (int i = 0; i < side; i++) y[i] = line[i * stride];
    float *group = y + 1;
    for (int depth = 0; depth < tree_count; depth++) {
        const int members = tree_count - depth, positions = 1 << imax(depth - 1, 0);
        // Only a group of one member has several positions.
        for (int i = 0; i < positions; i++)
            multiply_transposed(cascade->rotations[members - 1], group + i);
        for (int tree = depth; tree < tree_count; tree++, group += positions) {
            if (depth)
                inverse_haar_step(trees[tree], group, positions, 1);
            else
                trees[tree][0] = *group;
        }
    }
    x[0] = y[0];
    for (int tree = 0; tree < tree_count; tree++) inverse_haar_step(x, trees[tree], 1 << tree, -1);
    for (int i = 0; i < side; i++) line[i * stride] = x[i];
}

static void invert_haar(const Cascade *cascade, const Stage *stage, float *vector) {
    const int rows = stage->block.rows, columns = stage->block.columns;
    for (int x = 0; x < columns && cascade->down; x++) {
        invert_haar_line(cascade, vector + x, columns, rows);
    }
    for (int y = 0; y < rows && cascade->across; y++) {
        invert_haar_line(cascade, vector + y * columns, 1, columns);
    }
}

static void plan_fractal_haar(Cascade *cascade) {
    // Along an axis, the output that has each frequency.
    static const uint8_t first_order[] = {0, 1, 4, 2, 6, 7, 5, 3}, later_order[] = {0, 1, 3, 2};
    const int most = cascade->down && cascade->across ? 2 : 4;
    const int count = 1 + imin((doublings(cascade->samples, 8) + 1) / 2, most);
    for (int i = 0; i < count; i++) {
        Stage *stage = add_stage(cascade, i ? 4 : 8, 1);
        const uint8_t *order = i ? later_order : first_order;
        for (int u = 0; u < stage->block.rows; u++) {
            for (int v = 0; v < stage->block.columns; v++) {
                stage->outputs[u][v] = (uint8_t)(order[u] * stage->block.columns + order[v]);
            }
        }
    }
    add_ring(cascade, &cascade->stages[count - 1], 0, 1);
    for (int i = count - 1; i >= 0; i--) {
        for (int low = 1; low < (i ? 4 : 8); low *= 2)
            add_ring(cascade, &cascade->stages[i], low, 2 * low);
    }
    for (int size = 1; size <= COUNT_OF(cascade->rotations); size++) {
        cascade->rotations[size - 1] = load_matrix(cascade, "fractal_haar", size);
    }
    cascade->invert = invert_haar;
}

// Decoding

// Inverts a block, and then the blocks of the stage before that are its cells. A block of the last
// stage has no `coarse` outputs from a later one.
static void synthesise(const Cascade *cascade, const Stage *stage, const float *coarse,
                       const Planes *planes, int plane, int row, int column) {
    const bool is_first = stage == cascade->stages;
    const int per_cell = is_first ? 1 : stage->coarse_count;
    const int cell_count = stage->block.rows * stage->block.columns;
    float vector[MAX_OUTPUTS] = {0};
    for (int i = 0; i < cell_count * per_cell; i++) {
        const Source *source = &stage->sources[i];
        vector[i] = coarse && i < stage->coarse_count
                        ? coarse[i]
                        : row_of(source->band, plane,
                                 row * source->patch +
                                     source->down)[column * source->patch + source->across];
    }
    cascade->invert(cascade, stage, vector);
    for (int cell = 0; cell < cell_count; cell++) {
        const int y = row * stage->block.rows + cell / stage->block.columns;
        const int x = column * stage->block.columns + cell % stage->block.columns;
        if (y >= stage->cells.rows || x >= stage->cells.columns) continue;
        if (is_first)
            row_of(planes, plane, y)[x] = vector[cell];
        else
            synthesise(cascade, stage - 1, vector + cell * per_cell, planes, plane, y, x);
    }
}

static void decode(Context *ctx, Segments segments, const Samples *samples,
                   void (*plan)(Cascade *)) {
    Reader reader = frac_take_header(ctx, &segments, "the method's header");
    const int model = frac_read_byte(&reader), table = frac_read_byte(&reader);
    if (model != ADAPTIVE_MODEL) frac_fail_unknown(ctx, "entropy model", (uint64_t)model);
    if (table != TABLE_ID) frac_fail_unknown(ctx, "table of bases", (uint64_t)table);
    const int factor_index = frac_read_signed_byte(&reader);
    if (distance(factor_index, 0) > MAX_FACTOR_INDEX)
        fail_reading(&reader, "holds an impossible factor");
    const float step = frac_read_step(&reader);
    const PlaneMap plane_map = frac_read_plane_map(&reader, samples, false);
    frac_read_end(&reader);

    const bool is_2d = imin(samples->rows, samples->columns) >= MIN_2D_SIDE;
    Cascade *cascade = NEW(ctx, Cascade, 1);
    cascade->ctx = ctx;
    cascade->samples = samples;
    cascade->down = is_2d || samples->rows > samples->columns;
    cascade->across = is_2d || !cascade->down;
    cascade->table = frac_find_model(ctx, "bases_1");
    cascade->factor_index = factor_index;
    cascade->pyramid.planes = samples->channels;
    plan(cascade);
    frac_decode_tiles(ctx, segments, &cascade->pyramid, frac_adaptive_model, step);

    const Planes planes = frac_new_planes(ctx, samples->channels, samples->rows, samples->columns);
    const Stage *last = &cascade->stages[cascade->stage_count - 1];
    for (int plane = 0; plane < planes.count; plane++) {
        for (int row = 0; row < last->blocks.rows; row++) {
            for (int column = 0; column < last->blocks.columns; column++) {
                synthesise(cascade, last, NULL, &planes, plane, row, column);
            }
        }
    }
    frac_write_samples(ctx, &plane_map, &planes, samples, 0);
}

void frac_decode_fis(Context *ctx, Segments segments, const Samples *samples) {
    decode(ctx, segments, samples, plan_fis);
}

void frac_decode_fractal_haar(Context *ctx, Segments segments, const Samples *samples) {
    decode(ctx, segments, samples, plan_fractal_haar);
}
