// The picture stream of `causal`: tiles, whose blocks are coded as photo or as screen content.
// See docs/format/causal-pictures.md.

#ifndef FRAC_CAUSAL_PICTURES_H
#define FRAC_CAUSAL_PICTURES_H

#include "../samples.h"
#include "mixer.h"

// `header` is the first segment, and `tiles` are the others. A base layer is in `samples`.
void frac_decode_picture(Reader *header, Segments tiles, const Samples *samples, bool has_base);

enum { MARGIN = 4, MAX_TILE_CHANNELS = 16, MAX_PIXEL_TERMS = 24, MAX_CANDIDATES = 6 };

// A trade of time for size.
typedef struct {
    // The predictor's taps plus one, and the logarithm of the width of its strips.
    int terms, strip_bits;
    int photo_inputs, photo_selectors;
    // The fast path takes a pixel whose context has had more than this many hits per miss.
    int fast_path_odds;
    int candidates;  // How many colours are tried before a literal.
} PictureModel;

// A tile's samples inside a margin, so that a neighbour is always a fixed offset away. A position
// numbers a pixel, margin included, and its samples start at `position * channels`.
typedef struct {
    const PictureModel *model;
    RangeDecoder decoder;
    int height, width, channels, stride;
    int32_t *samples;
    // The largest sample of each channel. The smallest is 0.
    int32_t maxima[MAX_TILE_CHANNELS];
    int64_t step;  // That of photo blocks in the current row. It is odd.
} PaddedTile;

typedef struct {
    int position, column;
} Pixel;

// The samples to the left, above, above left and above right.
typedef struct {
    int64_t w, n, nw, ne;
} Neighbours;

static inline int32_t *pixel_at(const PaddedTile *tile, int position) {
    return tile->samples + position * tile->channels;
}

static inline Neighbours neighbours_of(const PaddedTile *tile, int position, int channel) {
    const int32_t *own = pixel_at(tile, position) + channel;
    const int32_t *above = own - tile->stride * tile->channels;
    return (Neighbours){own[-tile->channels], *above, above[-tile->channels],
                        above[tile->channels]};
}

// How many positions on the causal neighbour of this rank lies: nearest first, then from the left.
static inline int neighbour_offset(const PaddedTile *tile, int rank) {
    static const int offsets[MAX_PIXEL_TERMS][2] = {
        {0, -1}, {-1, 0}, {-1, -1}, {-1, 1},  {0, -2}, {-2, 0}, {-1, -2}, {-2, -1},
        {-2, 1}, {-1, 2}, {-2, -2}, {-2, 2},  {0, -3}, {-3, 0}, {-1, -3}, {-3, -1},
        {-3, 1}, {-1, 3}, {-2, -3}, {-3, -2}, {-3, 2}, {-2, 3}, {0, -4},  {-4, 0},
    };
    return offsets[rank][0] * tile->stride + offsets[rank][1];
}

// Prediction, in pixel_predictor.c

// With 4 degrees of freedom, at which `scale` is the expected distance from `mean`.
typedef struct {
    double mean, scale;
} StudentT;

// The probability of lying over `scales` above the mean.
static inline double student_tail(double scales) {
    const double sine = scales / sqrt(4 + scales * scales);
    return (1 - sine) * (1 - sine) * (2 + sine) / 4;
}

typedef struct PixelPredictor PixelPredictor;

PixelPredictor *frac_new_predictor(Context *ctx, const PaddedTile *tile);
StudentT frac_predict_sample(PixelPredictor *predictor, Pixel pixel, int channel, bool is_screen);
// The residual at one of the taps of the sample last predicted.
float frac_tapped_residual(const PixelPredictor *predictor, int tap);
// Learns from the sample last predicted, which the tile now holds.
void frac_update_predictor(PixelPredictor *predictor);
void frac_end_predictor_row(PixelPredictor *predictor);

// Photo blocks, in photo_model.c

Mixer frac_new_photo_mixer(Context *ctx, const PaddedTile *tile);
void frac_decode_photo_pixel(PaddedTile *tile, Mixer *mixer, PixelPredictor *predictor,
                             Pixel pixel);

// Screen blocks, in screen_model.c

typedef struct ScreenModel ScreenModel;

// `colours` has room for one at each position. The caller fills its margins.
ScreenModel *frac_new_screen_model(Context *ctx, PaddedTile *tile, PixelPredictor *predictor,
                                   int32_t *colours);
void frac_decode_screen_pixel(ScreenModel *model, Pixel pixel);
// Takes in a pixel that was coded as photo. Only a block's first lets a repeat find it.
void frac_index_photo_pixel(ScreenModel *model, Pixel pixel, bool starts_block);

#endif
