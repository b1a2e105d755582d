// A level of a tile of the multipass stream, as far as encoder and decoder go alike.
// docs/format/multipass.md specifies it, and coefficients/multipass/contexts.py is the CPU's.
//
// A block of threads takes a tile through its passes, with barriers between their steps. A file's
// bytes decide no index but through a table's bounded outputs.

#include "bands.cuh"

constexpr int TILE_THREADS = 256;
// Limits the registers, so that a multiprocessor has a second tile to run while one waits.
#define TWO_TILES __launch_bounds__(TILE_THREADS, 2)
constexpr int PHASES = 4, FLAG_NETWORK = PHASES, LEVEL_KINDS = 4, CONDITIONS = 4 * LEVEL_KINDS;
// A block of coefficients has this side. No tap reaches further.
constexpr int SIDE = 8, FIRST_ROW = SIDE + 1;
constexpr int MAX_WIDTH = 128, MAX_TAPS = 128, WEIGHT_BITS = 6, MAX_ACTIVATION = 127;
constexpr int PROB_BITS = 16, PROB_ONE = 1 << PROB_BITS, TOKENS = 16, OUTPUT_VALUES = 128;
constexpr int WORD_BITS = 16;
constexpr Index MIN_STATE = 1 << 24;

enum Output { NONZERO = 0, TAIL = 2, NEGATIVE = 4, MEAN = 6, OUTPUTS = 8 };
enum SharedChannel { PARENTS, PREDICTIONS, FLAGS, SHARED_CHANNELS };
enum PlaneChannel { GRADIENTS, FIRST_BANDS, THIRD_BAND, PLANE_CHANNELS };
constexpr int SKIPPED_BYTE = 3, FLAG_FEATURE = 32;

// The arrays are those of the CPU's model, with the lengths of their rows.
struct Model {
    const signed char* taps;
    const Index* widths;
    const Group* weights;
    const unsigned short* biases;
    const Index* logistic;
    const unsigned short* ends;
    const Sample* means;
    const unsigned short* trellis;
    const Index *extra_bits, *token_starts;
    Index tap_count, layers, weight_count, bias_count, states;
};

struct LevelSteps {
    const Sample *unmasked, *sensitivities;
    const int* strengths;
    Index levels_below, weighted;
};

// Each array has a part for every tile. A part is laid out in `rows` x `pitch` positions, or for
// the `most` positions that a pass can have. `features` starts as zeros.
struct Workspace {
    int* features;
    Sample *masking, *slopes;
    int *positions, *coded;
    Byte* outputs;
    int* trellis_states;
    Index side, lanes, lane_length, rows, pitch, most;
};

struct Interval {
    int start, size;
};

template <class T> struct Sums {
    T before, total;
};

// Of what the threads before this one give, and of what all do. Every thread must call it.
template <class T> __device__ Sums<T> block_sums(T own) {
    __shared__ T given[TILE_THREADS];
    given[threadIdx.x] = own;
    __syncthreads();
    Sums<T> sums = {};
    for (int thread = 0; thread < int(blockDim.x); thread++) {
        if (thread == int(threadIdx.x)) sums.before = sums.total;
        sums.total += given[thread];
    }
    __syncthreads();
    return sums;
}

// The threads of the block share the items among them.
template <class Work> __device__ void for_each(int count, Work work) {
    for (int item = threadIdx.x; item < count; item += blockDim.x) work(item);
}

// The threads that stand for a tile's lanes are the first of its block, and so in one warp.
__device__ inline unsigned lane_mask(int lanes) { return ~0u >> (32 - lanes); }

template <class Term> __device__ Sample box_sum(int y, int x, Term term) {
    const auto line = [&](int row) { return term(row, x - 1) + term(row, x) + term(row, x + 1); };
    return line(y - 1) + line(y) + line(y + 1);
}

__device__ inline Sample power(Sample base, int exponent) {
    return with_bits(lesser((log_bits(base) >> 7) * exponent, 3 << 23) + ONE_BITS);
}

__device__ inline int magnitude_feature(Sample value) {
    return lesser(log_bits(Sample{1} + Sample{0.75f} * magnitude(value)) >> 19, MAX_ACTIVATION);
}

__device__ inline int signed_feature(Sample value) {
    return magnitude_feature(value) << (bits_of(value) < 0 ? 8 : 0);
}

__device__ inline int phase_of(int band, int y, int x) {
    if (band == 2) return 0x1320 >> 4 * (y % 2 * 2 + x % 2) & 3;
    return 0x3120 >> 4 * ((band ? x + 2 * y : y + 2 * x) % PHASES) & 3;
}

__device__ inline int multiple_of(int index, int quantiser, bool negative) {
    return greater(2 * index - quantiser, 0) * (negative ? -1 : 1);
}

// The distributions that a position's outputs select.
struct Odds {
    const Model& model;
    const Byte* outputs;

    __device__ Interval flag(bool is_coded) const {
        const int skip = PROB_ONE - model.logistic[outputs[NONZERO]];
        return is_coded ? Interval{skip, PROB_ONE - skip} : Interval{0, skip};
    }

    // The last point of each token's interval.
    __device__ const unsigned short* ends(int quantiser) const {
        const int row = (quantiser * OUTPUT_VALUES + outputs[NONZERO + quantiser]) * OUTPUT_VALUES;
        return model.ends + (row + outputs[TAIL + quantiser]) * TOKENS + 1;
    }

    __device__ Interval token(int quantiser, int token, bool negative) const {
        const int end = ends(quantiser)[token] + 1;
        if (!token) return {0, end};
        const int start = ends(quantiser)[token - 1] + 1;
        const int below = 1 + ((end - start - 1) * model.logistic[outputs[NEGATIVE + (token > 1)]] >> PROB_BITS);
        return negative ? Interval{start, below} : Interval{start + below, end - start - below};
    }
};

// This block's tile. A position counts along the rows of its part of the workspace.
struct Tile {
    const Model& model;
    const LevelSteps& steps;
    // The level's low band is the tile's own, and its details are filled in here.
    const Bands &level, &parents;
    int top, left, height, width, rows, columns, pitch, area, channel_size, lanes, lane_length;
    int *features, *positions, *coded, *trellis_states;
    Sample *masking, *slopes;
    Byte* outputs;

    __device__ Tile(const Model& model, const LevelSteps& steps, const Bands& level, const Bands& parents,
                    const Workspace& work)
        : model(model), steps(steps), level(level), parents(parents) {
        const Index number = blockIdx.x, across = parts_of(level.columns(), work.side);
        top = number / across * work.side, left = number % across * work.side;
        height = lesser(2 * work.side, level.height - 2 * top), rows = (height + 1) / 2;
        width = lesser(2 * work.side, level.width - 2 * left), columns = (width + 1) / 2;
        pitch = work.pitch, area = work.rows * pitch, channel_size = area + 2 * FIRST_ROW * pitch;
        lanes = work.lanes, lane_length = work.lane_length;
        features = work.features + number * (SHARED_CHANNELS + level.planes * PLANE_CHANNELS) * channel_size;
        positions = work.positions + number * work.most, coded = work.coded + number * work.most;
        trellis_states = work.trellis_states + number * lanes;
        masking = work.masking + number * area, slopes = work.slopes + number * 2 * area;
        outputs = work.outputs + number * work.most * OUTPUTS;
    }

    __device__ int* shared(int channel) const { return features + channel * channel_size + FIRST_ROW * pitch; }
    __device__ int* own(int plane, int channel) const {
        return shared(SHARED_CHANNELS + plane * PLANE_CHANNELS + channel);
    }
    __device__ Sample low(int plane, int y, int x) const { return level.at(LOW, plane, top + y, left + x); }
    __device__ Sample& value(int plane, int band, int position) const {
        return level.at(1 + band, plane, top + position / pitch, left + position % pitch);
    }
    __device__ Sample unmasked(int plane, int band) const { return steps.unmasked[plane * DETAILS + band]; }
    __device__ Sample step(int plane, int band, int position) const {
        return unmasked(plane, band) * masking[position];
    }
    __device__ int band_rows(int band) const { return (height + (band == 0)) / 2; }
    __device__ int band_columns(int band) const { return (width + (band == 1)) / 2; }
    __device__ Odds odds(int i) const { return {model, outputs + i * OUTPUTS}; }
    __device__ int next_state(int state, int index) const { return model.trellis[2 * state + (index & 1)]; }

    __device__ int lanes_in_pass(int count) const {
        int used = lanes;
        while (used > 1 && count < used * lane_length) used /= 2;
        return used;
    }

    template <class Work> __device__ void for_each_position(Work work) const {
        for_each(rows * columns, [&](int i) { work(i / columns, i % columns, i / columns * pitch + i % columns); });
    }

    // G(a, b) of the specification.
    __device__ Sample gradient_products(int a, int b, int row, int column) const {
        if (columns == 1) return {0};
        return box_sum(row, column, [&](int y, int x) {
            y = clamped(y, 0, greater(rows - 2, 0)), x = clamped(x, 0, columns - 2);
            const int below = lesser(y + 1, rows - 1);
            return (low(a, y, x + 1) - low(a, y, x)) * (low(b, y, x + 1) - low(b, y, x)) +
                   (low(a, below, x) - low(a, y, x)) * (low(b, below, x) - low(b, y, x));
        });
    }

    // Sets a position's masking, and returns the activity that it comes from.
    __device__ Sample find_masking(int plane, int y, int x) const {
        const Sample activity = steps.weighted ? gradient_products(plane, plane, y, x) : Sample{0};
        masking[y * pitch + x] = power(Sample{1} + activity * steps.sensitivities[plane], steps.strengths[plane]);
        return activity;
    }

    __device__ void start_plane(int plane) const {
        for_each_position([&](int y, int x, int position) {
            const Sample scale = Sample{1} / step(plane, 0, position), here = low(plane, y, x);
            const int below = lesser(y + 1, rows - 1);
            int gradients = signed_feature((low(plane, below, x) - here) * scale) << 16;
            if (x + 1 < columns) {
                const Sample across = low(plane, y, x + 1) - here;
                const Sample mixed = low(plane, below, x + 1) - low(plane, below, x) - across;
                gradients |= signed_feature(across * scale);
                own(plane, THIRD_BAND)[position] = signed_feature(mixed * scale) << 16;
            }
            own(plane, GRADIENTS)[position] = gradients;
            shared(PARENTS)[position] = parent_features(plane, y, x & ~1);
            shared(FLAGS)[position] = 0;
            for (int number = 0; number < lesser(plane, 2); number++) {
                const int reference = number * (plane - 1);
                const Sample damping = Sample{6} * (unmasked(reference, 0) * unmasked(reference, 0));
                slopes[number * area + position] = gradient_products(plane, reference, y, x) /
                                                   (gradient_products(reference, reference, y, x) + damping);
            }
        });
    }

    __device__ int parent_features(int plane, int y, int x) const {
        const Sample scale = Sample{1} / step(plane, 0, y * pitch + x);
        int quad = log_bits(masking[y * pitch + x]) >> 18 << 24;
        for (int band = 0; band < DETAILS; band++) {
            const Sample parent = parents.or_zero(1 + band, plane, (top + y) / 2, (left + x) / 2);
            quad |= magnitude_feature(parent * scale) << 8 * band;
        }
        return quad;
    }

    // Lists the corners of the blocks in a phase, and returns their number.
    __device__ int list_blocks(int band, int phase) const {
        const int first_row = phase % 2, first_column = phase == 1 || phase == 2;
        const int down = (parts_of(band_rows(band), SIDE) - first_row + 1) / 2;
        const int across = (parts_of(band_columns(band), SIDE) - first_column + 1) / 2;
        for_each(down * across, [&](int i) {
            positions[i] = ((first_row + i / across * 2) * pitch + first_column + i % across * 2) * SIDE;
        });
        return down * across;
    }

    // Lists a phase of the coded blocks. Each thread takes a run of blocks: to count, then to write.
    __device__ int list_coefficients(int band, int phase) const {
        const int across = parts_of(band_columns(band), SIDE), blocks = parts_of(band_rows(band), SIDE) * across;
        const int run = parts_of<int>(blocks, blockDim.x), first = threadIdx.x * run;
        const auto walk = [&](auto visit) {
            for (int block = first; block < lesser(first + run, blocks); block++) {
                const int row = block / across * SIDE, column = block % across * SIDE;
                if (!(shared(FLAGS)[row * pitch + column] >> 8 * band & 0xff)) continue;
                for (int y = row; y < lesser(row + SIDE, band_rows(band)); y++)
                    for (int x = column; x < lesser(column + SIDE, band_columns(band)); x++)
                        if (phase_of(band, y, x) == phase) visit(y * pitch + x);
            }
        };
        int count = 0;
        walk([&](int) { count++; });
        Sums<int> sums = block_sums(count);
        walk([&](int position) { positions[sums.before++] = position; });
        return sums.total;
    }

    // Fills the outputs of the positions listed, a thread for each. It begins with a barrier.
    __device__ void predict(int plane, int band, int phase, int count) const {
        __shared__ int offsets[MAX_TAPS];
        const int network = (lesser(plane, 1) * DETAILS + band) * (PHASES + 1) + phase;
        for_each(model.tap_count, [&](int number) {
            const signed char* tap = model.taps + (network * model.tap_count + number) * 3;
            const int role = tap[0] / PLANE_CHANNELS - 1, channel = tap[0] % PLANE_CHANNELS;
            const int of_plane = role == 0 ? plane : role == 1 ? 0 : greater(plane - 1, 0);
            const int* source = role < 0 ? shared(channel) : own(of_plane, channel);
            offsets[number] = source - features + tap[1] * pitch + tap[2];
        });
        __syncthreads();
        const int kind = lesser<int>(steps.levels_below, LEVEL_KINDS - 1);
        const int condition = (kind * 2 + (plane > 1)) * 2 + steps.weighted;
        for_each(count, [&](int i) {
            if (plane && phase != FLAG_NETWORK) fill_predictions(plane, band, positions[i]);
            run_network(network, condition, features + positions[i], offsets, outputs + i * OUTPUTS);
        });
    }

    __device__ void fill_predictions(int plane, int band, int position) const {
        const Sample scale = Sample{1} / step(plane, band, position);
        const Sample first = slopes[position] * value(0, band, position);
        const Sample previous = slopes[lesser(plane - 1, 1) * area + position] * value(plane - 1, band, position);
        shared(PREDICTIONS)[position] = signed_feature(first * scale) | signed_feature(previous * scale) << 16;
    }

    // All threads of a warp read the same weights, and each of them four at a time by DP4A.
    __device__ void run_network(int network, int condition, const int* around, const int* offsets, Byte* found) const {
        const Group* weights = model.weights + network * model.weight_count / GROUP;
        const unsigned short* biases = model.biases + (network * CONDITIONS + condition) * model.bias_count;
        int hidden[2][MAX_WIDTH / 4], inputs = model.tap_count;
        for (int layer = 0; layer < model.layers; inputs = model.widths[layer++] / 4)
            for (int first = 0; first < model.widths[layer]; first += GROUP, biases += GROUP) {
                int sums[GROUP];
                for (int k = 0; k < GROUP; k++) sums[k] = biases[k];
                for (int input = 0; input < inputs; input++) {
                    const int quad = layer ? hidden[~layer & 1][input] : around[offsets[input]];
                    const Group group = *weights++;
                    for (int k = 0; k < GROUP; k++) sums[k] = __dp4a(quad, group.weights[k], sums[k]);
                }
                for (int k = 0; k < GROUP; k += 4) {
                    int quad = 0;
                    for (int byte = 0; byte < 4; byte++)
                        quad |= clamped(short(sums[k + byte]) >> WEIGHT_BITS, 0, MAX_ACTIVATION) << 8 * byte;
                    hidden[layer & 1][(first + k) / 4] = quad;
                }
            }
        for (int k = 0; k < OUTPUTS; k++) found[k] = hidden[~model.layers & 1][k / 4] >> k % 4 * 8;
    }

    __device__ void record_flags(int band, int count) const {
        for_each(count, [&](int i) {
            shared(FLAGS)[positions[i]] |= FLAG_FEATURE << 8 * (coded[i] ? band : SKIPPED_BYTE);
        });
    }

    __device__ void record_coefficients(int plane, int band, int count) const {
        for_each(count, [&](int i) {
            const Sample multiple = {float(coded[i])}, mean = model.means[odds(i).outputs[MEAN]];
            own(plane, FIRST_BANDS + band / 2)[positions[i]] |= signed_feature(multiple) << band % 2 * 16;
            value(plane, band, positions[i]) = rounded((multiple + mean) * step(plane, band, positions[i]));
        });
    }

    __device__ void end_band() const {
        const int across = parts_of(columns, SIDE);
        for_each(parts_of(rows, SIDE) * across, [&](int block) {
            shared(FLAGS)[(block / across * pitch + block % across) * SIDE] &= (1 << 8 * SKIPPED_BYTE) - 1;
        });
    }
};

// `coder` finds a plane's masking, and after a barrier says whether it is coded. For a pass, it leaves
// the flags or the signed multiples in `tile.coded`. The tile ends at a pass that runs out of words.
template <class Coder> __device__ void code_level(const Tile& tile, Coder& coder) {
    for (int plane = 0; plane < tile.level.planes; plane++) {
        if (!coder.codes_plane(plane)) continue;
        tile.start_plane(plane);
        for (int band = 0; band < DETAILS; band++) {
            for (int pass = 0; pass < 2 * PHASES; pass++) {
                const int phase = pass % PHASES;
                const bool is_flags = pass < PHASES;
                const int count = is_flags ? tile.list_blocks(band, phase) : tile.list_coefficients(band, phase);
                if (count) {
                    tile.predict(plane, band, is_flags ? FLAG_NETWORK : phase, count);
                    __syncthreads();  // The outputs are there, and nobody reads features any more.
                    is_flags ? coder.code_flags(band, count) : coder.code_coefficients(plane, band, phase, count);
                }
                // Once all that was coded is there:
                if (__syncthreads_or(!is_flags && coder.has_run_out())) return;
                if (!count) continue;
                is_flags ? tile.record_flags(band, count) : tile.record_coefficients(plane, band, count);
                __syncthreads();  // The next pass may read these features.
            }
            tile.end_band();
        }
    }
}
