// The best of many candidates, found by a whole block.

#include "prelude.cuh"

struct Scored {
    Real score;
    Index index;
};

__device__ inline Scored better(Scored a, Scored b) {
    return b.score > a.score || (b.score == a.score && b.index < a.index) ? b : a;
}

// A block-wide reduction: writes to `found` the first index below `count` at which `score_at` is
// largest. Every thread of the block must call it.
template <class Score> __device__ void block_argmax(Index count, Score score_at, Index* found) {
    __shared__ Scored partial[BLOCK];
    const int thread = threadIdx.x;
    const Index first = lesser<Index>(thread, count - 1);
    Scored best = {score_at(first), first};
    for (Index index = first + BLOCK; index < count; index += BLOCK)
        best = better(best, {score_at(index), index});
    partial[thread] = best;
    for (int half = BLOCK / 2; half > 0; half /= 2) {
        __syncthreads();
        if (thread < half) partial[thread] = better(partial[thread], partial[thread + half]);
    }
    if (thread == 0) *found = partial[0].index;
}
