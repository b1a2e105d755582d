// What every kernel starts from. kernel.py defines Real, as float or as double, and the
// threads of a BLOCK.

using Index = long long;
using Byte = unsigned char;

// The last block is filled up, so a kernel must leave out the threads past its work.
__device__ inline Index thread_number() { return Index(blockIdx.x) * BLOCK + threadIdx.x; }

// A NaN on the left stays, as it does on the CPU.
template <class T> __device__ T lesser(T a, T b) { return b < a ? b : a; }
template <class T> __device__ T greater(T a, T b) { return b > a ? b : a; }
template <class T> __device__ T clamped(T a, T low, T high) { return lesser(greater(a, low), high); }
template <class T> __device__ T parts_of(T length, T size) { return (length + size - 1) / size; }

// A network's outputs come in groups. The weights of one for an input are loaded 16 bytes at a time.
enum { GROUP = 16 };
struct alignas(16) Group {
    int weights[GROUP];
};
