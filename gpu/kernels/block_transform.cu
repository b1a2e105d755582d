// The block transforms of cascade.py and fractal_haar.py, with their arithmetic in the same order.

#include "exact.cuh"

using Number = Exact<Real>;

extern "C" __global__ void scale(Number* values, Index count, Real factor) {
    const Index index = thread_number();
    if (index < count) values[index] = values[index] * Number{factor};
}

// A matrix product whose sums take their terms first to last.
extern "C" __global__ void ordered_product(
    const Number* weights, const Number* columns, Number* totals, Index rows, Index terms, Index width
) {
    const Index row = thread_number() / width, column = thread_number() % width;
    if (row >= rows) return;
    Number total = {0};
    for (Index term = 0; term < terms; term++)
        total = total + weights[row * terms + term] * columns[term * width + column];
    totals[row * width + column] = total;
}

// Each row gives two: the sum goes to the first if `sum_row` is 0, and to the second if it is 1.
extern "C" __global__ void inverse_haar_step(
    const Number* low, const Number* high, Number* finer,
    Index count, Index width, Index sum_row, Real factor
) {
    const Index index = thread_number();
    if (index >= count) return;
    Number* pair = finer + index / width * 2 * width + index % width;
    pair[sum_row * width] = (low[index] + high[index]) * Number{factor};
    pair[(1 - sum_row) * width] = (low[index] - high[index]) * Number{factor};
}
