// One step of the inverse Haar transform, down the rows of a matrix.

#include "exact.cuh"

using Number = Exact<Real>;

// Each row gives two: the sum goes to the first if `sum_row` is 0, and to the second if it is 1.
extern "C" __global__ void refine(
    const Number* samples, const Number* band, Number* finer,
    Index count, Index width, Index sum_row, Real scale
) {
    const Index place = thread_number();
    if (place >= count) return;
    Number* pair = finer + place / width * 2 * width + place % width;
    pair[sum_row * width] = (samples[place] + band[place]) * Number{scale};
    pair[(1 - sum_row) * width] = (samples[place] - band[place]) * Number{scale};
}
