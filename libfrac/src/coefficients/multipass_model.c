#include "multipass_model.h"

#include "../models.h"

// The positions that go through all layers while their activations are in the first cache.
enum { BATCH = 64, HIDDEN_QUADS = MAX_WIDTH / 4 };

// `stored` is networks x outputs x inputs. Later layers read bytes that were written as such, so
// their quads are in the machine's order.
static ByteLayer load_layer(Context *ctx, Array stored, bool is_first) {
    const int rows = stored.shape[0] * stored.shape[1], quads = stored.shape[2] / 4;
    Quad *weights = NEW(ctx, Quad, rows * quads);
    const int32_t *next = stored.values;
    for (int row = 0; row < rows; row++) {
        for (int t = 0; t < quads; t++, next += 4) {
            const uint8_t bytes[] = {(uint8_t)next[0], (uint8_t)next[1], (uint8_t)next[2],
                                     (uint8_t)next[3]};
            Quad *quad = &weights[(row / BYTE_GROUP * quads + t) * BYTE_GROUP + row % BYTE_GROUP];
            memcpy(quad, bytes, sizeof bytes);
            if (is_first) *quad = bytes[0] | bytes[1] << 8 | bytes[2] << 16 | (Quad)bytes[3] << 24;
        }
    }
    return (ByteLayer){quads, stored.shape[1], weights};
}

MultipassModel frac_load_multipass_model(Context *ctx, const char *name) {
    const Reader file = frac_find_model(ctx, name);
    const Array taps = frac_load_array(file, "taps");
    const Array first_biases = frac_load_array(file, "first_biases");
    const Array later_biases = frac_load_array(file, "later_biases");
    MultipassModel model = {
        .tap_count = taps.shape[1],
        .condition_count = first_biases.shape[1],
        .later_bias_count = later_biases.shape[1],
        .taps = taps.values,
        .first_biases = first_biases.values,
        .later_biases = later_biases.values,
        .logistic = frac_load_array(file, "logistic").values,
        .tails = frac_load_array(file, "tails").values,
        .means = frac_load_array(file, "means").values,
        .parity_checks = frac_load_array(file, "parity_checks").values,
    };
    for (; model.layer_count < MAX_LAYERS; model.layer_count++) {
        const Array stored = frac_load_numbered_array(file, "weights", model.layer_count);
        if (!stored.values) break;
        model.layers[model.layer_count] = load_layer(ctx, stored, model.layer_count == 0);
    }
    return model;
}

static void run_layer(const ByteLayer *layer, int network, const int32_t *biases,
                      const LayerInputs *inputs, uint8_t *outputs, int stride) {
    for (int group = 0; group < layer->output_count; group += BYTE_GROUP) {
        const Quad *weights =
            layer->weights + (network * layer->output_count + group) * layer->quad_count;
        frac_run_byte_group(weights, biases + group, inputs, outputs + group, stride);
    }
}

void frac_run_network(const MultipassModel *model, int network, int condition,
                      const Quad *const *sources, const Pass *pass) {
    // The layers write into the two halves in turn, with a row for each position.
    Quad hidden[2][BATCH][HIDDEN_QUADS];
    const Quad *columns[2][HIDDEN_QUADS];
    int rows[BATCH];
    for (int t = 0; t < 2 * HIDDEN_QUADS; t++)
        columns[t % 2][t / 2] = (const Quad *)hidden[t % 2] + t / 2;
    for (int i = 0; i < BATCH; i++) rows[i] = i * HIDDEN_QUADS;

    const ByteLayer *first = model->layers, *last = first + model->layer_count - 1;
    const int32_t *first_biases =
        model->first_biases + (network * model->condition_count + condition) * first->output_count;
    for (int start = 0; start < pass->count; start += BATCH) {
        LayerInputs inputs = {model->tap_count, sources, pass->positions + start,
                              imin(BATCH, pass->count - start)};
        const int32_t *biases = first_biases,
                      *later_biases = model->later_biases + network * model->later_bias_count;
        for (const ByteLayer *layer = first; layer < last; layer++) {
            const ptrdiff_t half = (layer - first) % 2;
            run_layer(layer, network, biases, &inputs, (uint8_t *)hidden[half], MAX_WIDTH);
            inputs = (LayerInputs){layer[1].quad_count, columns[half], rows, inputs.count};
            biases = later_biases;
            later_biases += layer[1].output_count;
        }
        run_layer(last, network, biases, &inputs, (uint8_t *)(pass->outputs + start),
                  sizeof(Outputs));
    }
}
