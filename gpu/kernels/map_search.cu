// The encoder's choice of maps, by the rules of lifsw/map_search.py.

#include "argmax.cuh"
#include "subtrees.cuh"

constexpr int SUBTREE_LEVELS = 3;

// The levels that subtrees reach, from the domains' roots down.
struct Subtrees {
    Bands levels[SUBTREE_LEVELS + 1];
    Grids grids;

    // Calls `visit` with each coefficient of a range, and the one of a domain that maps onto it.
    template <class Visit> __device__ void each(Index range, Index domain, Visit visit) const {
#pragma unroll
        for (int below = 0; below < SUBTREE_LEVELS; below++) {
            const Corner own = grids.range(range, below), other = grids.domain(domain, below);
            for (int band = 1; band <= grids.bands; band++)
                for (int y = 0; y < grids.rows(below); y++) {
                    const Sample* to = &levels[below + 1].at(band, 0, own.row + y, own.column);
                    const Sample* from = &levels[below].at(band, 0, other.row + y, other.column);
                    for (int x = 0; x < grids.columns(below); x++) visit(to[x].value, from[x].value);
                }
        }
    }
};

struct Span {
    Index start, length;
};

// Along one axis, the domains that cover the region of `side` ranges that `range` is in.
__device__ inline Span pool_over(Index range, Index side, Index root, Index ranges, Index domains) {
    const Index first = range / side * side, start = lesser(first * root / 2, domains - 1);
    return {start, lesser((lesser(first + side, ranges) * root + 1) / 2, domains) - start};
}

// A block for each range.
extern "C" __global__ void match_subtrees(Subtrees subtrees, Index region_rows, Index region_columns, int* domains) {
    const Grids& grids = subtrees.grids;
    const Index range = blockIdx.x, row = range / grids.range_columns, column = range % grids.range_columns;
    const Span rows = pool_over(row, region_rows, grids.root_rows, grids.range_rows, grids.domain_rows);
    const Span columns = pool_over(column, region_columns, grids.root_columns, grids.range_columns, grids.domain_columns);
    const auto domain_of = [&](Index index) {
        return (rows.start + index / columns.length) * grids.domain_columns + columns.start + index % columns.length;
    };
    const auto fit = [&](Index index) {
        float product = 0, energy = 0;
        subtrees.each(range, domain_of(index), [&](float to, float from) {
            product += to * from, energy += from * from;
        });
        return energy > 0 ? fabsf(product) / sqrtf(energy) : 0;
    };
    Index best = 0;
    block_argmax(rows.length * columns.length, fit, &best);
    if (threadIdx.x == 0) domains[range] = domain_of(best);
}

__device__ inline float bits_at(float scaled) { return 0.5f * log2f(1 + 5 * scaled * scaled); }

// A thread for each range. Its alpha is in `alpha_one`ths, and 0 where its map does not pay.
extern "C" __global__ void select_subtrees(
    Subtrees subtrees, const int* domains, int* alphas,
    Index alpha_one, float max_alpha, float min_explained, float step, float dead_zone, float min_saving
) {
    const Index range = thread_number();
    if (range >= subtrees.grids.range_rows * subtrees.grids.range_columns) return;
    float product = 0, energy = 0, own = 0, left = 0, saving = 0;
    subtrees.each(range, domains[range], [&](float to, float from) {
        product += to * from, energy += from * from, own += to * to;
    });
    const float steps = energy > 0 ? rintf(clamped(product / energy, -max_alpha, max_alpha) * alpha_one) : 0;
    const float alpha = steps / alpha_one;
    subtrees.each(range, domains[range], [&](float to, float from) {
        left += (to - alpha * from) * (to - alpha * from);
        if (fabsf(from) >= dead_zone) saving += bits_at(to / step) - bits_at((to - alpha * from) / step);
    });
    alphas[range] = left < (1 - min_explained) * own && saving > min_saving ? int(steps) : 0;
}
