// How a transform's coefficients are arranged in levels, bands and tiles, and the coder of those
// tiles. See docs/format/coefficients.md.

#ifndef FRAC_PYRAMID_H
#define FRAC_PYRAMID_H

#include "../planes.h"
#include "../range_decoder.h"

enum { MAX_LEVELS = 13, MAX_BANDS = 8 };
// A block of this side is skipped if it holds only zeros.
enum { BLOCK = 8 };

// The way in which a band's large coefficients line up.
typedef enum { VERTICAL, HORIZONTAL, DIAGONAL, LINE, ORIENTATIONS } Orientation;

typedef struct {
    int band_count;
    Planes bands[MAX_BANDS];
    Orientation orientations[MAX_BANDS];
    // How many coefficients of each band a tile holds. It also gives the scale between levels.
    int tile_rows, tile_columns;
} Level;

// From coarse to fine. The first level is the lowpass, with one band, and the others hold details.
typedef struct {
    int planes, level_count;
    Level levels[MAX_LEVELS];
} Pyramid;

typedef struct {
    int rows, columns;
} Grid;

// A band's parent has its number in the level before, or else is the last there.
static inline int parent_number(const Level *coarser, int band) {
    return imin(band, coarser->band_count - 1);
}

static inline int parent_row(const Level *level, const Level *coarser, int row) {
    return (int)((int64_t)row * coarser->tile_rows / level->tile_rows);
}

static inline int parent_column(const Level *level, const Level *coarser, int column) {
    return (int)((int64_t)column * coarser->tile_columns / level->tile_columns);
}

Grid frac_tile_grid(const Pyramid *pyramid);
// A view of the part that lies in a tile.
Pyramid frac_tile_of(const Pyramid *pyramid, int tile_row, int tile_column);

void frac_decode_lowpass(Context *ctx, RangeDecoder *decoder, const Planes *band);

// A band's coded block flags: planes x block rows x block columns.
typedef struct {
    uint8_t *data;
    int rows, columns;
} Flags;

static inline uint8_t *flag_row(const Flags *flags, int plane, int block_row) {
    return flags->data + ((size_t)plane * flags->rows + block_row) * flags->columns;
}

// A tile whose lowpass and flags are decoded. Its bands get the quantised values.
typedef struct {
    RangeDecoder decoder;
    Pyramid pyramid;
    Flags flags[MAX_LEVELS][MAX_BANDS];
} Tile;

// Each of these decodes a tile's details.
typedef void EntropyModel(Context *ctx, Tile *tile);
EntropyModel frac_adaptive_model, frac_neural_model;

// Fills the pyramid, from a segment for each tile, with the quantised values times `step`.
void frac_decode_tiles(Context *ctx, Segments segments, const Pyramid *pyramid, EntropyModel *model,
                       float step);

#endif
