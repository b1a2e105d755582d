// The samples of a picture of 8 or 16 bits, pixel by pixel.

#include "prelude.cuh"

struct Raster {
    Byte* bytes;
    Index depth;

    __device__ unsigned short* words() const { return reinterpret_cast<unsigned short*>(bytes); }
    __device__ int at(Index sample) const { return depth == 1 ? bytes[sample] : words()[sample]; }

    __device__ void put(Index sample, int value) const {
        if (depth == 1) bytes[sample] = clamped(value, 0, 0xff);
        else words()[sample] = clamped(value, 0, 0xffff);
    }
};
