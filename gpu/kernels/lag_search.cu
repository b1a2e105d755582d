// Scores the lags of a signal's ranges from their correlations, which are cuFFT's.

#include "best.cuh"

// A block for each span of each tile: its single ranges, then its pairs, and so on up to all.
// `correlations` is ranges x window x 2 size, and the first half of each row counts.
extern "C" __global__ void shortlist(
    const Real* correlations, const Real* penalties, Index* best,
    Index tile, Index window, Index size, Index places
) {
    const Index spans = 2 * tile - 1;
    Index span = blockIdx.x % spans, length = 1;
    for (; span >= tile / length; length *= 2) span -= tile / length;
    const Index first = blockIdx.x / spans * tile + span * length;
    const auto score = [=](Index place) {
        const Index within = place / size * 2 * size + place % size;
        Real total = 0;
        for (Index range = first; range < first + length; range++)
            total += correlations[range * window * 2 * size + within] - penalties[range * size + place];
        return total;
    };
    find_best(places, score, best + blockIdx.x);
}
