// Decodes a level of the multipass stream, with a block for each tile and a thread for each lane.

#include "multipass.cuh"

// `spans` has the first word and the end of each tile's part, or an end before the start if it has
// none. `needed` gets the number of words that it read.
struct Parts {
    const unsigned short* words;
    const Index* spans;
    Index *states, *needed;
};

struct Decoder {
    const Tile& tile;
    const unsigned short* words;
    // Every lane keeps the same cursor, and its own state.
    Index cursor, end, state;

    __device__ bool is_lane() const { return int(threadIdx.x) < tile.lanes; }
    __device__ bool has_run_out() const { return cursor > end; }
    __device__ int point() const { return state & (PROB_ONE - 1); }
    __device__ void refill(Index at) { state = state << WORD_BITS | (at < end ? words[at] : 0); }

    // Takes a symbol off each lane that `has_symbol`, and returns the number of `bits` that follows.
    // A lane knows how many words both need before it has seen one, so the lanes read side by side.
    __device__ int take(bool has_symbol, Interval symbol, int bits) {
        if (has_symbol) state = symbol.size * (state >> PROB_BITS) + point() - symbol.start;
        const bool first = has_symbol && state < MIN_STATE;
        const bool second = bits && (first ? state : state >> PROB_BITS) << (PROB_BITS - bits) < MIN_STATE;
        const unsigned firsts = __ballot_sync(lane_mask(tile.lanes), first);
        const unsigned seconds = __ballot_sync(lane_mask(tile.lanes), second);
        const unsigned earlier = (1u << threadIdx.x) - 1;
        const Index at = cursor + __popc(firsts & earlier) + __popc(seconds & earlier);
        cursor += __popc(firsts) + __popc(seconds);
        if (first) refill(at);
        const int number = point() >> (PROB_BITS - bits), size = PROB_ONE >> bits;
        state = size * (state >> PROB_BITS) + (state & (size - 1));
        if (second) refill(at + first);
        return number;
    }

    __device__ bool codes_plane(int plane) {
        const int bit = threadIdx.x == 0 && point() >= PROB_ONE / 2;
        if (is_lane()) take(threadIdx.x == 0, {bit * PROB_ONE / 2, PROB_ONE / 2}, 0);
        tile.for_each_position([&](int y, int x, int) { tile.find_masking(plane, y, x); });
        return __syncthreads_or(bit);
    }

    __device__ void code_flags(int, int count) {
        for (int first = 0; first < count && is_lane(); first += tile.lanes) {
            const int i = first + threadIdx.x;
            Interval symbol = {};
            if (i < count) {
                tile.coded[i] = point() >= tile.odds(i).flag(true).start;
                symbol = tile.odds(i).flag(tile.coded[i]);
            }
            take(i < count, symbol, 0);
        }
    }

    __device__ void code_coefficients(int, int, int, int count) {
        if (!is_lane()) return;
        const int lanes = tile.lanes_in_pass(count);
        int trellis_state = tile.trellis_states[threadIdx.x];
        for (int first = 0; first < count; first += lanes) {
            const int i = int(threadIdx.x) < lanes ? first + threadIdx.x : count, quantiser = trellis_state & 1;
            int token = 0;
            bool negative = false;
            Interval symbol = {};
            if (i < count) {
                const Odds odds = tile.odds(i);
                for (int k = 0; k < TOKENS - 1; k++) token += odds.ends(quantiser)[k] < point();
                negative = point() < odds.token(quantiser, token, false).start;
                symbol = odds.token(quantiser, token, negative);
            }
            const int index = tile.model.token_starts[token] + take(i < count, symbol, tile.model.extra_bits[token]);
            if (i < count) {
                tile.coded[i] = multiple_of(index, quantiser, negative);
                trellis_state = tile.next_state(trellis_state, index);
            }
        }
        tile.trellis_states[threadIdx.x] = trellis_state;
    }
};

extern "C" TWO_TILES __global__ void decode_level(
    Model model, LevelSteps steps, Bands level, Bands parents, Workspace work, Parts parts
) {
    const Tile tile(model, steps, level, parents, work);
    const Index start = parts.spans[2 * blockIdx.x], lane = blockIdx.x * work.lanes + threadIdx.x;
    Decoder decoder = {tile, parts.words, start, parts.spans[2 * blockIdx.x + 1], 0};
    if (decoder.has_run_out()) return;
    if (decoder.is_lane()) decoder.state = parts.states[lane];
    code_level(tile, decoder);
    if (decoder.is_lane()) parts.states[lane] = decoder.state;
    if (threadIdx.x == 0) parts.needed[blockIdx.x] = decoder.cursor - start;
}
