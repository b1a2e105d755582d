// One level of CDF 9/7, with the arithmetic of transforms/lifting.py in the same order.
//
// A thread lifts the nine samples that its pair of outputs depends on. That repeats its
// neighbours' arithmetic, and in exchange reads and writes memory once and needs no barrier.
// Between the two axes, low and high coefficients alternate.

#include "bands.cuh"

constexpr int STEPS = 4, WINDOW = 2 * STEPS + 1;
constexpr float GAIN = 1.149604399f, INVERSE_GAIN = 0.8698644516f;

struct Pair {
    Sample even, odd;
};

__device__ inline Index mirrored(Index index, Index length) {
    while (index < 0 || index >= length) index = index < 0 ? -index : 2 * (length - 1) - index;
    return index;
}

// Each step changes every other sample, and leaves one fewer at either end that is right.
__device__ inline void lift(Sample (&window)[WINDOW], const float (&weights)[STEPS]) {
    for (int step = 0; step < STEPS; step++)
        for (int k = step + 1; k < WINDOW - 1 - step; k += 2)
            window[k] = window[k] + Sample{weights[step]} * (window[k - 1] + window[k + 1]);
}

template <class Line> __device__ Pair split_pair(Line line, Index length, Index pair) {
    if (length == 1) return {line(0), {0}};
    Sample window[WINDOW];
#pragma unroll
    for (int k = 0; k < WINDOW; k++) window[k] = line(mirrored(2 * pair - STEPS + k, length));
    lift(window, {-1.586134342f, -0.05298011857f, 0.8829110755f, 0.4435068520f});
    return {window[STEPS] * Sample{GAIN}, window[STEPS + 1] * Sample{INVERSE_GAIN}};
}

// Each tile of `side` pairs is merged as if it were the whole line.
template <class Line> __device__ Pair merge_pair(Line line, Index whole, Index pair, Index side) {
    const Index start = pair / side * side * 2, length = lesser(2 * side, whole - start);
    if (length == 1) return {line(start), {0}};
    Sample window[WINDOW];
#pragma unroll
    for (int k = 0; k < WINDOW; k++) {
        const Index index = mirrored(2 * pair - start + 1 - STEPS + k, length);
        window[k] = line(start + index) * Sample{index % 2 ? GAIN : INVERSE_GAIN};
    }
    lift(window, {-0.4435068520f, -0.8829110755f, 0.05298011857f, 1.586134342f});
    return {window[STEPS - 1], window[STEPS]};
}

__device__ inline void write_pair(Pair pair, Sample* line, Index stride, Index length, Index number) {
    line[2 * number * stride] = pair.even;
    if (2 * number + 1 < length) line[(2 * number + 1) * stride] = pair.odd;
}

extern "C" __global__ void split_columns(
    const Sample* samples, Sample* halves, Index planes, Index height, Index width
) {
    const Place own = place_in((height + 1) / 2, width);
    if (own.plane >= planes) return;
    const Index start = own.plane * height * width + own.column;
    const auto line = [=](Index row) { return samples[start + row * width]; };
    write_pair(split_pair(line, height, own.row), halves + start, width, height, own.row);
}

extern "C" __global__ void split_rows(const Sample* halves, Bands bands) {
    const Place own = place_in(bands.height, bands.columns());
    if (own.plane >= bands.planes) return;
    const Sample* samples = halves + (own.plane * bands.height + own.row) * bands.width;
    const Pair pair = split_pair([=](Index column) { return samples[column]; }, bands.width, own.column);
    const int band = own.row % 2 * 2;
    bands.at(band, own.plane, own.row / 2, own.column) = pair.even;
    if (2 * own.column + 1 < bands.width) bands.at(band + 1, own.plane, own.row / 2, own.column) = pair.odd;
}

extern "C" __global__ void merge_rows(Bands bands, Sample* halves, Index side) {
    const Place own = place_in(bands.height, bands.columns());
    if (own.plane >= bands.planes) return;
    const auto line = [=](Index column) {
        return bands.at(own.row % 2 * 2 + column % 2, own.plane, own.row / 2, column / 2);
    };
    Sample* samples = halves + (own.plane * bands.height + own.row) * bands.width;
    write_pair(merge_pair(line, bands.width, own.column, side), samples, 1, bands.width, own.column);
}

extern "C" __global__ void merge_columns(
    const Sample* halves, Sample* samples, Index planes, Index height, Index width, Index side
) {
    const Place own = place_in((height + 1) / 2, width);
    if (own.plane >= planes) return;
    const Index start = own.plane * height * width + own.column;
    const auto line = [=](Index row) { return halves[start + row * width]; };
    write_pair(merge_pair(line, height, own.row, side), samples + start, width, height, own.row);
}

// As in lifsw/compensation.py.
extern "C" __global__ void compensate(
    const Sample* dead_zones, const Index* taps, const Sample* weights, const Index* bounds,
    Bands plain, Bands bands
) {
    const Place own = place_in(bands.rows(), bands.columns());
    if (own.plane >= bands.planes) return;
    const Sample square = dead_zones[own.plane] * dead_zones[own.plane];
    for (int band = LOW; band <= DETAILS; band++) {
        Sample sum = {0};
        for (Index tap = bounds[band]; tap < bounds[band + 1]; tap++) {
            const Index row = own.row + taps[3 * tap + 1], column = own.column + taps[3 * tap + 2];
            if (!plain.holds(taps[3 * tap], row, column)) continue;
            const Sample value = plain.at(taps[3 * tap], own.plane, row, column);
            sum = sum + weights[tap] * (value * square / (square + value * value));
        }
        bands.at(band, own.plane, own.row, own.column) = plain.holds(band, own.row, own.column)
            ? plain.at(band, own.plane, own.row, own.column) + sum
            : Sample{0};
    }
}

// The bands from `first` on, with what the maps predict of them.
extern "C" __global__ void dequantise(Bands values, Bands prediction, Bands bands, Index first, float unit) {
    const Place own = place_in(bands.rows(), bands.columns());
    if (own.plane >= bands.planes) return;
    for (int band = first; band <= DETAILS; band++)
        bands.at(band, own.plane, own.row, own.column) =
            values.or_zero(band, own.plane, own.row, own.column) * Sample{unit} +
            prediction.or_zero(band, own.plane, own.row, own.column);
}

// Along an axis of `length` and `stride`, with repeated edges. The taps start `first` samples on.
extern "C" __global__ void filter_axis(
    const Sample* samples, Sample* filtered, Index count, Index length, Index stride,
    const Sample* taps, Index tap_count, Index first
) {
    if (thread_number() >= count) return;
    const Index here = thread_number() / stride % length;
    Sample total = {0};
    for (Index tap = 0; tap < tap_count; tap++) {
        const Index there = clamped<Index>(here + first + tap, 0, length - 1);
        total = total + taps[tap] * samples[thread_number() + (there - here) * stride];
    }
    filtered[thread_number()] = total;
}
