// The maps of lifsw, with the arithmetic of lifsw/maps.py in the same order.

#include "subtrees.cuh"

// Whoever parsed them has checked that every map lies on the grids, and that no range has two.
struct Maps {
    const Index *ranges, *domains;
    const Sample* alphas;
    Index count;
};

// A thread for each coefficient of each range's block, `below` levels under its root.
extern "C" __global__ void predict_subtrees(
    Maps maps, Grids grids, Bands coarser, Bands previous, Bands prediction, Index below, float unit
) {
    const Place own = place_in(grids.rows(below), grids.columns(below));
    if (own.plane >= maps.count) return;
    const Corner to = grids.range(maps.ranges[own.plane], below), from = grids.domain(maps.domains[own.plane], below);
    const Index row = from.row + own.row, column = from.column + own.column;
    for (int band = 1; band <= grids.bands; band++) {
        const Sample decoded = coarser.or_zero(band, 0, row, column) * Sample{unit} + previous.or_zero(band, 0, row, column);
        prediction.at(band, 0, to.row + own.row, to.column + own.column) = maps.alphas[own.plane] * decoded;
    }
}
