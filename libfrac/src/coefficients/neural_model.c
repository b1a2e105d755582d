// Entropy model 1: a small network gives the probability of each binary decision, and its last
// layer, the head, keeps learning. See "The neural entropy model" in docs/format/networks.md.

#include "../wavelet.h"
#include "network.h"
#include "pyramid.h"
#include "tcq.h"

// The sizes of `context_1`.
enum { NETWORKS = 2 * WAVELET_BANDS, MAX_TAPS = 36, MAX_FIRST = 48, HIDDEN = 16, TAP_RADIUS = 3 };
// The band in hand, as the first plane and the previous one predict it.
enum { FROM_FIRST = PREDICTIONS, FROM_PREVIOUS, CHANNELS };
// After SIGN there are two decisions for each class: whether the index lies beyond it.
enum { NONZERO, SIGN, DECISIONS = 2 * CLASSES };
enum { HEAD_BITS = 20, USED_HEAD_BITS = 10, LEARNING_SHIFT = 12, LOGIT_BITS = 5, ZERO_LOGIT = 256 };

// The first layer has two halves: the side one, and the causal one over the band's own features.
typedef struct {
    Array taps, biases, hidden_biases;
    bool is_side[MAX_TAPS], is_causal[MAX_TAPS];
    Layer side, causal, hidden;
    uint32_t heads[2][DECISIONS][HIDDEN];  // By quantiser first. They are signed, and may wrap.
} Network;

typedef struct {
    Tile *tile;
    Network networks[NETWORKS];
    Array logistic;
    // For the level in hand.
    int depth;
    Planes low;
    FeatureMaps features;
} NeuralModel;

static void load_network(Reader file, int number, Network *net) {
    net->taps = frac_load_numbered_array(file, "taps", number);
    net->biases = frac_load_numbered_array(file, "biases", number);
    net->hidden_biases = frac_load_numbered_array(file, "hidden_biases", number);
    for (int tap = 0; tap < net->taps.shape[0]; tap++) {
        const int32_t *fields = net->taps.values + 4 * tap;
        net->is_causal[tap] = fields[0] == 0 && fields[1] == FIRST_BAND + number % WAVELET_BANDS;
        net->is_side[tap] = !net->is_causal[tap];
    }
    const Array first = frac_load_numbered_array(file, "first", number);
    const Array hidden = frac_load_numbered_array(file, "hidden", number);
    net->side = frac_new_layer(file.ctx, first, net->is_side, -MAX_ACTIVATION, MAX_ACTIVATION);
    net->causal = frac_new_layer(file.ctx, first, net->is_causal, 0, MAX_ACTIVATION);
    net->hidden = frac_new_layer(file.ctx, hidden, NULL, 0, MAX_ACTIVATION);

    // The classes too rare to train start as the last that was.
    const Array head = frac_load_numbered_array(file, "head", number);
    const int trained = head.shape[1];
    for (int row = 0; row < 2 * DECISIONS; row++) {
        const int quantiser = row / DECISIONS, decision = row % DECISIONS;
        const int stored = quantiser * trained + imin(decision, trained - 2 + decision % 2);
        for (int i = 0; i < HIDDEN; i++) {
            net->heads[quantiser][decision][i] = (uint32_t)head.values[stored * HIDDEN + i]
                                                 << (HEAD_BITS - FRACTION_BITS);
        }
    }
}

// Where the taps lie from a position's features: those of the side half, and then the causal ones.
static void locate_taps(const Network *net, const FeatureMaps *maps, int plane,
                        ptrdiff_t *offsets) {
    const int planes[] = {plane, imax(plane - 1, 0), 0};
    int next_side = 0, next_causal = net->side.input_count / 2;
    for (int tap = 0; tap < net->taps.shape[0]; tap++) {
        const int32_t *fields = net->taps.values + 4 * tap;
        offsets[net->is_side[tap] ? next_side++ : next_causal++] =
            (planes[fields[0]] - plane) * CHANNELS + fields[1] + fields[2] * maps->row_pitch +
            fields[3] * maps->column_pitch;
    }
}

static void find_hidden(const Network *net, const int32_t *biases, const Feature *features,
                        const ptrdiff_t *offsets, int16_t *hidden) {
    int16_t inputs[2 * MAX_TAPS], first[MAX_FIRST];
    int32_t side[MAX_FIRST];
    for (int tap = 0; tap < net->taps.shape[0]; tap++) {
        inputs[2 * tap] = features[offsets[tap]].value;
        inputs[2 * tap + 1] = features[offsets[tap]].magnitude;
    }
    frac_run_layer(&net->side, biases, inputs, first);
    for (int i = 0; i < net->side.output_count; i++) side[i] = first[i] * (1 << FRACTION_BITS);
    frac_run_layer(&net->causal, side, inputs + net->side.input_count, first);
    frac_run_layer(&net->hidden, net->hidden_biases.values, first, hidden);
}

// Decodes a bit, and takes a step of gradient descent on what it cost.
static int decode_decision(NeuralModel *model, uint32_t *restrict head, const int16_t *hidden) {
    uint32_t logit = 0;
    for (int i = 0; i < HIDDEN; i++) {
        logit += (uint32_t)hidden[i] * (uint32_t)((int32_t)head[i] >> (HEAD_BITS - USED_HEAD_BITS));
    }
    const int steps = (int32_t)logit >> (FRACTION_BITS + USED_HEAD_BITS - LOGIT_BITS);
    const int prob = model->logistic.values[iclip(steps + ZERO_LOGIT, 0, 2 * ZERO_LOGIT - 1)];
    const int bit = decode_bit(&model->tile->decoder, prob), error = bit * PROB_ONE - prob;
    for (int i = 0; i < HIDDEN; i++) {
        head[i] += (uint32_t)((hidden[i] * error + (1 << (LEARNING_SHIFT - 1))) >> LEARNING_SHIFT);
    }
    return bit;
}

// Returns the quantised value, and moves the trellis on.
static int decode_value(NeuralModel *model, Network *net, const int16_t *hidden, int *state) {
    uint32_t (*heads)[HIDDEN] = net->heads[*state & 1];
    int index = 0, is_negative = 0;
    if (decode_decision(model, heads[NONZERO], hidden)) {
        is_negative = decode_decision(model, heads[SIGN], hidden);
        int c = 1;
        while (c < CLASSES - 1 && decode_decision(model, heads[2 * c + is_negative], hidden)) c++;
        index = decode_index_in_class(&model->tile->decoder, c);
    }
    const int magnitude = magnitude_of(index, *state);
    *state = next_state(*state, index);
    return is_negative ? -magnitude : magnitude;
}

static void decode_band(NeuralModel *model, int band, int plane) {
    const Pyramid *pyramid = &model->tile->pyramid;
    const Planes *values = &pyramid->levels[model->depth].bands[band];
    Network *net = &model->networks[band + WAVELET_BANDS * (plane > 0)];
    const int bias_set = imin(pyramid->level_count - 1 - model->depth, 2) + 3 * (plane > 1);
    const int32_t *biases = net->biases.values + bias_set * net->side.output_count;
    ptrdiff_t offsets[MAX_TAPS] = {0};
    locate_taps(net, &model->features, plane, offsets);
    for (int y = 0; y < values->rows; y++) {
        const uint8_t *flags = flag_row(&model->tile->flags[model->depth][band], plane, y / BLOCK);
        float *line = row_of(values, plane, y);
        for (int x = 0, state = 0; x < values->columns; x++) {
            if (!flags[x / BLOCK]) continue;
            Feature *features = features_at(&model->features, plane, y, x);
            int16_t hidden[HIDDEN];
            find_hidden(net, biases, features, offsets, hidden);
            line[x] = (float)decode_value(model, net, hidden, &state);
            features[FIRST_BAND + band] = compand(line[x]);
        }
    }
}

static bool has_coded_block(const Flags *flags, int plane) {
    return memchr(flag_row(flags, plane, 0), 1, (size_t)flags->rows * flags->columns) != NULL;
}

static void fill_predictions(const NeuralModel *model, const Planes *band, int plane,
                             const Planes slopes[2]) {
    for (int y = 0; y < model->low.rows; y++) {
        for (int x = 0; x < model->low.columns; x++) {
            const bool is_inside = y < band->rows && x < band->columns;
            for (int i = 0; i < 2; i++) {
                const float reference = is_inside ? row_of(band, i * (plane - 1), y)[x] : 0;
                features_at(&model->features, plane, y, x)[FROM_FIRST + i] =
                    compand(row_of(&slopes[i], 0, y)[x] * reference);
            }
        }
    }
}

static void decode_plane(Context *ctx, NeuralModel *model, int plane) {
    const Flags *flags = model->tile->flags[model->depth];
    bool is_coded[WAVELET_BANDS];
    for (int band = 0; band < WAVELET_BANDS; band++) {
        is_coded[band] = has_coded_block(&flags[band], plane);
    }
    if (!is_coded[0] && !is_coded[1] && !is_coded[2]) return;
    frac_fill_gradients(&model->features, &model->low, plane);
    Planes slopes[2];
    for (int i = 0; i < 2 && plane; i++) {
        slopes[i] = frac_find_slopes(ctx, &model->low, plane, i * (plane - 1));
    }
    for (int band = 0; band < WAVELET_BANDS; band++) {
        if (!is_coded[band]) continue;
        const Planes *values = &model->tile->pyramid.levels[model->depth].bands[band];
        if (plane) fill_predictions(model, values, plane, slopes);
        decode_band(model, band, plane);
    }
}

void frac_neural_model(Context *ctx, Tile *tile) {
    const Pyramid *pyramid = &tile->pyramid;
    const Reader file = frac_find_model(ctx, "context_1");
    NeuralModel *model = NEW(ctx, NeuralModel, 1);
    model->tile = tile;
    model->logistic = frac_load_array(file, "chances");
    for (int number = 0; number < NETWORKS; number++) {
        load_network(file, number, &model->networks[number]);
    }

    model->low = pyramid->levels[0].bands[0];
    for (model->depth = 1; model->depth < pyramid->level_count; model->depth++) {
        if (model->depth > 1) {
            model->low = frac_merge(ctx, &model->low, pyramid->levels[model->depth - 1].bands);
        }
        const Block *mark = memory_mark(ctx);
        model->features =
            frac_new_feature_maps(ctx, &model->low, pyramid->planes, CHANNELS, TAP_RADIUS);
        for (int plane = 0; plane < pyramid->planes; plane++) decode_plane(ctx, model, plane);
        frac_release(ctx, mark);
    }
}
