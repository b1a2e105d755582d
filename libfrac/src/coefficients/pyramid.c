#include "pyramid.h"

#include "tcq.h"

// By the neighbours, the parent, the previous band and the previous plane.
enum { FLAG_CONTEXTS = 5 * 2 * 3 * 3, NO_BLOCK = 2 };

Grid frac_tile_grid(const Pyramid *pyramid) {
    Grid grid = {0, 0};
    for (int depth = 0; depth < pyramid->level_count; depth++) {
        const Level *level = &pyramid->levels[depth];
        for (int band = 0; band < level->band_count; band++) {
            const Planes *values = &level->bands[band];
            grid.rows = imax(grid.rows, ceil_div(values->rows, level->tile_rows));
            grid.columns = imax(grid.columns, ceil_div(values->columns, level->tile_columns));
        }
    }
    return grid;
}

Pyramid frac_tile_of(const Pyramid *pyramid, int tile_row, int tile_column) {
    Pyramid tile = *pyramid;
    for (int depth = 0; depth < tile.level_count; depth++) {
        Level *level = &tile.levels[depth];
        const int rows = level->tile_rows, columns = level->tile_columns;
        for (int band = 0; band < level->band_count; band++) {
            level->bands[band] = frac_crop(&level->bands[band], tile_row * rows,
                                           tile_column * columns, rows, columns);
        }
    }
    return tile;
}

void frac_decode_lowpass(Context *ctx, RangeDecoder *decoder, const Planes *band) {
    NumberModel *models = NEW(ctx, NumberModel, 2);
    // The current row up to the column in hand, and the one above from there on.
    int32_t *line = NEW(ctx, int32_t, band->columns);
    for (int plane = 0; plane < band->count; plane++) {
        for (int y = 0; y < band->rows; y++) {
            for (int x = 0; x < band->columns; x++) {
                const int left = x ? line[x - 1] : y ? line[0] : 0, above = y ? line[x] : left;
                const int64_t residual = frac_decode_signed(decoder, &models[plane > 0]);
                line[x] = (int32_t)lclip(((left + above) >> 1) + residual, -MAX_INDEX, MAX_INDEX);
                row_of(band, plane, y)[x] = (float)line[x];
            }
        }
    }
}

static int flag_at(const Flags *flags, int plane, int y, int x) {
    const bool is_inside = plane >= 0 && y >= 0 && y < flags->rows && x >= 0 && x < flags->columns;
    return is_inside ? flag_row(flags, plane, y)[x] : NO_BLOCK;
}

static int flag_context(const Tile *tile, int depth, int band, int plane, int y, int x) {
    const Level *level = &tile->pyramid.levels[depth], *coarser = level - 1;
    const Flags *own = &tile->flags[depth][band];
    const int sides = (flag_at(own, plane, y, x - 1) & 1) + (flag_at(own, plane, y - 1, x) & 1);
    const int corners = flag_at(own, plane, y - 1, x - 1) | flag_at(own, plane, y - 1, x + 1);
    const int parent = flag_at(&tile->flags[depth - 1][parent_number(coarser, band)], plane,
                               parent_row(level, coarser, y), parent_column(level, coarser, x));
    const int sibling = band ? flag_at(own - 1, plane, y, x) : NO_BLOCK;
    return 18 * imin(2 * sides + (corners & 1), 4) + 9 * (parent > 0) + 3 * sibling +
           flag_at(own, plane - 1, y, x);
}

static void decode_band_flags(Context *ctx, Tile *tile, int depth, int band, Counter *counters) {
    const Planes *values = &tile->pyramid.levels[depth].bands[band];
    const int rows = ceil_div(values->rows, BLOCK), columns = ceil_div(values->columns, BLOCK);
    Flags *flags = &tile->flags[depth][band];
    *flags = (Flags){NEW(ctx, uint8_t, (int64_t)values->count * rows * columns), rows, columns};
    for (int plane = 0; plane < values->count; plane++) {
        for (int y = 0; y < rows; y++) {
            for (int x = 0; x < columns; x++) {
                Counter *counter = &counters[flag_context(tile, depth, band, plane, y, x)];
                flag_row(flags, plane, y)[x] =
                    (uint8_t)frac_decode_adaptive(&tile->decoder, counter);
            }
        }
    }
}

static void decode_tile(Context *ctx, Tile *tile, EntropyModel *model, float step) {
    const Level *levels = tile->pyramid.levels;
    frac_decode_lowpass(ctx, &tile->decoder, &levels[0].bands[0]);
    Counter *counters = NEW(ctx, Counter, FLAG_CONTEXTS);
    for (int depth = 1; depth < tile->pyramid.level_count; depth++) {
        for (int band = 0; band < levels[depth].band_count; band++) {
            decode_band_flags(ctx, tile, depth, band, counters);
        }
    }
    model(ctx, tile);
    for (int depth = 0; depth < tile->pyramid.level_count; depth++) {
        for (int band = 0; band < levels[depth].band_count; band++) {
            frac_copy_scaled(&levels[depth].bands[band], &levels[depth].bands[band], step);
        }
    }
}

void frac_decode_tiles(Context *ctx, Segments segments, const Pyramid *pyramid, EntropyModel *model,
                       float step) {
    const Grid grid = frac_tile_grid(pyramid);
    frac_check_segment_count(ctx, segments, (int64_t)grid.rows * grid.columns);
    for (int number = 0; number < grid.rows * grid.columns; number++) {
        const Block *mark = memory_mark(ctx);
        Tile *tile = NEW(ctx, Tile, 1);
        tile->decoder = frac_start_decoder(segments.items[number]);
        tile->pyramid = frac_tile_of(pyramid, number / grid.columns, number % grid.columns);
        decode_tile(ctx, tile, model, step);
        frac_release(ctx, mark);
    }
}
