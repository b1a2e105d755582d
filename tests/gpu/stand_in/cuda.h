// Enough of CUDA for g++ to run a kernel. Blocks run one after another. With BARRIERS, the threads
// of a block are fibres, and each runs up to the next barrier before the following one starts.

#include <math.h>
#include <setjmp.h>
#include <ucontext.h>

#define __global__
#define __device__
#define __shared__ static

static struct { unsigned x; } blockIdx, threadIdx;

inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }

static void (*run_thread)(void**);
static void** arguments;

#ifdef BARRIERS
enum { AT_BARRIER = 1, FINISHED, MOST_THREADS = 1024 };
static jmp_buf scheduler, fibres[MOST_THREADS];
static char stacks[MOST_THREADS][1 << 15];

inline void pause_as(int state) { if (!_setjmp(fibres[threadIdx.x])) _longjmp(scheduler, state); }
inline void __syncthreads() { pause_as(AT_BARRIER); }
inline void fibre() { for (;; run_thread(arguments)) pause_as(FINISHED); }

inline int resume() {
    static bool started[MOST_THREADS];
    switch (_setjmp(scheduler)) {
        case AT_BARRIER: return AT_BARRIER;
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

// False if some threads finished while others waited at a barrier, which hangs a real device.
inline bool run_block(unsigned threads) {
    for (;;) {
        unsigned waiting = 0;
        for (threadIdx.x = 0; threadIdx.x < threads; threadIdx.x++) waiting += resume() == AT_BARRIER;
        if (waiting < threads) return waiting == 0;
    }
}
#else
inline bool run_block(unsigned threads) {
    for (threadIdx.x = 0; threadIdx.x < threads; threadIdx.x++) run_thread(arguments);
    return true;
}
#endif

// As with cuLaunchKernel, each argument is read from its address as the type that the kernel takes.
template <class... Parameters> void call(void (*kernel)(Parameters...), void** given) {
    // Braces evaluate from left to right, which a call need not.
    struct InOrder { InOrder(void (*kernel)(Parameters...), Parameters... values) { kernel(values...); } };
    InOrder{kernel, *static_cast<Parameters*>(*given++)...};
}

template <class... Parameters> const char* signature(void (*)(Parameters...)) { return __PRETTY_FUNCTION__; }

#define EXPOSE(kernel)                                                                \
    extern "C" const char* signature_of_##kernel() { return signature(kernel); }      \
    extern "C" bool launch_##kernel(unsigned blocks, unsigned threads, void** given) { \
        run_thread = [](void** addresses) { call(kernel, addresses); };               \
        arguments = given;                                                            \
        for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++)                       \
            if (!run_block(threads)) return false;                                    \
        return true;                                                                  \
    }
