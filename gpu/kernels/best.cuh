// A running arg-max, which the threads of one block share out.

#include "prelude.cuh"

struct Scored {
    Real score;
    Index place;
};

__device__ inline Scored better(Scored a, Scored b) {
    return b.score > a.score || (b.score == a.score && b.place < a.place) ? b : a;
}

// Writes to `found` the first of `count` places at which `score_at` is largest.
// Every thread of the block must call it.
template <class Score> __device__ void find_best(Index count, Score score_at, Index* found) {
    __shared__ Scored leaders[BLOCK];
    const int thread = threadIdx.x;
    Scored leader = {score_at(0), 0};
    for (Index place = thread; place < count; place += BLOCK)
        leader = better(leader, {score_at(place), place});
    leaders[thread] = leader;
    for (int half = BLOCK / 2; half > 0; half /= 2) {
        __syncthreads();
        if (thread < half) leaders[thread] = better(leaders[thread], leaders[thread + half]);
    }
    if (thread == 0) *found = leaders[0].place;
}
