// A matrix product whose sums take their terms first to last.

#include "exact.cuh"

using Number = Exact<Real>;

extern "C" __global__ void multiply(
    const Number* weights, const Number* columns, Number* totals, Index rows, Index terms, Index width
) {
    const Index row = thread_number() / width, column = thread_number() % width;
    if (row >= rows) return;
    Number total = {0};
    for (Index term = 0; term < terms; term++)
        total = total + weights[row * terms + term] * columns[term * width + column];
    totals[row * width + column] = total;
}
