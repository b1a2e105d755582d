// Runs blocks one after another, and counts their work. With BARRIERS the threads of a block are
// fibres, and each runs up to its next barrier or vote before the following one starts.

#include <setjmp.h>
#include <ucontext.h>

#include "cuda.h"

#define __shared__ static

static Dimension blockIdx, blockDim, threadIdx;
static Kernel kernel;
static void** arguments;
static struct Counts { long long multiply_adds, lanes, barriers, votes; } counts;

inline int __dp4a(int a, int b, int sum) { return counts.multiply_adds++, sum + dot_of_bytes(a, b); }

#ifdef BARRIERS
enum State { AT_BARRIER = 1, AT_VOTE, FINISHED };
constexpr unsigned MOST_THREADS = 256, WARP = 32;
static jmp_buf scheduler, fibres[MOST_THREADS];
static char stacks[MOST_THREADS][1 << 15];
// What the threads have said so far, and what all said the last time.
static unsigned any, was_any, ayes, were_ayes, expected;

[[gnu::noinline]] static void pause_as(State state) { if (!_setjmp(fibres[threadIdx.x])) _longjmp(scheduler, state); }
inline int __syncthreads_or(int own) { return any |= own != 0, pause_as(AT_BARRIER), was_any; }
inline void __syncthreads() { pause_as(AT_BARRIER); }

// Only the first warp of a block may vote.
inline unsigned __ballot_sync(unsigned mask, int own) {
    expected = threadIdx.x < WARP ? mask : 0;
    return ayes |= unsigned(own != 0) << threadIdx.x % WARP, pause_as(AT_VOTE), were_ayes;
}

static bool started[MOST_THREADS];
inline void fibre() { for (;; kernel(arguments)) pause_as(FINISHED); }

static State resume() {
    switch (_setjmp(scheduler)) {
        case AT_BARRIER: return AT_BARRIER;
        case AT_VOTE: return AT_VOTE;
        case FINISHED: return FINISHED;
    }
    if (started[threadIdx.x]) _longjmp(fibres[threadIdx.x], 1);
    started[threadIdx.x] = true;
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {stacks[threadIdx.x], 0, sizeof stacks[0]};
    makecontext(&context, fibre, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
    return resume();
}

// Returns a fault that would hang a real device, if there is one.
inline const char* run_block() {
    for (;; counts.barriers++) {
        unsigned waiting = 0, voters = 0;
        const auto step = [&] {
            const State state = resume();
            waiting += state == AT_BARRIER, voters |= unsigned(state == AT_VOTE) << threadIdx.x % WARP;
        };
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; threadIdx.x++) step();
        for (; voters; counts.votes++) {
            if (voters != expected) return "has a vote that not just the threads of its mask reach";
            const unsigned mask = voters;
            counts.lanes = __popc(mask);
            were_ayes = ayes, ayes = voters = 0;
            for (threadIdx.x = 0; threadIdx.x < WARP; threadIdx.x++)
                if (mask >> threadIdx.x & 1) step();
        }
        was_any = any, any = 0;
        if (waiting < blockDim.x) return waiting ? "has a barrier that only some threads reach" : nullptr;
    }
}
#else
inline const char* run_block() {
    for (threadIdx.x = 0; threadIdx.x < blockDim.x; threadIdx.x++) kernel(arguments);
    return nullptr;
}
#endif

// `work` gets the fields of kernels.Work that are counted here.
extern "C" [[gnu::visibility("default")]] const char* launch(
    int number, unsigned blocks, unsigned threads, void** given, long long* work
) {
    kernel = kernels()[number], arguments = given, blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
        counts = {};
        if (const char* fault = run_block()) return fault;
        work[0] += counts.multiply_adds;
        if (counts.barriers + counts.votes > work[2] + work[3])
            work[1] = counts.lanes, work[2] = counts.barriers, work[3] = counts.votes, work[4] = counts.multiply_adds;
    }
    return nullptr;
}
