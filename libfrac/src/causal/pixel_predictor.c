// A sample's distribution: Student's t, with a weighted least-squares mean and a learned scale.
//
// Each strip of columns keeps the moments of the samples above, decaying row by row. The weights
// are solved for once a row in each strip. See "Prediction" in docs/format/causal-pictures.md.

#include "pictures.h"

enum { NON_RESIDUAL_FEATURES = 4, MAX_WEIGHT = 64, RIDGE = 2 };
// In screen content few pixels of a row are predicted, so a solve waits for this many.
enum { LITERALS_PER_SOLVE = 12 };
// Keeps decaying moments clear of subnormal numbers.
static const float MOMENT_FLOOR = 0x1p-30F;

// Taps are offsets from a pixel's first sample. A term is a tap less its origin, the sample left of
// the pixel in the tap's channel. The last term is the sample to predict.
typedef struct {
    int taps[MAX_PIXEL_TERMS], origins[MAX_PIXEL_TERMS], residual_taps[MAX_PIXEL_TERMS];
    float weights[MAX_PIXEL_TERMS], scale_weights[2][MAX_PIXEL_TERMS];  // The latter by block mode.
    // For each strip, with an empty one at each side, and for the whole tile.
    float *moments, *overall;
    // The row and strip of the last solve, and the samples predicted since.
    int solved, pending;
} Channel;

struct PixelPredictor {
    const PaddedTile *tile;
    int term_count;
    Channel channels[MAX_TILE_CHANNELS];
    float *residuals;  // Of the current row and those in reach above it.

    // For the sample last predicted.
    Channel *channel;
    const int32_t *sample;
    float *pixel_residuals, *strip_moments, *scale_weights;
    float terms[MAX_PIXEL_TERMS], features[MAX_PIXEL_TERMS];
    StudentT predicted;
};

// Taps

typedef struct {
    int count;
    struct {
        int rank, offset;
    } items[3 * MAX_PIXEL_TERMS + 2];
} Ranking;

// Keeps the list in order of rank and then of offset.
static void rank_tap(Ranking *ranking, int rank, int offset) {
    int at = ranking->count++;
    for (; at > 0; at--) {
        const int ahead = ranking->items[at - 1].rank - rank;
        if (ahead < 0 || (!ahead && ranking->items[at - 1].offset < offset)) break;
        ranking->items[at] = ranking->items[at - 1];
    }
    ranking->items[at].rank = rank;
    ranking->items[at].offset = offset;
}

static void choose_taps(const PaddedTile *tile, int own, int terms, Channel *channel) {
    Ranking samples = {0}, residuals = {0};
    // The channel itself, and then its references: earlier ones first.
    for (int number = 0; number < imin(tile->channels, 3); number++) {
        const int other = number <= own ? own - number : number;
        if (other < own) {
            rank_tap(&samples, -1, other);
            rank_tap(&residuals, 1, other);
        }
        for (int k = 0; k < terms - 1; k++) {
            rank_tap(&samples, other > own ? 4 * k + 2 : k,
                     neighbour_offset(tile, k + 1) * tile->channels + other);
            rank_tap(&residuals, number ? 3 * k + 6 : k,
                     neighbour_offset(tile, k) * tile->channels + other);
        }
    }
    for (int k = 0; k < terms - 1; k++) {
        const int tap = channel->taps[k] = samples.items[k].offset;
        channel->origins[k] =
            (tap % tile->channels + tile->channels) % tile->channels - tile->channels;
        channel->residual_taps[k] = residuals.items[k].offset;
    }
}

PixelPredictor *frac_new_predictor(Context *ctx, const PaddedTile *tile) {
    PixelPredictor *predictor = NEW(ctx, PixelPredictor, 1);
    const int terms = predictor->term_count = tile->model->terms;
    const int strips = ((tile->width - 1) >> tile->model->strip_bits) + 3;
    predictor->tile = tile;
    predictor->residuals = NEW(ctx, float, (MARGIN + 1) * tile->stride * tile->channels);
    for (int number = 0; number < tile->channels; number++) {
        Channel *channel = &predictor->channels[number];
        choose_taps(tile, number, terms, channel);
        for (int k = 0; k < terms; k++) {
            channel->scale_weights[0][k] = channel->scale_weights[1][k] = (float)(0.75 / terms);
        }
        channel->moments = NEW(ctx, float, strips * terms * terms);
        channel->overall = NEW(ctx, float, terms *terms);
    }
    return predictor;
}

// Prediction

// Gaussian elimination on the upper triangle, then back substitution.
static void solve(Channel *channel, float *restrict own, int terms) {
    const int size = terms * terms, last = terms - 1;
    float equations[MAX_PIXEL_TERMS * MAX_PIXEL_TERMS], *restrict overall = channel->overall;
    for (int i = 0; i < size; i++) {
        const float near = own[i] + 0.375F * (own[i - size] + own[i + size]);
        overall[i] += (near - overall[i]) / 128 + MOMENT_FLOOR;
        equations[i] = near + overall[i] / 32;
        own[i] = 0.75F * own[i] + MOMENT_FLOOR;
    }
    for (int i = 0; i < size - 1; i += terms + 1) equations[i] += RIDGE + 0x1p-17F * equations[i];
    for (int p = 0; p < last; p++) {
        float *pivot = equations + p * terms;
        pivot[p] = 1 / (pivot[p] > RIDGE ? pivot[p] : RIDGE);
        for (int r = p + 1; r < last; r++)
            add_scaled(equations + r * terms, pivot, -pivot[p] * pivot[r], r, terms);
    }
    memset(channel->weights, 0, sizeof channel->weights);
    for (int r = last - 1; r >= 0; r--) {
        const float *row = equations + r * terms;
        const float rest = row[last] - dot(row, channel->weights, terms);
        channel->weights[r] = fclip(rest * row[r], -MAX_WEIGHT, MAX_WEIGHT);
    }
}

static double predict_mean(PixelPredictor *predictor, Pixel pixel, int number, bool is_screen) {
    const PaddedTile *tile = predictor->tile;
    Channel *channel = predictor->channel;
    const int terms = predictor->term_count, strip = (pixel.column >> tile->model->strip_bits) + 1;
    const int row_and_strip = pixel.position - pixel.column + strip;
    predictor->strip_moments = channel->moments + strip * terms * terms;
    const bool is_due = channel->pending++ >= LITERALS_PER_SOLVE || !is_screen;
    if (is_due && channel->solved != row_and_strip) {
        channel->pending = 0;
        channel->solved = row_and_strip;
        solve(channel, predictor->strip_moments, terms);
    }
    const int32_t *samples = pixel_at(tile, pixel.position);
    for (int k = 0; k < terms - 1; k++) {
        predictor->terms[k] = (float)(samples[channel->taps[k]] - samples[channel->origins[k]]);
    }
    const double left = samples[number - tile->channels];
    return dclip(left + dot(channel->weights, predictor->terms, terms), 0, tile->maxima[number]);
}

StudentT frac_predict_sample(PixelPredictor *predictor, Pixel pixel, int channel, bool is_screen) {
    const PaddedTile *tile = predictor->tile;
    predictor->channel = &predictor->channels[channel];
    predictor->sample = pixel_at(tile, pixel.position) + channel;
    predictor->scale_weights = predictor->channel->scale_weights[is_screen];
    predictor->pixel_residuals =
        predictor->residuals + (MARGIN * tile->stride + MARGIN + pixel.column) * tile->channels;
    const double mean = predict_mean(predictor, pixel, channel, is_screen);

    float *features = predictor->features;
    for (int tap = 0; tap < predictor->term_count - NON_RESIDUAL_FEATURES; tap++) {
        *features++ = fabsf(frac_tapped_residual(predictor, tap));
    }
    const Neighbours at = neighbours_of(tile, pixel.position, channel);
    features[0] = (float)(fabs(mean - (double)at.w) + fabs(mean - (double)at.n));
    features[1] = (float)(distance(at.w, at.nw) + distance(at.n, at.nw) + distance(at.n, at.ne));
    features[2] = (float)fabs(mean - (double)(at.w + at.n - at.nw));
    features[3] = (float)tile->step;
    const double scale = dot(predictor->scale_weights, predictor->features, predictor->term_count);
    return predictor->predicted = (StudentT){mean, scale + (double)tile->step / 64};
}

float frac_tapped_residual(const PixelPredictor *predictor, int tap) {
    return predictor->pixel_residuals[predictor->channel->residual_taps[tap]];
}

void frac_update_predictor(PixelPredictor *predictor) {
    const int terms = predictor->term_count;
    const double scale = predictor->predicted.scale,
                 residual = *predictor->sample - predictor->predicted.mean;
    predictor->pixel_residuals[predictor->channel - predictor->channels] = (float)residual;

    // A step up the likelihood of a Laplace distribution, in the logarithms of the weights.
    const float gain = (float)(3.0 / 32 * dclip(fabs(residual) / scale - 1, -1, 4) / scale);
    float *weights = predictor->scale_weights;
    for (int k = 0; k < terms; k++) {
        weights[k] = fclip(weights[k] + weights[k] * weights[k] * predictor->features[k] * gain,
                           0x1p-14F, 16);
    }

    const double sigma = scale + fabs(residual) / 4 + (double)predictor->tile->step / 2;
    const float weight = (float)(1 / (sigma * sigma));
    predictor->terms[terms - 1] =
        (float)(*predictor->sample - predictor->sample[-predictor->tile->channels]);
    for (int r = 0; r < terms - 1; r++) {
        add_scaled(predictor->strip_moments + r * terms, predictor->terms,
                   weight * predictor->terms[r], r, terms);
    }
}

// A pixel that is never predicted keeps a residual of 0.
void frac_end_predictor_row(PixelPredictor *predictor) {
    const size_t line = (size_t)predictor->tile->stride * predictor->tile->channels;
    memmove(predictor->residuals, predictor->residuals + line, MARGIN * line * sizeof(float));
    memset(predictor->residuals + MARGIN * line, 0, line * sizeof(float));
}
