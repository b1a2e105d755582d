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
#endif

__device__ inline Exact<float> magnitude(Exact<float> a) {
    return {__int_as_float(__float_as_int(a.value) & 0x7fffffff)};
}
