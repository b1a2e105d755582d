// The pulls of a sample's neighbours, with the arithmetic of seams.py in the same order.

#include "exact.cuh"

using Sample = Exact<float>;

constexpr int KINDS = 3, WEIGHTS = 2 * KINDS;

struct Seams {
    const Sample* plane;
    const int* owners;
    Index height, width, stride;
    Sample limit;
};

// Adds what the neighbours at plus and minus (down, right) give to `every` and to `across`.
__device__ inline void add_pulls(
    const Seams& seams, Index here, int down, int right, Sample& every, Sample& across
) {
    for (int side = 1; side >= -1; side -= 2) {
        const Index row = here / seams.width + side * down * seams.stride;
        const Index column = here % seams.width + side * right * seams.stride;
        if (row < 0 || row >= seams.height || column < 0 || column >= seams.width) continue;
        const Index there = row * seams.width + column;
        const Sample gap = seams.plane[there] - seams.plane[here];
        const Sample pull = gap * seams.limit / (seams.limit + magnitude(gap));
        every = every + pull;
        if (seams.owners[there] != seams.owners[here]) across = across + pull;
    }
}

__device__ inline void find_pulls(const Seams& seams, Index here, Sample (&pulls)[WEIGHTS]) {
    const int directions[KINDS][2][2] = {{{0, 1}, {1, 0}}, {{1, 1}, {1, -1}}, {{0, 2}, {2, 0}}};
    for (int kind = 0; kind < KINDS; kind++) {
        Sample &every = pulls[2 * kind] = {0}, &across = pulls[2 * kind + 1] = {0};
        for (const auto& step : directions[kind]) add_pulls(seams, here, step[0], step[1], every, across);
    }
}

// `listed` is WEIGHTS x height x width.
extern "C" __global__ void list_pulls(
    const Sample* plane, const int* owners, Index height, Index width, Index stride, float limit,
    Sample* listed
) {
    const Index here = thread_number();
    if (here >= height * width) return;
    Sample pulls[WEIGHTS];
    find_pulls({plane, owners, height, width, stride, {limit}}, here, pulls);
    for (int k = 0; k < WEIGHTS; k++) listed[k * height * width + here] = pulls[k];
}

extern "C" __global__ void smooth(
    const Sample* plane, const int* owners, Index height, Index width, Index stride, float limit,
    const Sample* weights, Sample* smoothed
) {
    const Index here = thread_number();
    if (here >= height * width) return;
    Sample pulls[WEIGHTS], value = plane[here];
    find_pulls({plane, owners, height, width, stride, {limit}}, here, pulls);
    for (int k = 0; k < WEIGHTS; k++) value = value + weights[k] * pulls[k];
    smoothed[here] = value;
}
