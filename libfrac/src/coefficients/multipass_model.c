#include "multipass_model.h"

#include "../models.h"

// The positions that go through all layers while their activations are in the first cache.
enum { BATCH = 64 };
// Taking a few taps through the whole batch lets their cache misses overlap.
enum { GATHERED_TAPS = 4 };
_Static_assert(BATCH % MAX_TILE == 0 && MAX_QUADS % GATHERED_TAPS == 0, "counts are rounded up");

static int group_size(int outputs_left) {
    return imin(1 << (bit_length((uint64_t)outputs_left) - 1), MAX_GROUP);
}

static int rows_of(const ByteLayer *layer) {
    return SIGNED_ROWS * layer->signed_count + UNSIGNED_ROWS * layer->unsigned_count;
}

// `taps` is NULL after the first layer.
static bool is_signed(const int32_t *taps, int quad) {
    return taps && taps[3 * quad] != PARENTS && taps[3 * quad] != FLAGS;
}

// `stored` is outputs x inputs.
static ByteLayer load_layer(Context *ctx, const int32_t *stored, int outputs, int inputs,
                            const int32_t *taps) {
    // The two inputs that each row of a quad weighs.
    static const int SIGNED[SIGNED_ROWS][2] = {{0, 2}, {1, 2}, {0, 3}, {1, 3}};
    static const int UNSIGNED[UNSIGNED_ROWS][2] = {{0, 1}, {2, 3}};
    ByteLayer layer = {.output_count = outputs};
    for (int quad = 0; quad < inputs / 4; quad++) {
        if (is_signed(taps, quad)) layer.order[layer.signed_count++] = (uint8_t)quad;
    }
    for (int quad = 0; quad < inputs / 4; quad++) {
        if (is_signed(taps, quad)) continue;
        layer.order[layer.signed_count + layer.unsigned_count++] = (uint8_t)quad;
    }

    int8_t *next = NEW(ctx, int8_t, 2 * outputs * rows_of(&layer));
    layer.weights = next;
    for (int group = 0, size; group < outputs; group += size) {
        size = group_size(outputs - group);
        for (int t = 0; t < inputs / 4; t++) {
            const bool has_signs = t < layer.signed_count;
            for (int row = 0; row < (has_signs ? SIGNED_ROWS : UNSIGNED_ROWS); row++) {
                const int32_t *quad = stored + group * inputs + 4 * layer.order[t];
                const int *pair = has_signs ? SIGNED[row] : UNSIGNED[row];
                const int32_t *first = quad + pair[0], *second = quad + pair[1];
                for (int k = 0; k < size; k++) {
                    *next++ = (int8_t)first[k * inputs];
                    *next++ = (int8_t)second[k * inputs];
                }
            }
        }
    }
    return layer;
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
        .layers = frac_allocate(ctx, (uint64_t)taps.shape[0], sizeof *model.layers),
        .taps = taps.values,
        .first_biases = first_biases.values,
        .later_biases = later_biases.values,
        .logistic = frac_load_array(file, "logistic").values,
        .tails = frac_load_array(file, "tails").values,
        .means = frac_load_array(file, "means").values,
        .parity_checks = frac_load_array(file, "parity_checks").values,
    };
    Array stored[MAX_LAYERS];  // Each is networks x outputs x inputs.
    for (; model.layer_count < MAX_LAYERS; model.layer_count++) {
        stored[model.layer_count] = frac_load_numbered_array(file, "weights", model.layer_count);
        if (!stored[model.layer_count].values) break;
    }
    for (int j = 0; j < model.layer_count; j++) {
        const int rows = stored[j].shape[1], inputs = stored[j].shape[2];
        const int outputs = j + 1 < model.layer_count ? rows : (int)sizeof(Outputs);
        for (int network = 0; network < taps.shape[0]; network++) {
            model.layers[network][j] =
                load_layer(ctx, stored[j].values + network * rows * inputs, outputs, inputs,
                           j ? NULL : taps.values + 3 * network * model.tap_count);
        }
    }
    return model;
}

static void run_layer(const ByteLayer *layer, const int32_t *biases, Inputs *quads, int count,
                      void *outputs, int stride) {
    const LayerInputs inputs = {layer->signed_count, layer->unsigned_count, quads, count};
    for (int group = 0, size; group < layer->output_count; group += size) {
        size = group_size(layer->output_count - group);
        frac_run_byte_group(size, layer->weights + 2 * group * rows_of(layer), biases + group,
                            &inputs, (uint8_t *)outputs + group, stride);
    }
}

static void gather(Inputs *restrict quads, const Quad *const *taps, const ByteLayer *layer,
                   const int *positions, int count) {
    for (int t = 0; t < layer->signed_count + layer->unsigned_count; t += GATHERED_TAPS) {
        const Quad *sources[GATHERED_TAPS];
        for (int k = 0; k < GATHERED_TAPS; k++) sources[k] = taps[layer->order[t + k]];
        for (int i = 0; i < count; i++) {
            for (int k = 0; k < GATHERED_TAPS; k++) quads[i][t + k] = sources[k][positions[i]];
        }
    }
}

void frac_run_network(const MultipassModel *model, int network, int condition,
                      const Quad *const *taps, const Pass *pass) {
    const ByteLayer *layers = model->layers[network], *last = layers + model->layer_count - 1;
    const int32_t *first_biases =
        model->first_biases + (network * model->condition_count + condition) * layers->output_count;
    Inputs halves[2][BATCH];  // Each layer reads one and writes the other.
    for (int start = 0; start < pass->count; start += BATCH) {
        const int count = imin(BATCH, ceil_div(pass->count - start, MAX_TILE) * MAX_TILE);
        gather(halves[0], taps, layers, pass->positions + start, count);
        const int32_t *biases = first_biases,
                      *later_biases = model->later_biases + network * model->later_bias_count;
        int half = 0;
        for (const ByteLayer *layer = layers; layer < last; layer++, half ^= 1) {
            run_layer(layer, biases, halves[half], count, halves[half ^ 1], sizeof(Inputs));
            biases = later_biases;
            later_biases += layer[1].output_count;
        }
        run_layer(last, biases, halves[half], count, pass->outputs + start, sizeof(Outputs));
    }
}
