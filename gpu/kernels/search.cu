// The encoders' searches, around the products of cuBLAS and the correlations of cuFFT.

#include "argmax.cuh"

constexpr Real MIN_ENERGY = 1e-30;

// Block matching: a thread for each domain of each group. `pools` is groups x area x size. Each
// domain has its first sample subtracted, which keeps its energy precise.
extern "C" __global__ void gather_domains(
    const Real* samples, const Index* corners, const Index* pattern, const Real* offsets,
    Real* pools, Real* norms, Index groups, Index size, Index area, Index directions
) {
    const Index domain = thread_number();
    if (domain >= groups * size) return;
    const Real* corner = samples + corners[domain];
    Real* column = pools + domain / size * area * size + domain % size;
    Real energy = 0;
    for (Index sample = 0; sample < area; sample++) {
        const Real value = corner[pattern[sample]] - corner[pattern[0]];
        column[sample * size] = value;
        energy += value * value;
    }
    for (Index direction = 0; direction < directions; direction++) {
        Real projection = 0;
        for (Index sample = 0; sample < area; sample++)
            projection += offsets[direction * area + sample] * column[sample * size];
        energy -= projection * projection;
    }
    norms[domain] = sqrt(greater(energy, MIN_ENERGY));
}

// A block for each range. `products` is groups x count x isometries x size.
extern "C" __global__ void best_gains(
    const Real* products, const Real* norms, Index* best,
    Index count, Index isometries, Index size, Real max_alpha
) {
    const Index range = blockIdx.x;
    const Real* own_products = products + range * isometries * size;
    const Real* pool_norms = norms + range / count * size;
    const auto gain = [=](Index index) {
        const Real norm = pool_norms[index % size];
        const Real product = fabs(own_products[index]) / norm;
        const Real clipped = lesser(product, max_alpha * norm);
        return clipped * (2 * product - clipped);
    };
    block_argmax(isometries * size, gain, best + range);
}

// Subtree matching: a block for each range.
extern "C" __global__ void largest_magnitudes(const Real* products, Index* best, Index domains) {
    const Index range = blockIdx.x;
    const Real* row = products + range * domains;
    block_argmax(domains, [=](Index domain) { return Real(fabs(row[domain])); }, best + range);
}

// Long-term prediction: a block for each span of a tile's ranges, from single ones up to all.
// `correlations` is ranges x window x 2 size, and the first half of each row counts.
extern "C" __global__ void best_lags(
    const Real* correlations, const Real* penalties, Index* best,
    Index tile, Index window, Index size, Index lags
) {
    const Index spans = 2 * tile - 1;
    Index span = blockIdx.x % spans, length = 1;
    for (; span >= tile / length; length *= 2) span -= tile / length;
    const Index first = blockIdx.x / spans * tile + span * length;
    const auto score = [=](Index index) {
        const Index within = index / size * 2 * size + index % size;
        Real total = 0;
        for (Index range = first; range < first + length; range++)
            total += correlations[range * window * 2 * size + within] - penalties[range * size + index];
        return total;
    };
    block_argmax(lags, score, best + blockIdx.x);
}
