#include "restoration.h"

#include "../wavelet.h"

// After a plane's three bands come their predictions from the first plane.
enum { CHANNELS = PREDICTIONS + WAVELET_BANDS };
enum { NETWORK_RADIUS = 4, MAX_RESPONSE = 255, GATE_BITS = 7, GATE_ONE = 1 << GATE_BITS };

// Rows x columns x channels.
typedef struct {
    int16_t *data;
    int rows, columns, channels;
} Activations;

static int16_t *activations_at(const Activations *image, int y, int x) {
    return image->data + ((size_t)y * image->columns + x) * image->channels;
}

static Activations new_activations(Context *ctx, int rows, int columns, int channels) {
    return (Activations){NEW(ctx, int16_t, (int64_t)rows * columns * channels), rows, columns,
                         channels};
}

Restoration frac_load_restoration(Context *ctx, const char *model, double strength) {
    const Reader file = frac_find_model(ctx, model);
    const Array analysis = frac_load_array(file, "analysis");
    const Array synthesis = frac_load_array(file, "synthesis");
    Restoration restoration = {
        .analysis = frac_new_layer(ctx, analysis, NULL, -MAX_RESPONSE, MAX_RESPONSE),
        .synthesis = frac_new_layer(ctx, synthesis, NULL, -MAX_ACTIVATION, MAX_ACTIVATION),
        .strength = strength,
    };
    for (int i = 0; i < GATES; i++) {
        const bool is_last = i == GATES - 1;
        restoration.gates[i] =
            frac_new_layer(ctx, frac_load_numbered_array(file, "gate", i), NULL,
                           is_last ? -GATE_ONE : 0, is_last ? GATE_ONE : MAX_ACTIVATION);
        restoration.gate_biases[i] = frac_load_numbered_array(file, "gate_biases", i);
    }
    return restoration;
}

// `bands` count in steps.
static void fill_features(Context *ctx, const FeatureMaps *maps, const Planes *bands, int plane) {
    frac_fill_gradients(maps, &bands[0], plane);
    const Planes slopes = plane ? frac_find_slopes(ctx, &bands[0], plane, 0) : (Planes){0};
    for (int number = 0; number < WAVELET_BANDS; number++) {
        const Planes *band = &bands[1 + number];
        for (int y = 0; y < band->rows; y++) {
            for (int x = 0; x < band->columns; x++) {
                Feature *features = features_at(maps, plane, y, x);
                features[FIRST_BAND + number] = compand(row_of(band, plane, y)[x]);
                if (!plane) continue;
                features[PREDICTIONS + number] =
                    compand(row_of(&slopes, 0, y)[x] * row_of(band, 0, y)[x]);
            }
        }
    }
}

// The features' signed values, with a margin. Planes that the picture lacks stay blank.
static Activations find_inputs(Context *ctx, const Planes *bands, const double *steps, int planes) {
    const Activations inputs =
        new_activations(ctx, bands->rows + 2 * NETWORK_RADIUS, bands->columns + 2 * NETWORK_RADIUS,
                        RESTORED_PLANES * CHANNELS);
    const Block *mark = memory_mark(ctx);
    Planes scaled[1 + WAVELET_BANDS];
    for (int band = 0; band <= WAVELET_BANDS; band++) {
        scaled[band] = frac_new_planes(ctx, planes, bands[band].rows, bands[band].columns);
        for (int plane = 0; plane < planes; plane++) {
            const Planes target = plane_of(&scaled[band], plane);
            const Planes source = plane_of(&bands[band], plane);
            frac_copy_scaled(&target, &source, (float)(1 / steps[plane]));
        }
    }
    const FeatureMaps maps =
        frac_new_feature_maps(ctx, bands, RESTORED_PLANES, CHANNELS, NETWORK_RADIUS);
    for (int plane = 0; plane < planes; plane++) fill_features(ctx, &maps, scaled, plane);
    const size_t count = (size_t)inputs.rows * inputs.columns * inputs.channels;
    for (size_t i = 0; i < count; i++) inputs.data[i] = maps.data[i].value;
    frac_release(ctx, mark);
    return inputs;
}

// The layer's size tells whether it is 1 x 1 or 3 x 3, which takes a position off every side.
// Without `biases`, it has those that round.
static Activations convolve(Context *ctx, const Layer *layer, const int32_t *biases,
                            const Activations *inputs) {
    const int side = layer->input_count == inputs->channels ? 1 : 3;
    const Activations outputs = new_activations(ctx, inputs->rows + 1 - side,
                                                inputs->columns + 1 - side, layer->output_count);
    int32_t *rounding = NEW(ctx, int32_t, layer->output_count);
    for (int i = 0; i < layer->output_count; i++) rounding[i] = 1 << (FRACTION_BITS - 1);
    int16_t *window = NEW(ctx, int16_t, layer->input_count);
    const size_t run = (size_t)side * inputs->channels;
    for (int y = 0; y < outputs.rows; y++) {
        for (int x = 0; x < outputs.columns; x++) {
            for (int row = 0; row < side; row++) {
                memcpy(window + row * run, activations_at(inputs, y + row, x),
                       run * sizeof *window);
            }
            frac_run_layer(layer, biases ? biases : rounding, window,
                           activations_at(&outputs, y, x));
        }
    }
    return outputs;
}

static Activations run_gated(Context *ctx, const Restoration *net, const Activations *inputs,
                             int levels_below) {
    const Activations responses = convolve(ctx, &net->analysis, NULL, inputs);
    Activations gates = new_activations(ctx, responses.rows, responses.columns, responses.channels);
    const size_t count = (size_t)gates.rows * gates.columns * gates.channels;
    for (size_t i = 0; i < count; i++) {
        gates.data[i] = (int16_t)imax(responses.data[i], -responses.data[i]);
    }
    for (int i = 0; i < GATES; i++) {
        const Array *biases = &net->gate_biases[i];
        gates =
            convolve(ctx, &net->gates[i], biases->values + levels_below * biases->shape[1], &gates);
    }
    const int lost = (responses.rows - gates.rows) / 2;
    for (int y = 0; y < gates.rows; y++) {
        int16_t *line = activations_at(&gates, y, 0);
        const int16_t *passed = activations_at(&responses, y + lost, lost);
        for (size_t i = 0; i < (size_t)gates.columns * gates.channels; i++) {
            line[i] = (int16_t)((line[i] * passed[i] + GATE_ONE / 2) >> GATE_BITS);
        }
    }
    return convolve(ctx, &net->synthesis, NULL, &gates);
}

void frac_restore(Context *ctx, const Restoration *restoration, const Planes *bands,
                  const double *steps, int levels_below) {
    const Block *mark = memory_mark(ctx);
    const int planes = imin(bands->count, RESTORED_PLANES);
    const Activations inputs = find_inputs(ctx, bands, steps, planes);
    const Activations outputs = run_gated(ctx, restoration, &inputs, levels_below);
    for (int output = 0; output < (1 + WAVELET_BANDS) * RESTORED_PLANES; output++) {
        const Planes *band = &bands[output / RESTORED_PLANES];
        const int plane = output % RESTORED_PLANES;
        if (plane >= planes) continue;
        const float scale = (float)(steps[plane] * restoration->strength / 1024);
        for (int y = 0; y < band->rows; y++) {
            float *line = row_of(band, plane, y);
            for (int x = 0; x < band->columns; x++) {
                line[x] += (float)activations_at(&outputs, y, x)[output] * scale;
            }
        }
    }
    frac_release(ctx, mark);
}
