#include "multipass_model.h"

#include "../models.h"
#include "../simd.h"

enum { WEIGHT_BITS = 6 };
// The positions whose inputs are gathered at a time.
enum { BATCH = 32 };
// The bytes that `nonzero_bytes` looks at.
enum { SPAN = 64 };

// Transposes networks x outputs x inputs, and keeps `output_count` of the outputs.
static ByteLayer load_layer(Context *ctx, Array stored, int output_count, bool reads_quads) {
    // The first layer's inputs are bytes of quads, in the machine's order.
    const union {
        Quad quad;
        uint8_t bytes[4];
    } order = {0x03020100};
    const int networks = stored.shape[0], inputs = stored.shape[2];
    uint16_t *weights = NEW(ctx, uint16_t, networks * inputs * output_count), *next = weights;
    for (int network = 0; network < networks; network++) {
        for (int input = 0; input < inputs; input++) {
            const int column = reads_quads ? input - input % 4 + order.bytes[input % 4] : input;
            const int32_t *first = stored.values + network * stored.shape[1] * inputs + column;
            for (int output = 0; output < output_count; output++) {
                *next++ = (uint16_t)first[output * inputs];
            }
        }
    }
    return (ByteLayer){inputs, output_count, weights};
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
    Array stored = frac_load_numbered_array(file, "weights", 0);
    for (; stored.values && model.layer_count < MAX_LAYERS; model.layer_count++) {
        const Array next = frac_load_numbered_array(file, "weights", model.layer_count + 1);
        model.layers[model.layer_count] =
            load_layer(ctx, stored, next.values ? stored.shape[1] : OUTPUTS, !model.layer_count);
        stored = next;
    }
    return model;
}

static uint8_t activate(uint16_t sum) {
    return (uint8_t)iclip((int16_t)sum >> WEIGHT_BITS, 0, OUTPUT_VALUES - 1);
}

// Works out `lanes` outputs, which is a constant in each call so that the sums stay in registers.
// Most inputs are zero, and are passed over. `inputs` is padded with zeros to a whole SPAN.
static inline void run_lanes(const ByteLayer *layer, const uint16_t *weights,
                             const uint16_t *biases, const uint8_t *inputs,
                             uint8_t *restrict outputs, int lanes) {
    uint16_t sums[32];
    for (int k = 0; k < lanes; k++) sums[k] = biases[k];
    for (int first = 0; first < layer->input_count; first += SPAN) {
        for (uint64_t mask = nonzero_bytes(inputs + first); mask; mask &= mask - 1) {
            const int input = first + lowest_bit(mask);
            const uint16_t *row = weights + input * layer->output_count, value = inputs[input];
            for (int k = 0; k < lanes; k++) sums[k] = (uint16_t)(sums[k] + value * row[k]);
        }
    }
    for (int k = 0; k < lanes; k++) outputs[k] = activate(sums[k]);
}

static void run_layer(const ByteLayer *layer, int network, const uint16_t *biases,
                      const uint8_t *inputs, uint8_t *outputs) {
    const int width = layer->output_count;
    const uint16_t *weights = layer->weights + network * layer->input_count * width;
    int at = 0;
    for (; at + 32 <= width; at += 32) {
        run_lanes(layer, weights + at, biases + at, inputs, outputs + at, 32);
    }
    if (width & 16) run_lanes(layer, weights + at, biases + at, inputs, outputs + at, 16);
    if (width == OUTPUTS) run_lanes(layer, weights, biases, inputs, outputs, OUTPUTS);
}

void frac_run_network(const MultipassModel *model, int network, int condition,
                      const Quad *const *sources, const Pass *pass) {
    uint16_t biases[MAX_LAYERS][MAX_WIDTH] = {{0}};
    const int32_t *stored = model->first_biases + (network * model->condition_count + condition) *
                                                      model->layers[0].output_count;
    for (int layer = 0; layer < model->layer_count; layer++) {
        if (layer == 1) stored = model->later_biases + network * model->later_bias_count;
        for (int k = 0; k < model->layers[layer].output_count; k++) {
            biases[layer][k] = (uint16_t)*stored++;
        }
    }

    Quad gathered[BATCH][MAX_TAPS] = {{0}};
    uint8_t hidden[MAX_LAYERS - 1][BATCH][MAX_WIDTH] = {{{0}}};
    for (int first = 0; first < pass->count; first += BATCH) {
        const int count = imin(BATCH, pass->count - first);
        for (int i = 0; i < count; i++) {
            const int position = pass->positions[first + i];
            for (int tap = 0; tap < model->tap_count; tap++)
                gathered[i][tap] = sources[tap][position];
        }
        for (int layer = 0; layer < model->layer_count; layer++) {
            const bool is_last = layer == model->layer_count - 1;
            for (int i = 0; i < count; i++) {
                run_layer(&model->layers[layer], network, biases[layer],
                          layer ? hidden[layer - 1][i] : (const uint8_t *)gathered[i],
                          is_last ? pass->outputs[first + i] : hidden[layer][i]);
            }
        }
    }
}
