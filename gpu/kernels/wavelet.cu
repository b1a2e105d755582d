// One level of CDF 9/7 along one axis, with all four lifting steps in one pass.
//
// A thread lifts the nine samples that its pair of outputs depends on. That repeats its
// neighbours' arithmetic, and in exchange reads and writes memory once and needs no barrier.
// Coefficients lie along the axis with the low band first.

#include "exact.cuh"

using Sample = Exact<float>;

constexpr int STEPS = 4, WINDOW = 2 * STEPS + 1;
constexpr float GAIN = 1.149604399f, INVERSE_GAIN = 0.8698644516f;

// The samples along the axis that a thread works on, and which pair of them it writes.
struct Line {
    Index start, stride, length, pair;

    __device__ Index at(Index index) const { return start + index * stride; }
    __device__ Index lows() const { return (length + 1) / 2; }
    __device__ bool has_high() const { return 2 * pair + 1 < length; }

    __device__ Index mirrored(Index index) const {
        while (index < 0 || index >= length) index = index < 0 ? -index : 2 * (length - 1) - index;
        return index;
    }
};

// The arrays are any number x length x stride, and the length is at least 2.
__device__ inline Line line_of(Index thread, Index length, Index stride) {
    const Index pairs = (length + 1) / 2, row = thread / stride;
    return {row / pairs * length * stride + thread % stride, stride, length, row % pairs};
}

// Each step changes every other sample, and leaves one fewer at either end that is right.
__device__ inline void lift(Sample (&window)[WINDOW], const float (&weights)[STEPS]) {
    for (int step = 0; step < STEPS; step++)
        for (int k = step + 1; k < WINDOW - 1 - step; k += 2)
            window[k] = window[k] + Sample{weights[step]} * (window[k - 1] + window[k + 1]);
}

extern "C" __global__ void dwt(
    const Sample* samples, Sample* bands, Index pairs, Index length, Index stride
) {
    if (thread_number() >= pairs) return;
    const Line line = line_of(thread_number(), length, stride);
    Sample window[WINDOW];
    for (int k = 0; k < WINDOW; k++)
        window[k] = samples[line.at(line.mirrored(2 * line.pair - STEPS + k))];
    lift(window, {-1.586134342f, -0.05298011857f, 0.8829110755f, 0.4435068520f});
    bands[line.at(line.pair)] = window[STEPS] * Sample{GAIN};
    if (line.has_high())
        bands[line.at(line.lows() + line.pair)] = window[STEPS + 1] * Sample{INVERSE_GAIN};
}

extern "C" __global__ void idwt(
    const Sample* bands, Sample* samples, Index pairs, Index length, Index stride
) {
    if (thread_number() >= pairs) return;
    const Line line = line_of(thread_number(), length, stride);
    Sample window[WINDOW];
    for (int k = 0; k < WINDOW; k++) {
        const Index index = line.mirrored(2 * line.pair + 1 - STEPS + k);
        window[k] = index % 2 ? bands[line.at(line.lows() + index / 2)] * Sample{GAIN}
                              : bands[line.at(index / 2)] * Sample{INVERSE_GAIN};
    }
    lift(window, {-0.4435068520f, -0.8829110755f, 0.05298011857f, 1.586134342f});
    samples[line.at(2 * line.pair)] = window[STEPS - 1];
    if (line.has_high()) samples[line.at(2 * line.pair + 1)] = window[STEPS];
}
