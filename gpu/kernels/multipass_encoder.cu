// Quantises and codes the multipass stream, with the arithmetic of rdoq.py and
// viterbi_search.py in the same order, so that the bytes are the CPU's.

#include "multipass.cuh"

// A position's candidates are numbered 2 * quantiser + parity.
constexpr int CANDIDATES = 4, DIFFUSION_RADIUS = 2;
constexpr float UNREACHED = 1e30f, MAX_DIFFUSED = 4;

struct Rates {
    const float *binary, *tokens;
    const Byte* labels;
    Index max_multiple, min_plane_bits;
};

struct Objective {
    const float *lambdas, *block_rule, *shares;
    const int* strengths;
    const float* diffusion;
};

// As a Workspace. `decisions` has a word for each state and 32 positions.
struct Search {
    float *weights, *savings, *errors, *residuals, *costs;
    int* indices;
    unsigned* decisions;
    float* path_costs;
};

// A symbol and the number that follows it. The default one codes nothing.
struct Slot {
    unsigned short start = 0, last = PROB_ONE - 1, number = 0;
    Byte bits = 0, lane = 0;
};

// Each tile has `capacity` slots. A level's go from `first` to `end`.
struct Symbols {
    Slot* slots;
    const Index* first;
    Index* end;
    Index capacity;
};

struct Encoder {
    const Tile& tile;
    const Bands &coefficients, &prediction;
    float scale;
    const Rates& rates;
    const Objective& objective;
    // This tile's parts.
    Search search;
    Slot* slots;

    __device__ bool has_run_out() const { return false; }

    __device__ float target(int plane, int band, int y, int x) const {
        const Index row = tile.top + y, column = tile.left + x;
        const Sample predicted = prediction.or_zero(1 + band, plane, row, column);
        return (coefficients.at(1 + band, plane, row, column) - predicted).value * scale;
    }

    __device__ float bits_per_error(int plane, int band, int phase) const {
        const float step = tile.unmasked(plane, band).value;
        return 1 / (objective.lambdas[plane * PHASES + phase] * step * step);
    }

    __device__ float binary_bits(int value, int output) const { return rates.binary[value * OUTPUT_VALUES + output]; }

    __device__ float& saving(int band, int y, int x) const {
        return search.savings[(band * tile.area / SIDE + y / SIDE * tile.pitch + x) / SIDE];
    }

    __device__ int token_of(int index) const {
        int token = 0;
        while (token < TOKENS - 1 && tile.model.token_starts[token + 1] <= index) token++;
        return token;
    }

    // Appends `count` symbols, which `symbol_at` gives, on so many lanes in turn.
    template <class Symbol> __device__ void append(int count, int lanes, Symbol symbol_at) {
        for_each(count, [&](int i) { slots[i] = symbol_at(i), slots[i].lane = i % lanes; });
        slots += count;
    }

    __device__ static Slot slot_of(Interval symbol, int bits = 0, int number = 0) {
        using Word = unsigned short;
        return {Word(symbol.start), Word(symbol.size - 1), Word(number), Byte(bits)};
    }

    __device__ float weight_of(int plane, int row, int column, float activity) const {
        if (!tile.steps.weighted) return 1;
        const Sample squares = box_sum(row, column, [&](int y, int x) {
            y = clamped(y, 0, tile.rows - 1), x = clamped(x, 0, tile.columns - 1);
            float sum = 0;
            for (int band = 0; band < DETAILS; band++) sum += target(plane, band, y, x) * target(plane, band, y, x);
            return Sample{sum};
        });
        const float energy = objective.shares[0] * activity + objective.shares[1] * squares.value;
        const Sample base = {1 + energy * tile.steps.sensitivities[plane].value};
        const float masking = power(base, objective.strengths[plane]).value;
        return 1 / (masking * masking);
    }

    __device__ float estimate_saving(int plane, int band, int row, int column) const {
        const float worth = bits_per_error(plane, band, 0);
        float total = -objective.block_rule[1];
        for (int x = column; x < lesser(column + SIDE, tile.columns); x++) {
            float sum = 0;
            for (int y = row; y < lesser(row + SIDE, tile.rows); y++) {
                const float size = target(plane, band, y, x), weight = search.weights[y * tile.pitch + x];
                sum += greater(size * size * weight * worth - objective.block_rule[0], 0.f);
            }
            total += sum;
        }
        return total;
    }

    __device__ bool codes_plane(int plane) {
        tile.for_each_position([&](int y, int x, int position) {
            search.weights[position] = weight_of(plane, y, x, tile.find_masking(plane, y, x).value);
        });
        __syncthreads();
        const int across = parts_of(tile.columns, SIDE), blocks = parts_of(tile.rows, SIDE) * across;
        double total = 0;
        for_each(DETAILS * blocks, [&](int i) {
            const int band = i / blocks, y = i % blocks / across * SIDE, x = i % across * SIDE;
            total += greater(saving(band, y, x) = estimate_saving(plane, band, y, x), 0.f);
        });
        const bool is_coded = block_sums(total).total > rates.min_plane_bits;
        append(1, 1, [&](int) { return slot_of({is_coded * PROB_ONE / 2, PROB_ONE / 2}); });
        return is_coded;
    }

    __device__ void code_flags(int band, int count) {
        append(count, tile.lanes, [&](int i) {
            const int output = tile.odds(i).outputs[NONZERO], position = tile.positions[i];
            const float flag_bits = binary_bits(1, output) - binary_bits(0, output);
            const float saved = saving(band, position / tile.pitch, position % tile.pitch);
            tile.coded[i] = saved > objective.block_rule[2] * flag_bits;
            return slot_of(tile.odds(i).flag(tile.coded[i]));
        });
    }

    __device__ void code_coefficients(int plane, int band, int phase, int count) {
        for_each(phase ? 0 : tile.area, [&](int position) { search.errors[position] = 0; });
        __syncthreads();
        for_each(count, [&](int i) { list_candidates(plane, band, phase, i); });
        const int lanes = tile.lanes_in_pass(count);
        const float* path_costs = viterbi(count, lanes);
        if (int(threadIdx.x) < lesser(lanes, count)) trace_back(path_costs, count, lanes);
        __syncthreads();  // The candidates are chosen.
        append(count, lanes, [&](int i) {
            const int quantiser = tile.coded[i] / 2, index = search.indices[i * CANDIDATES + tile.coded[i]];
            const int token = token_of(index);
            const bool negative = search.residuals[i] < 0 && index > 0;
            tile.coded[i] = multiple_of(index, quantiser, negative);
            const int position = tile.positions[i];
            const float error = clamped(search.residuals[i] - tile.coded[i], -MAX_DIFFUSED, MAX_DIFFUSED);
            search.errors[position] = error * tile.step(plane, band, position).value;
            const Interval symbol = tile.odds(i).token(quantiser, token, negative);
            return slot_of(symbol, tile.model.extra_bits[token], index - tile.model.token_starts[token]);
        });
    }

    __device__ float diffused(int band, int position) const {
        const auto error = [&](int at) { return 0 <= at && at < tile.area ? search.errors[at] : 0.f; };
        const float* shares = objective.diffusion + band * 2 * DIFFUSION_RADIUS;
        float total = 0;
        for (int axis = 0; axis < 2; axis++)
            for (int distance = 1; distance <= DIFFUSION_RADIUS; distance++) {
                const int offset = distance * (axis ? 1 : tile.pitch);
                total += *shares++ * (error(position - offset) + error(position + offset));
            }
        return total;
    }

    // Under each quantiser, the best index of each parity, with its cost.
    __device__ void list_candidates(int plane, int band, int phase, int i) const {
        const int position = tile.positions[i];
        const Byte* outputs = tile.odds(i).outputs;
        const float step = tile.step(plane, band, position).value;
        const float wanted = target(plane, band, position / tile.pitch, position % tile.pitch) + diffused(band, position);
        const float residual = search.residuals[i] = wanted / step - tile.model.means[outputs[MEAN]].value;
        const float weight = search.weights[position] * bits_per_error(plane, band, phase) * step * step;
        const float size = fabsf(residual);
        const int whole = lesser(size, float(rates.max_multiple));
        for (int candidate = 0; candidate < CANDIDATES; candidate++) {
            const int quantiser = candidate / 2, parity = candidate % 2, below = (whole + quantiser) / 2;
            const int index = greater(below + ((below ^ parity) & 1), 2 - parity);
            const float error = size - float(2 * index - quantiser);
            float cost = weight * error * error + binary_bits(1, outputs[NONZERO + quantiser]);
            cost += binary_bits(residual < 0, outputs[NEGATIVE + (index > 1)]);
            cost += rates.tokens[(quantiser * OUTPUT_VALUES + outputs[TAIL + quantiser]) * TOKENS + token_of(index)];
            const float zero_cost = binary_bits(0, outputs[NONZERO + quantiser]) + weight * size * size;
            const bool is_kept = parity || cost < zero_cost;
            search.costs[i * CANDIDATES + candidate] = is_kept ? cost : zero_cost;
            search.indices[i * CANDIDATES + candidate] = is_kept ? index : 0;
        }
    }

    // A thread for each state, and a barrier for each round. Returns the costs, as lanes x states.
    __device__ const float* viterbi(int count, int lanes) const {
        const int states = tile.model.states;
        float *paths = search.path_costs, *extended = paths + lanes * states;
        for_each(lanes * states, [&](int i) {
            paths[i] = i % states == tile.trellis_states[i / states] ? 0 : UNREACHED;
        });
        __syncthreads();
        for (int first = 0; first < count; first += lanes) {
            for_each(states, [&](int state) {
                const int candidate = rates.labels[state / 2] ^ state % 2;
                unsigned& word = search.decisions[first / 32 * states + state];
                unsigned decisions = first % 32 ? word : 0;
                for (int lane = 0; lane < lanes; lane++) {
                    const float* before = paths + lane * states;
                    float best = before[state];  // The last round is for some of the lanes only.
                    if (first + lane < count) {
                        const float* costs = search.costs + (first + lane) * CANDIDATES;
                        const float by_lower = before[state / 2] + costs[candidate];
                        const float by_upper = before[(state + states) / 2] + costs[candidate ^ 1];
                        best = lesser(by_lower, by_upper);
                        decisions |= unsigned(by_upper < by_lower) << (first + lane) % 32;
                    }
                    extended[lane * states + state] = best;
                }
                word = decisions;
            });
            float* const spare = paths;
            paths = extended, extended = spare;
            __syncthreads();  // The round is whole.
        }
        return paths;
    }

    // Leaves in `tile.coded` the candidates on this lane's best path.
    __device__ void trace_back(const float* path_costs, int count, int lanes) const {
        const int lane = threadIdx.x, states = tile.model.states;
        const float* costs = path_costs + lane * states;
        int state = 0;
        for (int other = 1; other < states; other++) state = costs[other] < costs[state] ? other : state;
        tile.trellis_states[lane] = state;
        for (int i = lane + (count - 1 - lane) / lanes * lanes; i >= 0; i -= lanes) {
            const int bit = state % 2, is_upper = search.decisions[i / 32 * states + state] >> i % 32 & 1;
            state = (state + is_upper * states) / 2;
            tile.coded[i] = rates.labels[state] ^ bit;
        }
    }
};

// `steps` has one for each plane, in units.
extern "C" __global__ void quantise_lowpass(
    const Sample* steps, Bands coefficients, Bands values, int* multiples, float scale
) {
    const Place own = place_in(values.rows(), values.columns());
    if (own.plane >= values.planes) return;
    const Sample coefficient = coefficients.at(LOW, own.plane, own.row, own.column);
    const int multiple = nearest_int(coefficient * Sample{scale} / steps[own.plane]);
    multiples[thread_number()] = multiple;
    values.at(LOW, own.plane, own.row, own.column) = Sample{float(multiple)} * steps[own.plane];
}

// `scale` takes the coefficients, less their prediction, to units.
extern "C" TWO_TILES __global__ void encode_level(
    Model model, LevelSteps steps, Bands level, Bands parents, Workspace work, Bands coefficients,
    Bands prediction, float scale, Rates rates, Objective objective, Search all, Symbols symbols
) {
    const Tile tile(model, steps, level, parents, work);
    const Index number = blockIdx.x, pass = number * work.most;
    const Search own = {
        all.weights + number * tile.area,
        all.savings + number * DETAILS * tile.area / (SIDE * SIDE),
        all.errors + number * tile.area,
        all.residuals + pass,
        all.costs + pass * CANDIDATES,
        all.indices + pass * CANDIDATES,
        all.decisions + pass / 32 * model.states,
        all.path_costs + number * 2 * work.lanes * model.states,
    };
    Slot* const slots = symbols.slots + number * symbols.capacity;
    Encoder encoder = {tile, coefficients, prediction, scale, rates, objective, own, slots + symbols.first[number]};
    code_level(tile, encoder);
    if (threadIdx.x == 0) symbols.end[number] = encoder.slots - slots;
}

// Codes a symbol. Returns whether that shifted out a `word`.
__device__ inline bool put(unsigned long long& state, unsigned start, unsigned size, unsigned short& word) {
    const bool is_full = state >= size * (MIN_STATE * 1ull << WORD_BITS >> PROB_BITS);
    if (is_full) word = state, state >>= WORD_BITS;
    state += state / size * (PROB_ONE - size) + start;
    return is_full;
}

// rANS, from the last symbol to the first: a block for each tile, with a thread for each lane.
// `bounds` is (levels + 1) x tiles, in slots. A tile has two words for each slot, and fills them from
// the end. `lengths` gets, as levels x tiles, the words from the start of each level to that end.
extern "C" __global__ void write_words(
    const Slot* slots, const Index* bounds, unsigned short* words, Index* lengths, Index* states,
    Index capacity, Index levels, Index tiles
) {
    const Index tile = blockIdx.x, lanes = blockDim.x, lane = threadIdx.x;
    const Slot* const own = slots + tile * capacity;
    unsigned short* const end = words + (tile + 1) * 2 * capacity;
    unsigned long long state = MIN_STATE;
    Index length = 0;
    for (Index level = levels - 1; level >= 0; level--) {
        const Index first = bounds[level * tiles + tile];
        for (Index round = bounds[(level + 1) * tiles + tile]; round > first;) {
            const Index used = own[round - 1].lane + 1;  // Every round starts at lane 0.
            round -= used;
            const Slot slot = lane < used ? own[round + lane] : Slot{};
            const unsigned size = PROB_ONE >> slot.bits;
            unsigned short of_number = 0, of_symbol = 0;
            const bool second = slot.bits && put(state, slot.number * size, size, of_number);
            const bool leading = put(state, slot.start, slot.last + 1, of_symbol);
            const unsigned firsts = __ballot_sync(lane_mask(lanes), leading);
            const unsigned seconds = __ballot_sync(lane_mask(lanes), second);
            unsigned short* at = end - length - __popc(firsts >> lane) - __popc(seconds >> lane);
            if (leading) *at++ = of_symbol;
            if (second) *at = of_number;
            length += __popc(firsts) + __popc(seconds);
        }
        if (lane == 0) lengths[level * tiles + tile] = length;
    }
    states[tile * lanes + lane] = state;
}

// Puts the tiles' words end to end: a block for each tile, whose words go to `starts` and on.
extern "C" __global__ void gather_words(
    const unsigned short* words, const Index* starts, unsigned short* gathered, Index capacity
) {
    const Index tile = blockIdx.x, length = starts[tile + 1] - starts[tile];
    const unsigned short* own = words + (tile + 1) * 2 * capacity - length;
    for_each(length, [&](int i) { gathered[starts[tile] + i] = own[i]; });
}
