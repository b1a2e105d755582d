// Method 2: a quadtree of ranges with a grey map each, their attractor, and deblocking.
// See docs/format/lifsm.md.

#include "../planes.h"
#include "../range_decoder.h"
#include "methods.h"

enum { PLAIN, PLACE_DEPENDENT };
enum { TILE_SIDE = 1024, TOP_LEVEL_2D = 6, TOP_LEVEL_1D = 8 };
enum { FIRST_DOMAIN_LEVEL_2D = 2, FIRST_DOMAIN_LEVEL_1D = 3 };
// The bits of an isometry, applied in this order to a position in the range.
enum { MIRROR = 1, FLIP = 2, TRANSPOSE = 4 };
// The attractor is in fixed point, with FIXED_ONE for an 8-bit unit.
enum { ITERATIONS = 8, FIXED_ONE = 1 << 14, LIMIT = 1 << 24 };
enum { NEIGHBOUR_KINDS = 3, DEBLOCK_WEIGHTS = 2 * NEIGHBOUR_KINDS, WEIGHT_ONE = 256 };

static const double TREND_BOUNDS[] = {-2, -0.5, 0.5, 2};
static const double ACTIVITY_BOUNDS[] = {1, 2, 3, 6, 10, 16, 28, 50, 90, 160, 280};
enum { HIGH_ACTIVITY = 4, EDGE_STEPS = 4 };

// A square lattice of domains, shared by a square of ranges. Pool 0 is no domain.
typedef struct {
    int lattice_side, group_side;
    int spacing;  // In quarters of a range's side.
    bool has_isometries;
} Pool;

static const Pool POOLS[] = {{0}, {1, 1, 0, false}, {4, 1, 1, false}, {16, 4, 2, true}};

// Positions are in the plane, and a range may overhang it. Without a domain, alpha is 0.
typedef struct {
    int top, left, height, width;
    int domain_top, domain_left, isometry;
    double alpha, beta, gamma_y, gamma_x;
} Map;

typedef struct {
    int rows, columns;
    double step;
    bool is_place_dependent;
    int32_t *samples, *previous;
    // For each sample, the number of its range.
    int32_t *range_ids, range_count;
    // Those with a domain. The others give the same in every iteration.
    Map *maps;
    int map_count;
} Attractor;

// The attractor

// The mean of `height` x `width` samples of the previous iteration.
static double mean_of(const Attractor *plane, int top, int left, int height, int width) {
    int64_t sum = 0;
    for (int y = top; y < top + height; y++) {
        for (int x = left; x < left + width; x++) sum += plane->previous[y * plane->columns + x];
    }
    return (double)sum * (1.0 / (height * width));
}

// The mean of the box of the domain that lands on this position in the range.
static double box_mean(const Attractor *plane, const Map *map, int y, int x) {
    if (map->isometry & FLIP) y = map->height - 1 - y;
    if (map->isometry & MIRROR) x = map->width - 1 - x;
    const bool is_transposed = map->isometry & TRANSPOSE;
    const int top = map->domain_top + 2 * (is_transposed ? x : y);
    const int left = map->domain_left + 2 * (is_transposed ? y : x);
    return plane->rows == 1 ? mean_of(plane, 0, left, 1, 2) : mean_of(plane, top, left, 2, 2);
}

// Without `has_previous`, the plane before is all zeros.
static void apply_map(const Attractor *plane, const Map *map, bool has_previous) {
    const int domain_height = plane->rows == 1 ? 1 : 2 * map->height;
    const double centre = has_previous ? mean_of(plane, map->domain_top, map->domain_left,
                                                 domain_height, 2 * map->width)
                                       : 0;
    const double per_row = 1.0 / map->height, per_column = 1.0 / map->width;
    for (int y = 0; y < imin(map->height, plane->rows - map->top); y++) {
        int32_t *line = plane->samples + (map->top + y) * plane->columns + map->left;
        const double of_row = map->beta + map->gamma_y * ((y + 0.5) * per_row - 0.5);
        for (int x = 0; x < imin(map->width, plane->columns - map->left); x++) {
            double value = of_row + map->gamma_x * ((x + 0.5) * per_column - 0.5);
            if (has_previous) value += map->alpha * (box_mean(plane, map, y, x) - centre);
            line[x] = (int32_t)dclip(rint(value), -LIMIT, LIMIT);
        }
    }
}

// Makes the map's first iteration, and keeps it if the others need it.
static void add_map(Attractor *plane, const Map *map) {
    apply_map(plane, map, false);
    if (map->alpha != 0) plane->maps[plane->map_count++] = *map;
    for (int y = map->top; y < imin(map->top + map->height, plane->rows); y++) {
        for (int x = map->left; x < imin(map->left + map->width, plane->columns); x++) {
            plane->range_ids[y * plane->columns + x] = plane->range_count;
        }
    }
    plane->range_count++;
}

static void iterate(const Attractor *plane) {
    for (int iteration = 1; iteration < ITERATIONS && plane->map_count; iteration++) {
        memcpy(plane->previous, plane->samples, sizeof(int32_t) * plane->rows * plane->columns);
        for (int i = 0; i < plane->map_count; i++) apply_map(plane, &plane->maps[i], true);
    }
}

// The quadtree

// The last sample coded on a diagonal of the tile, as far as means and slopes tell it.
typedef struct {
    double value;
    int64_t residual;
    int level, pool;
} BorderSample;

// A field of several bits has a binary tree of counters, from number 1.
typedef struct {
    Counter splits[TOP_LEVEL_1D + 1][3][2][2];
    Counter pools[TOP_LEVEL_1D + 1][3][4];
    Counter alphas[COUNT_OF(POOLS)][8];
    NumberModel slopes[4][COUNT_OF(TREND_BOUNDS) + 1];
    NumberModel means[3][COUNT_OF(ACTIVITY_BOUNDS) + 1];
} Counters;

typedef struct {
    Attractor *plane;
    int top, left, height, width;
    bool is_1d;
    // Levels from the first to below the end may have a domain.
    int top_level, first_domain_level, domain_level_end;
    RangeDecoder decoder;
    Counters counters;
    BorderSample *border;  // Indexed by column - row.
} Tile;

// A node of the quadtree with what its neighbours say of it. Positions are in the tile, and values
// in steps.
typedef struct {
    int y, x, level, height, width;
    double mean_scale, slope_scale;
    double above, beside, corner;
    int trend_y, trend_x, activity, finer, with_domain;
} Node;

// The mean of the samples along one side of a block, and their rise from end to end.
typedef struct {
    double mean, rise;
} Edge;

static Edge edge_of(const BorderSample *origin, int direction, int length) {
    double near = 0, far = 0;
    for (int i = 0; i < length; i++)
        *(2 * i < length ? &near : &far) += origin[direction * (i + 1)].value;
    return (Edge){(near + far) / length, length % 2 ? 0 : 4 * (far - near) / length};
}

static int bounds_reached(double value, const double *bounds, int count, double scale) {
    int reached = 0;
    for (int i = 0; i < count; i++) reached += value >= bounds[i] * scale;
    return reached;
}

static Node node_at(const Tile *tile, int y, int x, int level) {
    const int width = 1 << level, height = tile->is_1d ? 1 : width;
    Node node = {.y = y, .x = x, .level = level, .height = height, .width = width};
    node.mean_scale = 1 / sqrt(height * width);
    if (level) node.slope_scale = node.mean_scale * width * sqrt(12.0 / (width * width - 1));

    const BorderSample *origin = tile->border + (x - y);
    const int rows = imin(height, tile->height - y), columns = imin(width, tile->width - x);
    Edge above = edge_of(origin, 1, columns), beside = edge_of(origin, -1, rows);
    const BorderSample *upper = origin + (columns + 1) / 2, *left = origin - (rows + 1) / 2;
    node.corner = origin->value;
    if (y == 0) {
        above = (Edge){node.corner = beside.mean, 0};
        upper = left;
    } else if (x == 0) {
        beside = (Edge){node.corner = above.mean, 0};
        left = upper;
    }
    node.above = above.mean;
    node.beside = beside.mean;
    node.finer = (upper->level < level) + (left->level < level);
    node.with_domain = (upper->pool > 0) + (left->pool > 0);
    node.trend_y =
        bounds_reached(beside.rise, TREND_BOUNDS, COUNT_OF(TREND_BOUNDS), node.slope_scale);
    node.trend_x =
        bounds_reached(above.rise, TREND_BOUNDS, COUNT_OF(TREND_BOUNDS), node.slope_scale);
    const double contrast = fabs(node.above - node.corner) + fabs(node.beside - node.corner);
    const double activity = contrast / node.mean_scale + (double)(upper->residual + left->residual);
    node.activity = bounds_reached(activity, ACTIVITY_BOUNDS, COUNT_OF(ACTIVITY_BOUNDS), 1);
    return node;
}

// Extrapolates the neighbours' edges along the range's own slopes.
static double predicted_mean(const Node *node, double slope_y, double slope_x) {
    const double from_above = node->above + slope_y * node->slope_scale / 2;
    const double from_beside = node->beside + slope_x * node->slope_scale / 2;
    if (node->y == 0) return from_beside;
    if (node->x == 0) return from_above;
    const double upper = fabs(node->above - node->corner) + EDGE_STEPS * node->mean_scale;
    const double left = fabs(node->beside - node->corner) + EDGE_STEPS * node->mean_scale;
    const double blend = (upper * from_above + left * from_beside) / (upper + left);
    return node->level ? blend : blend + ((node->above + node->beside) / 2 - node->corner) / 2;
}

// Puts a range's last row and column on the border. `sample` has its mean.
static void update_border(const Tile *tile, const Node *node, BorderSample sample, double slope_y,
                          double slope_x) {
    for (int offset = 1 - node->height; offset < node->width; offset++) {
        const int row = imin(node->height - 1, node->width - 1 - offset);
        const double y = (row + 0.5) / node->height - 0.5,
                     x = (row + offset + 0.5) / node->width - 0.5;
        BorderSample *edge = &tile->border[node->x - node->y + offset];
        *edge = sample;
        edge->value += node->slope_scale * (slope_y * y + slope_x * x);
    }
}

static int decode_bits(Tile *tile, Counter *tree, int bits) {
    int node = 1;
    while (node < 1 << bits) node = 2 * node + frac_decode_adaptive(&tile->decoder, &tree[node]);
    return node - (1 << bits);
}

// Along one axis of the tile: where point `index` of the lattice lies for a range at `start`.
static int lattice_point(const Pool *pool, bool is_1d, int side, int start, int length, int index) {
    const int points = pool->lattice_side * (is_1d ? pool->lattice_side : 1);
    const int group = pool->group_side * (is_1d ? pool->group_side : 1) * side;
    const int spacing = pool->spacing * side / 4, last = length - 2 * side;
    const int first = start / group * group + group / 2 - side - points / 2 * spacing;
    return imin(iclip(first, 0, imax(last - (points - 1) * spacing, 0)) + index * spacing, last);
}

static void decode_domain(Tile *tile, const Node *node, int pool_number, Map *map) {
    const Pool *pool = &POOLS[pool_number];
    const int side = pool->lattice_side, points = side * side;
    const int isometries = !pool->has_isometries ? 1 : tile->is_1d ? 2 : 8;
    const int bits = bit_length((uint64_t)points * isometries) - 1;
    const int domain = (int)frac_decode_uniform(&tile->decoder, bits), point = domain % points;
    map->isometry = domain / points;
    map->alpha = (7 - 2 * decode_bits(tile, tile->counters.alphas[pool_number], 3)) / 8.0;
    map->domain_left = tile->left + lattice_point(pool, tile->is_1d, node->width, node->x,
                                                  tile->width, tile->is_1d ? point : point % side);
    if (tile->is_1d) return;
    map->domain_top =
        tile->top + lattice_point(pool, false, node->height, node->y, tile->height, point / side);
}

static void decode_range(Tile *tile, const Node *node) {
    Counters *counters = &tile->counters;
    const int level = node->level;
    Map map = {.top = tile->top + node->y,
               .left = tile->left + node->x,
               .height = node->height,
               .width = node->width};
    const bool may_have_domain =
        level >= tile->first_domain_level && level < tile->domain_level_end;
    const int pool =
        may_have_domain ? decode_bits(tile, counters->pools[level][node->with_domain], 2) : 0;
    if (pool) decode_domain(tile, node, pool, &map);

    double slope_y = 0, slope_x = 0;
    if (tile->plane->is_place_dependent && level) {
        NumberModel *by_trend = counters->slopes[pool ? 0 : imin(level, 3)];
        if (!tile->is_1d)
            slope_y = (double)frac_decode_signed(&tile->decoder, &by_trend[node->trend_y]);
        slope_x = (double)frac_decode_signed(&tile->decoder, &by_trend[node->trend_x]);
    }
    NumberModel *by_activity = counters->means[pool ? 2 : imin(level, 1)];
    const int64_t residual = frac_decode_signed(&tile->decoder, &by_activity[node->activity]);
    const double mean =
        dclip(predicted_mean(node, slope_y, slope_x) + (double)residual * node->mean_scale, -LIMIT,
              LIMIT);
    update_border(tile, node, (BorderSample){mean, distance(residual, 0), level, pool}, slope_y,
                  slope_x);

    map.beta = mean * tile->plane->step * FIXED_ONE;
    map.gamma_y = slope_y * node->slope_scale * tile->plane->step * FIXED_ONE;
    map.gamma_x = slope_x * node->slope_scale * tile->plane->step * FIXED_ONE;
    add_map(tile->plane, &map);
}

static void decode_tree(Tile *tile, int y, int x, int level) {
    if (y >= tile->height || x >= tile->width) return;
    if (level <= tile->top_level) {
        const Node node = node_at(tile, y, x, level);
        Counter *split = tile->counters.splits[level][node.finer][node.activity >= HIGH_ACTIVITY];
        if (!level || !decode_bits(tile, split, 1)) {
            decode_range(tile, &node);
            return;
        }
    }
    const int half = 1 << (level - 1);
    for (int i = 0; i < 4; i++) decode_tree(tile, y + i / 2 * half, x + i % 2 * half, level - 1);
}

static int tile_width(const Samples *samples) {
    return samples->rows == 1 ? TILE_SIDE * TILE_SIDE : TILE_SIDE;
}

static void decode_tile(Context *ctx, FracBytes segment, Attractor *plane, int top, int left,
                        int most) {
    const Block *mark = memory_mark(ctx);
    Tile *tile = NEW(ctx, Tile, 1);
    tile->plane = plane;
    tile->top = top;
    tile->left = left;
    tile->height = imin(TILE_SIDE, plane->rows - top);
    tile->width = imin(most, plane->columns - left);
    tile->is_1d = plane->rows == 1;
    const int side = tile->is_1d ? tile->width : imin(tile->height, tile->width);
    tile->top_level =
        imin(bit_length((uint64_t)side - 1), tile->is_1d ? TOP_LEVEL_1D : TOP_LEVEL_2D);
    tile->first_domain_level = tile->is_1d ? FIRST_DOMAIN_LEVEL_1D : FIRST_DOMAIN_LEVEL_2D;
    tile->domain_level_end = imin(bit_length((uint64_t)side) - 1, tile->top_level);
    tile->decoder = frac_start_decoder(segment);
    const int overhang = 1 << tile->top_level;
    BorderSample *border = NEW(ctx, BorderSample, tile->height + tile->width + 2 * overhang + 1);
    tile->border = border + overhang + tile->height;
    decode_tree(tile, 0, 0, bit_length((uint64_t)imax(tile->height, tile->width) - 1));
    frac_release(ctx, mark);
}

// Deblocking

// For each sample of row y, adds its clipped difference to the neighbour (dy, dx) away: to `sums`,
// and to `edge_sums` too if that lies in another range.
static void add_differences(const Attractor *plane, int y, int dy, int dx, float *restrict sums,
                            float *restrict edge_sums) {
    if (y + dy < 0 || y + dy >= plane->rows) return;
    const float limit = (float)(0.3 * plane->step);
    const int own = y * plane->columns, other = own + dy * plane->columns + dx;
    const int32_t *samples = plane->samples, *ids = plane->range_ids;
    const int end = plane->columns - imax(dx, 0);
    for (int x = imax(-dx, 0); x < end; x++) {
        const float difference =
            (float)samples[other + x] / FIXED_ONE - (float)samples[own + x] / FIXED_ONE;
        const float clipped = difference * limit / (limit + fabsf(difference));
        sums[x] += clipped;
        edge_sums[x] += ids[other + x] != ids[own + x] ? clipped : 0;
    }
}

static void deblock(Reader *header, const Attractor *plane, const Planes *filtered) {
    static const int directions[NEIGHBOUR_KINDS][4][2] = {
        {{0, 1}, {0, -1}, {1, 0}, {-1, 0}},
        {{1, 1}, {-1, -1}, {1, -1}, {-1, 1}},
        {{0, 2}, {0, -2}, {2, 0}, {-2, 0}},
    };
    float weights[DEBLOCK_WEIGHTS];
    for (int i = 0; i < DEBLOCK_WEIGHTS; i++)
        weights[i] = (float)frac_read_signed_byte(header) / WEIGHT_ONE;
    const int columns = plane->columns;
    float *sums = NEW(header->ctx, float, 2 * columns), *edge_sums = sums + columns;
    for (int y = 0; y < plane->rows; y++) {
        float *line = row_of(filtered, 0, y);
        for (int x = 0; x < columns; x++)
            line[x] = (float)plane->samples[y * columns + x] / FIXED_ONE;
        for (int kind = 0; kind < NEIGHBOUR_KINDS; kind++) {
            memset(sums, 0, 2 * sizeof *sums * columns);
            for (int i = 0; i < 4; i++) {
                add_differences(plane, y, directions[kind][i][0], directions[kind][i][1], sums,
                                edge_sums);
            }
            for (int x = 0; x < columns; x++) {
                line[x] =
                    line[x] + weights[2 * kind] * sums[x] + weights[2 * kind + 1] * edge_sums[x];
            }
        }
    }
}

static Attractor new_attractor(Context *ctx, const Samples *samples, float step, int kind) {
    const int rows = samples->rows, columns = samples->columns;
    const int side = 1 << (rows == 1 ? FIRST_DOMAIN_LEVEL_1D : FIRST_DOMAIN_LEVEL_2D);
    Attractor plane = {.rows = rows,
                       .columns = columns,
                       .step = step,
                       .is_place_dependent = kind == PLACE_DEPENDENT};
    plane.samples = NEW(ctx, int32_t, rows *columns);
    plane.previous = NEW(ctx, int32_t, rows *columns);
    plane.range_ids = NEW(ctx, int32_t, rows *columns);
    plane.maps = NEW(ctx, Map, ceil_div(rows, side) * ceil_div(columns, side));
    return plane;
}

void frac_decode_lifsm(Context *ctx, Segments segments, const Samples *samples) {
    Reader header = frac_take_header(ctx, &segments, "the lifsm header");
    const int kind = frac_read_byte(&header);
    if (kind > PLACE_DEPENDENT) frac_fail_unknown(ctx, "kind of grey map", (uint64_t)kind);
    const float step = frac_read_step(&header);
    const PlaneMap plane_map = frac_read_plane_map(&header, samples, false);
    const int width = tile_width(samples);
    const int tiles = ceil_div(samples->rows, TILE_SIDE) * ceil_div(samples->columns, width);
    frac_check_segment_count(ctx, segments, (int64_t)samples->channels * tiles);

    const Planes planes = frac_new_planes(ctx, samples->channels, samples->rows, samples->columns);
    const FracBytes *segment = segments.items;
    for (int number = 0; number < planes.count; number++) {
        const Block *mark = memory_mark(ctx);
        Attractor plane = new_attractor(ctx, samples, step, kind);
        for (int top = 0; top < plane.rows; top += TILE_SIDE) {
            for (int left = 0; left < plane.columns; left += width) {
                decode_tile(ctx, *segment++, &plane, top, left, width);
            }
        }
        iterate(&plane);
        const Planes filtered = plane_of(&planes, number);
        deblock(&header, &plane, &filtered);
        frac_release(ctx, mark);
    }
    frac_read_end(&header);
    frac_write_samples(ctx, &plane_map, &planes, samples, 0);
}
