// Where the ranges and domains of lifsw lie, as `Subtrees` has it.

#include "bands.cuh"

struct Corner {
    Index row, column;
};

// A line has one row and one band.
struct Grids {
    Index range_rows, range_columns, domain_rows, domain_columns, root_rows, root_columns, bands;

    // Of a subtree's blocks, `below` levels under its root.
    __device__ int rows(int below) const { return bands == 1 ? 1 : root_rows << below; }
    __device__ int columns(int below) const { return root_columns << below; }

    __device__ Corner range(Index number, int below) const {
        return {number / range_columns * root_rows << below, number % range_columns * root_columns << below};
    }
    __device__ Corner domain(Index number, int below) const {
        return {number / domain_columns << below, number % domain_columns << below};
    }
};
