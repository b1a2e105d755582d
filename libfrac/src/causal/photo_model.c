// The pixels of photo blocks: each sample's quantised residual, as binary decisions.
//
// First comes the side of the mean, then magnitude bins in unary, then a bisection inside the bin.
// See "Photo blocks" in docs/format/causal-pictures.md.

#include "pictures.h"

// So many bins have weights of their own; from the last on, each is twice as wide.
enum { BINS = 5, NODES = 2 * BINS + 1, SCALE_CLASSES = 16, TEXTURES = 64, VALUES = 256 };
// Where a channel's weight sets start, after its common ones.
enum {
    BY_SCALE = NODES,
    BY_TEXTURE = BY_SCALE + NODES * SCALE_CLASSES,
    BY_VALUE = BY_TEXTURE + NODES * TEXTURES,
    SETS_PER_CHANNEL = BY_VALUE + 3 * VALUES,
};
static const double TINY = 0x1p-40;

// What the decisions about one sample share.
typedef struct {
    RangeDecoder *decoder;
    Mixer *mixer;
    int first_set, scale_class, texture;
    int64_t centre;
} Decisions;

// The integers on one side of the mean, counted outwards from 0 to `furthest`.
typedef struct {
    bool is_up;
    int64_t first_above, furthest;
    // How far from the mean they start, in steps, and their mass.
    double edge, mass;
} Side;

Mixer frac_new_photo_mixer(Context *ctx, const PaddedTile *tile) {
    const MixerConfig config = {.inputs = tile->model->photo_inputs,
                                .selectors = tile->model->photo_selectors,
                                .weight_sets = tile->channels * SETS_PER_CHANNEL,
                                .rate = 0.0025,
                                .boost = 8};
    Mixer mixer = frac_new_mixer(ctx, config, 0);
    mixer.inputs[1] = 1;
    return mixer;
}

// Gives the mixer what the predictor may have missed.
static void set_inputs(Mixer *mixer, const PixelPredictor *predictor, Neighbours at,
                       StudentT predicted) {
    const double inverse = 1 / predicted.scale;
    mixer->inputs[2] = (float)(dclip(((double)at.w - predicted.mean) * inverse, -3, 3) / 4);
    mixer->inputs[3] = (float)(dclip(((double)at.n - predicted.mean) * inverse, -3, 3) / 4);
    for (int tap = 0; 4 + 2 * tap < mixer->config.inputs; tap++) {
        const double near = dclip(frac_tapped_residual(predictor, tap) * inverse, -3, 3);
        mixer->inputs[4 + 2 * tap] = (float)(near / 2);
        mixer->inputs[5 + 2 * tap] = (float)(fabs(near) / 2 - 0.5);
    }
}

static int texture_of(Neighbours at, int64_t centre) {
    int texture = (at.w == at.nw) + 2 * (at.n == at.nw);
    texture = 4 * texture + (at.w > centre) + 2 * (at.w == centre);
    return 4 * texture + (at.n > centre) + 2 * (at.n == centre);
}

// `edge` is the first residual above the boundary that the decision is about.
static int decide(const Decisions *sample, int node, int64_t edge, double odds) {
    Mixer *mixer = sample->mixer;
    const int first = sample->first_set, side = node ? 2 - node % 2 : 0;
    mixer->selectors[0] = first + BY_SCALE + NODES * sample->scale_class + node;
    mixer->selectors[1] = first + node;
    mixer->selectors[2] = first + BY_TEXTURE + NODES * sample->texture + node;
    mixer->selectors[3] =
        first + BY_VALUE + VALUES * side + (int)((sample->centre + edge) & (VALUES - 1));
    const double prior = rough_log2(odds);
    mixer->inputs[0] = (float)(prior / 2);
    return frac_decode_mixed(sample->decoder, mixer, prior);
}

// How far out on its side the residual lies. `scale` counts in steps.
static int64_t decode_distance(const Decisions *sample, Side side, double scale) {
    const double inverse = 1 / scale;
    int64_t near = 0, width = (int64_t)dmin(scale, 0x1p40) + 1;
    double mass = side.mass, beyond = 0;
    for (int bin = 0; near + width <= side.furthest;) {
        beyond = student_tail((side.edge + (double)near + (double)width) * inverse);
        const int64_t edge = side.first_above + (side.is_up ? near + width : -near - width);
        const double odds = (beyond + TINY) / (fabs(mass - beyond) + TINY);
        if (!decide(sample, 1 + 2 * bin + side.is_up, edge, odds)) break;
        near += width;
        mass = beyond;
        beyond = 0;
        if (bin == BINS - 1)
            width *= 2;
        else
            bin++;
    }
    for (int64_t far = lmin(near + width, side.furthest + 1); far - near > 1;) {
        const int64_t middle = (near + far) / 2;
        const double outer = student_tail((side.edge + (double)middle) * inverse);
        const double prob = (outer - beyond + TINY) / (mass - beyond + 2 * TINY);
        if (decode_bit_at(sample->decoder, dclip(prob, 1.0 / 64, 63.0 / 64))) {
            near = middle;
            mass = outer;
        } else {
            far = middle;
            beyond = outer;
        }
    }
    return near;
}

// A number from `lowest` to `highest`, whose mean is within a half of 0.
static int64_t decode_residual(const Decisions *sample, StudentT predicted, int64_t lowest,
                               int64_t highest) {
    const int first = predicted.mean >= 0;
    const double edge = first - 0.5 - predicted.mean,
                 mass = student_tail(edge * (1 / predicted.scale));
    bool is_up = first <= highest;
    if (is_up && first > lowest) is_up = decide(sample, 0, first, mass / (1 - mass));
    const Side side = is_up ? (Side){true, first, highest - first, edge, mass}
                            : (Side){false, first, first - 1 - lowest, -edge, 1 - mass};
    const int64_t outwards = decode_distance(sample, side, predicted.scale);
    return is_up ? first + outwards : first - 1 - outwards;
}

void frac_decode_photo_pixel(PaddedTile *tile, Mixer *mixer, PixelPredictor *predictor,
                             Pixel pixel) {
    const int64_t step = tile->step;
    for (int channel = 0; channel < tile->channels; channel++) {
        const int64_t maximum = tile->maxima[channel];
        if (!maximum) continue;
        const StudentT predicted = frac_predict_sample(predictor, pixel, channel, false);
        const Neighbours at = neighbours_of(tile, pixel.position, channel);
        set_inputs(mixer, predictor, at, predicted);

        const int64_t centre = (int64_t)(predicted.mean + 0.5);
        const StudentT in_steps = {(predicted.mean - (double)centre) / (double)step,
                                   predicted.scale / (double)step};
        const int scale_class =
            (int)dclip(2 * rough_log2(in_steps.scale) + 8, 0, SCALE_CLASSES - 1);
        const Decisions sample = {
            &tile->decoder,         mixer, channel * SETS_PER_CHANNEL, scale_class,
            texture_of(at, centre), centre};
        const int64_t residual = decode_residual(&sample, in_steps, -((centre + step / 2) / step),
                                                 (maximum - centre + step / 2) / step);
        pixel_at(tile, pixel.position)[channel] =
            (int32_t)lclip(centre + residual * step, 0, maximum);
        frac_update_predictor(predictor);
    }
}
