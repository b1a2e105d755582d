// What comes before and after the matrix product of block matching, which is cuBLAS's.

#include "best.cuh"

constexpr Real LEAST_ENERGY = 1e-30;

// A thread for each domain of each group. `pools` is groups x area x size, and each domain is
// taken less its first sample, which keeps its energy precise.
extern "C" __global__ void gather(
    const Real* samples, const Index* corners, const Index* pattern, const Real* free,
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
        Real along = 0;
        for (Index sample = 0; sample < area; sample++)
            along += free[direction * area + sample] * column[sample * size];
        energy -= along * along;
    }
    norms[domain] = sqrt(greater(energy, LEAST_ENERGY));
}

// A block for each range. `products` is groups x count x turns x size.
extern "C" __global__ void fit(
    const Real* products, const Real* norms, Index* best,
    Index count, Index turns, Index size, Real max_alpha
) {
    const Index range = blockIdx.x;
    const Real* own_products = products + range * turns * size;
    const Real* pool_norms = norms + range / count * size;
    const auto gain = [=](Index place) {
        const Real norm = pool_norms[place % size];
        const Real product = fabs(own_products[place]) / norm;
        const Real given = lesser(product, max_alpha * norm);
        return given * (2 * product - given);
    };
    find_best(turns * size, gain, best + range);
}
