// A level of a wavelet pyramid, as in lifsw/pyramid.py.

#include "exact.cuh"

// The low band, then those that are high along rows, along columns and along both.
enum { LOW = 0, DETAILS = 3 };

// `values` is 4 x planes x rows x columns. Each band is padded with zeros to the low band's size.
// The height and the width are those of the planes that the level was split from.
struct Bands {
    Sample* values;
    Index planes, height, width;

    __device__ Index rows() const { return (height + 1) / 2; }
    __device__ Index columns() const { return (width + 1) / 2; }

    __device__ Sample& at(int band, Index plane, Index row, Index column) const {
        return values[((band * planes + plane) * rows() + row) * columns() + column];
    }

    __device__ bool holds(int band, Index row, Index column) const {
        return row >= 0 && column >= 0 && 2 * row + band / 2 < height && 2 * column + band % 2 < width;
    }

    // Maps predict one plane or none, and the first level has no parents.
    __device__ Sample or_zero(int band, Index plane, Index row, Index column) const {
        return plane < planes ? at(band, plane, row, column) : Sample{0};
    }
};

// The element of an array of any number x rows x columns that this thread works on.
struct Place {
    Index plane, row, column;
};

__device__ inline Place place_in(Index rows, Index columns) {
    const Index line = thread_number() / columns;
    return {line / rows, line % rows, thread_number() % columns};
}
