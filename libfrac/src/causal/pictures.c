#include "pictures.h"

#include "values.h"

enum { BLOCK = 16, MAX_TILE_WIDTH = 8192, SMALL_TILES = 22, LARGE_TILES = 24 };
// Levels are smaller than this in magnitude, so that their differences fit 32 bits.
enum { LEVEL_BITS = 30, LEVEL_LIMIT = 1 << LEVEL_BITS, MAX_SPARSE_LEVELS = 1 << 16 };

static const PictureModel MODELS[] = {
    {.terms = 8,
     .strip_bits = 5,
     .photo_inputs = 8,
     .photo_selectors = 1,
     .fast_path_odds = 8,
     .candidates = 3},
    {.terms = 24,
     .strip_bits = 4,
     .photo_inputs = 16,
     .photo_selectors = 4,
     .fast_path_odds = 64,
     .candidates = 6},
};

// The part of the picture that a tile holds.
typedef struct {
    const Samples *samples;
    const PictureModel *model;
    bool has_base;
    int top, left, first_channel;
    int height, width, channels;
} Region;

// Numbers a channel's levels from 0. Without `levels`, it has all from `low` on.
typedef struct {
    int64_t low;
    int32_t *levels;
} Palette;

// The scan of a tile

// After a row of `depth` values a pixel, fills the margins that the next row reads.
static void extend_margins(const PaddedTile *tile, int32_t *values, int depth, int row) {
    const int line = tile->stride * depth, margin = MARGIN * depth;
    int32_t *start = values + (row + MARGIN) * line;
    for (int i = 0; i < margin; i++) {
        start[line - margin + i] = start[line - margin + i - depth];
        if (row + 1 < tile->height) start[line + i] = start[margin + i % depth];
        if (row == 0) start[i] = start[margin + i % depth];
    }
    for (int above = 0; above < MARGIN && row == 0; above++) {
        memcpy(values + above * line, start, (size_t)line * sizeof *start);
    }
}

// For each block, 1 if it is screen content.
static void decode_modes(RangeDecoder *decoder, uint8_t *modes, int count, int across) {
    Counter counters[4] = {{0}};
    for (int i = 0; i < count; i++) {
        const int left = i % across ? modes[i - 1] : 0, above = i >= across ? modes[i - across] : 0;
        modes[i] = (uint8_t)frac_decode_adaptive(decoder, &counters[2 * left + above]);
    }
}

static void scan_tile(Context *ctx, PaddedTile *tile, int64_t bound, int coarse_rows) {
    const int across = ceil_div(tile->width, BLOCK),
              blocks = ceil_div(tile->height, BLOCK) * across;
    uint8_t *modes = NEW(ctx, uint8_t, blocks);
    decode_modes(&tile->decoder, modes, blocks, across);
    Mixer mixer = frac_new_photo_mixer(ctx, tile);
    PixelPredictor *predictor = frac_new_predictor(ctx, tile);
    const bool has_screen = memchr(modes, 1, (size_t)blocks);
    int32_t *colours = NEW(ctx, int32_t, has_screen *(tile->height + MARGIN) * tile->stride);
    ScreenModel *screen = has_screen ? frac_new_screen_model(ctx, tile, predictor, colours) : NULL;

    for (int row = 0; row < tile->height; row++) {
        tile->step = 2 * (bound + (row < coarse_rows)) + 1;
        for (int column = 0; column < tile->width; column++) {
            const Pixel pixel = {(row + MARGIN) * tile->stride + MARGIN + column, column};
            if (modes[row / BLOCK * across + column / BLOCK]) {
                frac_decode_screen_pixel(screen, pixel);
                continue;
            }
            frac_decode_photo_pixel(tile, &mixer, predictor, pixel);
            if (has_screen) frac_index_photo_pixel(screen, pixel, column % BLOCK == 0);
        }
        extend_margins(tile, tile->samples, tile->channels, row);
        if (has_screen) extend_margins(tile, colours, 1, row);
        frac_end_predictor_row(predictor);
    }
}

// From indices to levels

// A sparse palette has runs of equal gaps.
static Palette read_palette(Reader *reader, int32_t *maximum) {
    Palette palette = {frac_read_signed_varint(reader), NULL};
    if (palette.low <= -LEVEL_LIMIT || palette.low >= LEVEL_LIMIT) {
        fail_reading(reader, "has levels out of range");
    }
    uint64_t runs = frac_read_varint(reader);
    if (!runs) {
        const uint64_t span = frac_read_varint(reader);
        if (span >= (uint64_t)(LEVEL_LIMIT - palette.low))
            fail_reading(reader, "has levels out of range");
        *maximum = (int32_t)span;
        return palette;
    }
    int32_t *levels = palette.levels = NEW(reader->ctx, int32_t, MAX_SPARSE_LEVELS);
    levels[0] = (int32_t)palette.low;
    int last = 0;
    while (runs--) {
        const uint64_t gap = frac_read_varint(reader);
        uint64_t count = frac_read_varint(reader);
        if (!gap || !count || count >= (uint64_t)(MAX_SPARSE_LEVELS - last)) {
            fail_reading(reader, "lists an impossible set of levels");
        }
        for (; count--; last++) {
            if (gap >= (uint64_t)(LEVEL_LIMIT - levels[last]))
                fail_reading(reader, "has levels out of range");
            levels[last + 1] = levels[last] + (int32_t)gap;
        }
    }
    *maximum = last;
    return palette;
}

// Fills `levels`, channels fastest. Returns whether those of the base layer are to be added.
static bool read_levels(Reader *reader, const Region *region, int32_t *levels) {
    Context *ctx = reader->ctx;
    const Block *mark = memory_mark(ctx);
    const uint64_t first = frac_read_varint(reader), bound = first / 2;
    const uint64_t coarse_rows = frac_read_varint(reader);
    if (bound > LEVEL_LIMIT || coarse_rows > (uint64_t)region->height) {
        fail_reading(reader, "has an impossible bound");
    }
    if (first % 2 && !region->has_base) fail_reading(reader, "is a residual over nothing");

    PaddedTile tile = {.model = region->model,
                       .height = region->height,
                       .width = region->width,
                       .channels = region->channels,
                       .stride = region->width + 2 * MARGIN};
    Palette palettes[MAX_TILE_CHANNELS];
    bool is_flat = true;
    for (int channel = 0; channel < tile.channels; channel++) {
        palettes[channel] = read_palette(reader, &tile.maxima[channel]);
        is_flat &= !tile.maxima[channel];
    }
    tile.samples = NEW(ctx, int32_t, (tile.height + MARGIN) * tile.stride * tile.channels);
    tile.decoder = frac_start_decoder(frac_read_rest(reader));
    if (!is_flat) scan_tile(ctx, &tile, (int64_t)bound, (int)coarse_rows);

    for (int row = 0; row < tile.height; row++) {
        const int32_t *index = pixel_at(&tile, (row + MARGIN) * tile.stride + MARGIN);
        for (int column = 0; column < tile.width; column++) {
            for (const Palette *each = palettes; each < palettes + tile.channels; each++, index++) {
                *levels++ = each->levels ? each->levels[*index] : (int32_t)(each->low + *index);
            }
        }
    }
    frac_release(ctx, mark);
    return first % 2;
}

// From levels to values

static int region_size(const Region *region) {
    return region->height * region->width * region->channels;
}

// Where the region's sample number `i` lies in the picture.
static int sample_index(const Region *region, int i) {
    const int pixel = i / region->channels, row = region->top + pixel / region->width;
    const int column = region->left + pixel % region->width;
    return (row * region->samples->columns + column) * region->samples->channels +
           region->first_channel + i % region->channels;
}

// Bool, and integers of up to 16 bits, are their own levels.
static void read_plain_tile(Reader *reader, const Region *region, int32_t *levels) {
    const Samples *samples = region->samples;
    const bool adds_base = read_levels(reader, region, levels);
    const int64_t lowest =
        frac_key_of(samples->dtype, 0, frac_nearest_value(samples->dtype, -INFINITY));
    const int64_t highest =
        frac_key_of(samples->dtype, 0, frac_nearest_value(samples->dtype, INFINITY));
    for (int i = 0; i < region_size(region); i++) {
        const int at = sample_index(region, i);
        const int64_t base = adds_base ? frac_key_of(samples->dtype, 0, frac_load(samples, at)) : 0;
        frac_store(samples, at, (Value)lclip(levels[i] + base, lowest, highest));
    }
}

// Its levels count from the mapping's lowest.
static void read_mapped_tile(Reader *reader, const Region *region, int32_t *offsets) {
    const Samples *samples = region->samples;
    const int count = region_size(region);
    const Mapping mapping = frac_read_mapping(reader, samples->dtype, count);
    const int64_t span = frac_level_span(reader, &mapping, LEVEL_BITS);
    Reader stream = {reader->ctx, frac_read_sized(reader), reader->name};
    const bool adds_base = read_levels(&stream, region, offsets);
    const Integers levels = {NEW(reader->ctx, int64_t, count), count};
    for (int i = 0; i < count; i++) {
        int64_t offset = offsets[i];
        if (adds_base) {
            offset += frac_base_level(&mapping, frac_load(samples, sample_index(region, i))) -
                      mapping.lowest;
        }
        levels.items[i] = mapping.lowest + lclip(offset, 0, span);
    }
    const Value *values = frac_read_values(reader, &mapping, levels);
    frac_read_end(reader);
    for (int i = 0; i < count; i++) frac_store(samples, sample_index(region, i), values[i]);
}

static void read_tile(Context *ctx, FracBytes segment, const Region *region) {
    const Block *mark = memory_mark(ctx);
    Reader reader = {ctx, segment, "a tile of the picture"};
    int32_t *levels = NEW(ctx, int32_t, region_size(region));
    const FracDtype dtype = region->samples->dtype;
    if (is_float(dtype) || size_of(dtype) > 2)
        read_mapped_tile(&reader, region, levels);
    else
        read_plain_tile(&reader, region, levels);
    frac_release(ctx, mark);
}

void frac_decode_picture(Reader *header, Segments tiles, const Samples *samples, bool has_base) {
    const uint64_t model = frac_read_varint(header), tile_bits = frac_read_varint(header);
    frac_read_end(header);
    if (model >= COUNT_OF(MODELS)) frac_fail_unknown(header->ctx, "picture model", model);
    if (tile_bits != SMALL_TILES && tile_bits != LARGE_TILES) {
        fail_reading(header, "has tiles of an impossible size");
    }
    const int width = even_split(samples->columns, MAX_TILE_WIDTH);
    const int channels = even_split(samples->channels, MAX_TILE_CHANNELS);
    const int row_size = (width + 2 * MARGIN) * imax(channels, 3);
    const int height = even_split(samples->rows, (1 << tile_bits) / row_size);
    const int across = ceil_div(samples->columns, width),
              deep = ceil_div(samples->channels, channels);
    const int count = ceil_div(samples->rows, height) * across * deep;
    frac_check_segment_count(header->ctx, tiles, count);

    for (int i = 0; i < count; i++) {
        const int top = i / deep / across * height, left = i / deep % across * width;
        const int first_channel = i % deep * channels;
        const Region region = {samples,
                               &MODELS[model],
                               has_base,
                               top,
                               left,
                               first_channel,
                               imin(height, samples->rows - top),
                               imin(width, samples->columns - left),
                               imin(channels, samples->channels - first_channel)};
        read_tile(header->ctx, tiles.items[i], &region);
    }
}
