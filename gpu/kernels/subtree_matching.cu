// For each range, a block finds the unit domain with the largest product, of either sign.

#include "best.cuh"

extern "C" __global__ void largest(const Real* products, Index* best, Index domains) {
    const Index range = blockIdx.x;
    const Real* row = products + range * domains;
    find_best(domains, [=](Index domain) { return Real(fabs(row[domain])); }, best + range);
}
