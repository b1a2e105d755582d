// A pass of the operator, with the arithmetic of lifsm/collage.py in the same order.

#include "prelude.cuh"

constexpr int MIRROR = 1, FLIP = 2, TRANSPOSE = 4;
constexpr double LIMIT = 1 << 24;

struct Map {
    Index top, left, height, width, isometry, domain_top, domain_left, box_height, box_width;
    double alpha, beta, gamma_y, gamma_x;
};

// Its first row and column are zero.
struct IntegralImage {
    const double* values;
    Index pitch;

    __device__ double mean(Index top, Index left, Index height, Index width) const {
        const double *upper = values + top * pitch + left, *lower = upper + height * pitch;
        return ((lower[width] - lower[0]) - (upper[width] - upper[0])) * (1.0 / (height * width));
    }
};

extern "C" __global__ void sum_rows(const double* plane, double* running, Index height, Index width) {
    const Index row = thread_number();
    if (row >= height) return;
    double total = 0;
    for (Index position = row * width; position < (row + 1) * width; position++)
        running[position] = total += plane[position];
}

extern "C" __global__ void sum_columns(const double* running, double* sums, Index height, Index width) {
    const Index column = thread_number();
    if (column >= width) return;
    double total = 0;
    for (Index row = 0; row < height; row++)
        sums[(row + 1) * (width + 1) + column + 1] = total += running[row * width + column];
}

// The mean of the box of the domain that lands on this position in the range.
__device__ inline double box_mean(const Map& map, IntegralImage sums, Index row, Index column) {
    if (map.isometry & FLIP) row = map.height - 1 - row;
    if (map.isometry & MIRROR) column = map.width - 1 - column;
    const bool transposed = map.isometry & TRANSPOSE;
    const Index top = map.domain_top + (transposed ? column : row) * map.box_height;
    const Index left = map.domain_left + (transposed ? row : column) * map.box_width;
    return sums.mean(top, left, map.box_height, map.box_width);
}

__device__ inline double domain_mean(const Map& map, IntegralImage sums) {
    const bool transposed = map.isometry & TRANSPOSE;
    const Index height = (transposed ? map.width : map.height) * map.box_height;
    const Index width = (transposed ? map.height : map.width) * map.box_width;
    return sums.mean(map.domain_top, map.domain_left, height, width);
}

__device__ inline double grey_map(const Map& map, bool centred, IntegralImage sums, Index row, Index column) {
    const double origin = centred ? 0.5 : 0.0;
    double value = map.beta + map.gamma_y * ((row + 0.5) * (1.0 / map.height) - origin);
    value += map.gamma_x * ((column + 0.5) * (1.0 / map.width) - origin);
    if (map.alpha != 0) {
        const double centre = centred ? domain_mean(map, sums) : 0.0;
        value += map.alpha * (box_mean(map, sums, row, column) - centre);
    }
    return centred ? lesser(greater(rint(value), -LIMIT), LIMIT) : value;
}

// The last of `count` maps whose first sample is not after `sample`.
__device__ inline Index map_of(Index sample, const Index* firsts, Index count) {
    Index low = 0, high = count;
    while (high - low > 1) {
        const Index middle = (low + high) / 2;
        (firsts[middle] <= sample ? low : high) = middle;
    }
    return low;
}

// Where a thread works. There is one for each sample of each range.
struct Place {
    Index number, row, column, in_plane;
};

// `firsts` counts the samples before each map, and ends with the number of them all.
__device__ inline Place own_place(const Map* maps, const Index* firsts, Index count, Index width) {
    const Index number = map_of(thread_number(), firsts, count);
    const Map& map = maps[number];
    const Index position = thread_number() - firsts[number], columns = lesser(map.width, width - map.left);
    const Index row = position / columns, column = position % columns;
    return {number, row, column, (map.top + row) * width + map.left + column};
}

extern "C" __global__ void apply_maps(
    const double* sums, double* plane, const Map* maps, const Index* firsts,
    Index count, Index width, Index centred
) {
    if (thread_number() >= firsts[count]) return;
    const Place own = own_place(maps, firsts, count, width);
    plane[own.in_plane] = grey_map(maps[own.number], centred, {sums, width + 1}, own.row, own.column);
}

extern "C" __global__ void label_ranges(
    Index first, int* range_ids, const Map* maps, const Index* firsts, Index count, Index width
) {
    if (thread_number() >= firsts[count]) return;
    const Place own = own_place(maps, firsts, count, width);
    range_ids[own.in_plane] = first + own.number;
}
