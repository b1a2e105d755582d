// Enough of CUDA for g++ to compile a kernel. fibres.h and threads.h each add a way to run one.

#include <math.h>
#include <stdlib.h>

#define __global__
#define __device__
#define __launch_bounds__(...)

struct Dimension {
    unsigned x;
};

inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }

inline int dot_of_bytes(int a, int b) {
    int sum = 0;
    for (int shift = 0; shift < 32; shift += 8) sum += (signed char)(a >> shift) * (signed char)(b >> shift);
    return sum;
}

template <class T> void atomicAdd(T* total, T more) { __atomic_fetch_add(total, more, __ATOMIC_RELAXED); }

template <class T> void atomicMax(T* most, T value) {
    T seen = __atomic_load_n(most, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(most, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}

// As with cuLaunchKernel, each argument is read from its address as the type that the kernel takes.
template <class... Parameters> void call(void (*kernel)(Parameters...), void** given) {
    // Braces evaluate from left to right, which a call need not.
    struct InOrder { InOrder(void (*kernel)(Parameters...), Parameters... values) { kernel(values...); } };
    InOrder{kernel, *static_cast<Parameters*>(*given++)...};
}

// Runs one thread. kernels.py appends the list of a file's kernels.
using Kernel = void (*)(void** arguments);
#define KERNEL(name) [](void** given) { call(name, given); }
const Kernel* kernels();
