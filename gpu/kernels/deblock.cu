// The deblocking filter, with the arithmetic of lifsm/deblock.py in the same order.

#include "exact.cuh"

constexpr int KINDS = 3, WEIGHTS = 2 * KINDS;

struct DeblockInput {
    const Sample* plane;
    const int* range_ids;
    Index height, width, stride;
    Sample limit;
};

// Adds the clipped differences to the neighbours at plus and minus (dy, dx).
__device__ inline void add_differences(
    const DeblockInput& source, Index here, int dy, int dx, Sample& all_sum, Sample& edge_sum
) {
    for (int side = 1; side >= -1; side -= 2) {
        const Index row = here / source.width + side * dy * source.stride;
        const Index column = here % source.width + side * dx * source.stride;
        if (row < 0 || row >= source.height || column < 0 || column >= source.width) continue;
        const Index there = row * source.width + column;
        const Sample difference = source.plane[there] - source.plane[here];
        const Sample clipped = difference * source.limit / (source.limit + magnitude(difference));
        all_sum = all_sum + clipped;
        if (source.range_ids[there] != source.range_ids[here]) edge_sum = edge_sum + clipped;
    }
}

__device__ inline void sum_terms(const DeblockInput& source, Index here, Sample (&terms)[WEIGHTS]) {
    const int directions[KINDS][2][2] = {{{0, 1}, {1, 0}}, {{1, 1}, {1, -1}}, {{0, 2}, {2, 0}}};
    for (int kind = 0; kind < KINDS; kind++) {
        Sample &all_sum = terms[2 * kind] = {0}, &edge_sum = terms[2 * kind + 1] = {0};
        for (const auto& step : directions[kind])
            add_differences(source, here, step[0], step[1], all_sum, edge_sum);
    }
}

// `planes` is WEIGHTS x height x width.
extern "C" __global__ void filter_terms(
    const Sample* plane, const int* range_ids, Index height, Index width, Index stride, float limit,
    Sample* planes
) {
    const Index here = thread_number();
    if (here >= height * width) return;
    Sample terms[WEIGHTS];
    sum_terms({plane, range_ids, height, width, stride, {limit}}, here, terms);
    for (int k = 0; k < WEIGHTS; k++) planes[k * height * width + here] = terms[k];
}

extern "C" __global__ void filter_window(
    const Sample* plane, const int* range_ids, Index height, Index width, Index stride, float limit,
    const Sample* weights, Sample* filtered
) {
    const Index here = thread_number();
    if (here >= height * width) return;
    Sample terms[WEIGHTS], value = plane[here];
    sum_terms({plane, range_ids, height, width, stride, {limit}}, here, terms);
    for (int k = 0; k < WEIGHTS; k++) value = value + weights[k] * terms[k];
    filtered[here] = value;
}
