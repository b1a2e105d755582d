// Arithmetic that gives the CPU's bits, for whatever a decoder computes.
//
// CuPy compiles everything with -ftz=true, which flushes float's subnormal numbers to zero, and
// has no switch for it. Instructions that are written in PTX are beyond that option's reach.

#include "prelude.cuh"

template <class T> struct Exact {
    T value;
};

template <class T> __device__ Exact<T> operator+(Exact<T> a, Exact<T> b) { return {a.value + b.value}; }
template <class T> __device__ Exact<T> operator-(Exact<T> a, Exact<T> b) { return {a.value - b.value}; }
template <class T> __device__ Exact<T> operator*(Exact<T> a, Exact<T> b) { return {a.value * b.value}; }
template <class T> __device__ Exact<T> operator/(Exact<T> a, Exact<T> b) { return {a.value / b.value}; }

template <class To, class From> __device__ Exact<To> converted(Exact<From> a) { return {To(a.value)}; }

// With ties to even. It saturates, and takes a NaN to no more than 0.
template <class T> __device__ int nearest_int(Exact<T> a) {
    return a.value == a.value ? clamped<double>(rint(a.value), -0x1p31, 0x1p31 - 1) : 0;
}

#ifdef __CUDA_ARCH__
#define UNFLUSHED(symbol, instruction)                                                   \
    __device__ inline Exact<float> operator symbol(Exact<float> a, Exact<float> b) {     \
        float result;                                                                    \
        asm(instruction " %0, %1, %2;" : "=f"(result) : "f"(a.value), "f"(b.value));     \
        return {result};                                                                 \
    }

UNFLUSHED(+, "add.rn.f32")
UNFLUSHED(-, "sub.rn.f32")
UNFLUSHED(*, "mul.rn.f32")
UNFLUSHED(/, "div.rn.f32")

__device__ inline float float_to_whole(float a) {
    asm("cvt.rni.f32.f32 %0, %0;" : "+f"(a));
    return a;
}

template <> __device__ inline int nearest_int(Exact<float> a) {
    int result;
    asm("cvt.rni.s32.f32 %0, %1;" : "=r"(result) : "f"(a.value));
    return result;
}

template <> __device__ inline Exact<double> converted(Exact<float> a) {
    double result;
    asm("cvt.f64.f32 %0, %1;" : "=d"(result) : "f"(a.value));
    return {result};
}

template <> __device__ inline Exact<float> converted(Exact<double> a) {
    float result;
    asm("cvt.rn.f32.f64 %0, %1;" : "=f"(result) : "d"(a.value));
    return {result};
}
#else
inline float float_to_whole(float a) { return rintf(a); }
#endif

using Sample = Exact<float>;

__device__ inline int bits_of(Sample a) { return __float_as_int(a.value); }
__device__ inline Sample with_bits(int bits) { return {__int_as_float(bits)}; }
__device__ inline Sample magnitude(Sample a) { return with_bits(bits_of(a) & 0x7fffffff); }

// A float's bits are a piecewise linear logarithm, and the same on every machine.
constexpr int ONE_BITS = 0x3f800000;
__device__ inline int log_bits(Sample a) { return bits_of(a) - ONE_BITS; }

// The nearest whole number, with ties to even.
__device__ inline Sample rounded(Sample a) { return {float_to_whole(a.value)}; }
