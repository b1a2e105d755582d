// The restoration filter of lifsw/restoration.py, on a strip of a level.
//
// Activations are pairs of int16, as pairs x rows x columns, so that a warp reads adjacent ones.

#include "bands.cuh"

constexpr int PLANES = 3, CHANNELS = 8, FRACTION_BITS = 8, GATE_BITS = 7;

struct Activations {
    int* pairs;
    Index count, rows, columns;

    __device__ int& at(Index pair, Index row, Index column) const {
        return pairs[(pair * rows + row) * columns + column];
    }
};

// As a NetworkLayer. It reads `side` x `side` pixels.
struct Layer {
    const Group* weights;
    const int* biases;
    Index lowest, highest, side;
};

__device__ inline int first_of(int pair) { return short(pair); }
__device__ inline int second_of(int pair) { return pair >> 16; }
__device__ inline int pair_of(int first, int second) { return unsigned(second) << 16 | (first & 0xffff); }

__device__ inline int compand(Sample scaled) {
    const Sample size = with_bits(lesser(bits_of(magnitude(scaled)), bits_of({1 << 24})));
    const int value = log_bits(Sample{1} + size * Sample{0.25f}) >> 15;
    return bits_of(scaled) < 0 ? -value : value;
}

// A level in steps, of which each plane has its own.
struct Scaled {
    Bands bands;
    const Sample* scales;

    __device__ Sample at(int band, Index plane, Index row, Index column) const {
        return bands.at(band, plane, row, column) * scales[plane];
    }

    __device__ Sample across(Index plane, Index row, Index column) const {
        if (column + 1 == bands.columns()) return {0};
        return at(LOW, plane, row, column + 1) - at(LOW, plane, row, column);
    }

    __device__ Sample down(Index plane, Index row, Index column) const {
        if (row + 1 == bands.rows()) return {0};
        return at(LOW, plane, row + 1, column) - at(LOW, plane, row, column);
    }

    // The products of a plane's gradients and the first plane's, over 3 x 3 positions.
    __device__ Sample gradient_products(Index plane, Index row, Index column) const {
        Sample total = {0};
        for (Index x = greater<Index>(column - 1, 0); x < lesser(column + 2, bands.columns() - 1); x++) {
            Sample line = {0};
            for (Index y = greater<Index>(row - 1, 0); y < lesser(row + 2, bands.rows() - 1); y++)
                line = line + (across(0, y, x) * across(plane, y, x) + down(0, y, x) * down(plane, y, x));
            total = total + line;
        }
        return total;
    }
};

// A thread for each pixel of each plane of `inputs`, whose corner is at `top` and `left` in the level.
extern "C" __global__ void restoration_inputs(
    Bands bands, const Sample* scales, Activations inputs, Index top, Index left
) {
    const Place own = place_in(inputs.rows, inputs.columns);
    if (own.plane >= PLANES) return;
    const Index plane = own.plane, row = top + own.row, column = left + own.column;
    Sample features[CHANNELS] = {};
    if (plane < bands.planes && 0 <= row && row < bands.rows() && 0 <= column && column < bands.columns()) {
        const Scaled level = {bands, scales};
        features[0] = level.across(plane, row, column);
        features[1] = level.down(plane, row, column);
        Sample slope = {0};
        if (plane)
            slope = level.gradient_products(plane, row, column) /
                    (level.gradient_products(0, row, column) + Sample{6});
        for (int band = 1; band <= DETAILS; band++) {
            features[1 + band] = level.at(band, plane, row, column);
            features[1 + DETAILS + band] = slope * level.at(band, 0, row, column);
        }
    }
    for (int pair = 0; pair < CHANNELS / 2; pair++)
        inputs.at(plane * CHANNELS / 2 + pair, own.row, own.column) =
            pair_of(compand(features[2 * pair]), compand(features[2 * pair + 1]));
}

// A thread for each group of outputs at each pixel. Sums are unsigned, to wrap as on the CPU.
extern "C" __global__ void convolve(Layer layer, Activations inputs, Activations outputs, Index magnitudes) {
    const Place own = place_in(outputs.rows, outputs.columns);
    if (own.plane >= outputs.count * 2 / GROUP) return;
    unsigned sums[GROUP];
    for (int k = 0; k < GROUP; k++) sums[k] = layer.biases[own.plane * GROUP + k];
    const Group* weights = layer.weights + own.plane * layer.side * layer.side * inputs.count;
    for (int y = 0; y < layer.side; y++)
        for (int x = 0; x < layer.side; x++)
            for (int pair = 0; pair < inputs.count; pair++) {
                const int input = inputs.at(pair, own.row + y, own.column + x);
                const int first = magnitudes ? abs(first_of(input)) : first_of(input);
                const int second = magnitudes ? abs(second_of(input)) : second_of(input);
                const Group group = *weights++;
                for (int k = 0; k < GROUP; k++)
                    sums[k] += unsigned(first * first_of(group.weights[k])) + unsigned(second * second_of(group.weights[k]));
            }
    const auto activate = [&](unsigned sum) {
        return clamped<int>(int(sum) >> FRACTION_BITS, layer.lowest, layer.highest);
    };
    for (int k = 0; k < GROUP; k += 2)
        outputs.at((own.plane * GROUP + k) / 2, own.row, own.column) =
            pair_of(activate(sums[k]), activate(sums[k + 1]));
}

// Leaves in `gates` as much of each response as its gate passes.
extern "C" __global__ void apply_gates(Activations responses, Activations gates) {
    const Place own = place_in(gates.rows, gates.columns);
    if (own.plane >= gates.count) return;
    const Index margin = (responses.rows - gates.rows) / 2;
    const int response = responses.at(own.plane, own.row + margin, own.column + margin);
    int& gate = gates.at(own.plane, own.row, own.column);
    const auto passed = [](int product) { return (product + (1 << (GATE_BITS - 1))) >> GATE_BITS; };
    gate = pair_of(passed(first_of(gate) * first_of(response)), passed(second_of(gate) * second_of(response)));
}

// A thread for each pixel of each plane of the strip that starts at row `top`.
extern "C" __global__ void add_corrections(Activations outputs, const Sample* scales, Bands bands, Index top) {
    const Place own = place_in(outputs.rows, outputs.columns);
    if (own.plane >= lesser<Index>(bands.planes, PLANES)) return;
    for (int band = LOW; band <= DETAILS; band++) {
        const int output = PLANES * band + own.plane, pair = outputs.at(output / 2, own.row, own.column);
        Sample& value = bands.at(band, own.plane, top + own.row, own.column);
        value = value + Sample{float(output % 2 ? second_of(pair) : first_of(pair))} * scales[own.plane];
    }
}
