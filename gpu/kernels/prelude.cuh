// What every kernel starts from. kernel.py defines Real, as float or as double.

using Index = long long;

// The threads of a block, as in kernel.py.
constexpr int BLOCK = 128;

// The last block is filled up, so a kernel must leave out the threads past its work.
__device__ inline Index thread_number() { return Index(blockIdx.x) * BLOCK + threadIdx.x; }

// A NaN on the left stays, as it does on the CPU.
template <class T> __device__ T lesser(T a, T b) { return b < a ? b : a; }
template <class T> __device__ T greater(T a, T b) { return b > a ? b : a; }
