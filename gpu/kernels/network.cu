// A layer of an integer network. cuBLAS has no product of int16, and floats would not be exact.

#include "prelude.cuh"

constexpr int LANES = 16, FRACTION_BITS = 8;

// Unsigned, so that a sum which overflows wraps around as it does on the CPU.
__device__ inline unsigned pair_product(int a, int b) {
    return unsigned(short(a) * short(b)) + unsigned((a >> 16) * (b >> 16));
}

// A thread for each output at each start. Neighbours share their inputs, and read adjacent weights.
extern "C" __global__ void apply_layer(
    const int* weights, const int* biases, const int* pairs, const Index* starts,
    const Index* offsets, short* outputs,
    Index rows, Index width, Index taps, Index lowest, Index highest
) {
    const Index row = thread_number() / width, output = thread_number() % width;
    if (row >= rows) return;
    const int* inputs = pairs + starts[row];
    const int* own = weights + output / LANES * taps * LANES + output % LANES;
    unsigned sum = biases[output];
    for (Index tap = 0; tap < taps; tap++) sum += pair_product(own[tap * LANES], inputs[offsets[tap]]);
    outputs[thread_number()] = lesser(greater(Index(int(sum) >> FRACTION_BITS), lowest), highest);
}
