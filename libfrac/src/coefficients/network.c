#include "network.h"

#include "simd.h"

// Keeps the slope of one plane on another near 0 where both are flat.
static const float SLOPE_DAMPING = 6;

Layer frac_new_layer(Context *ctx, Array weights, const bool *is_used, int lowest, int highest) {
    const int outputs = weights.shape[0], inputs = weights.shape[1];
    Layer layer = {0, outputs, NEW(ctx, int16_t, outputs *inputs), lowest, highest};
    int16_t *next = layer.weights;
    for (int group = 0; group < outputs; group += OUTPUT_GROUP) {
        for (int input = 0; input < inputs; input += 2) {
            if (is_used && !is_used[input / 2]) continue;
            for (int output = group; output < group + OUTPUT_GROUP; output++) {
                *next++ = (int16_t)weights.values[output * inputs + input];
                *next++ = (int16_t)weights.values[output * inputs + input + 1];
            }
        }
    }
    layer.input_count = (int)(next - layer.weights) / outputs;
    return layer;
}

// A group's sums: its biases plus the weighted inputs, wrapped to 32 bits.
static void sum_products(int32_t *restrict sums, const int32_t *biases, const int16_t *weights,
                         const int16_t *inputs, int count) {
#ifdef FRAC_SIMD
    U32x4 totals[OUTPUT_GROUP / 4];
    for (int k = 0; k < COUNT_OF(totals); k++) totals[k] = load_vector(biases + 4 * k);
    for (int i = 0; i < count; i += 2, weights += 2 * OUTPUT_GROUP) {
        const U32x4 pair = broadcast(inputs + i);
        for (int k = 0; k < COUNT_OF(totals); k++)
            totals[k] += pair_products(pair, load_vector(weights + 8 * k));
    }
    memcpy(sums, totals, sizeof totals);
#else
    memcpy(sums, biases, OUTPUT_GROUP * sizeof *sums);
    for (int i = 0; i < count; i += 2, weights += 2 * OUTPUT_GROUP) {
        for (int k = 0; k < OUTPUT_GROUP; k++) {
            const int products = inputs[i] * weights[2 * k] + inputs[i + 1] * weights[2 * k + 1];
            sums[k] = (int32_t)((uint32_t)sums[k] + (uint32_t)products);
        }
    }
#endif
}

void frac_run_layer(const Layer *layer, const int32_t *biases, const int16_t *inputs,
                    int16_t *outputs) {
    for (int group = 0; group < layer->output_count; group += OUTPUT_GROUP) {
        int32_t sums[OUTPUT_GROUP];
        const int16_t *weights = layer->weights + (ptrdiff_t)group * layer->input_count;
        sum_products(sums, biases + group, weights, inputs, layer->input_count);
        for (int i = 0; i < OUTPUT_GROUP; i++) {
            outputs[group + i] =
                (int16_t)iclip(sums[i] >> FRACTION_BITS, layer->lowest, layer->highest);
        }
    }
}

FeatureMaps frac_new_feature_maps(Context *ctx, const Planes *low, int planes, int channels,
                                  int margin) {
    const int depth = planes * channels;
    const int64_t row_pitch = (int64_t)(low->columns + 2 * margin) * depth;
    Feature *data = NEW(ctx, Feature, (low->rows + 2 * margin) * row_pitch);
    return (FeatureMaps){data, margin, channels, depth, (ptrdiff_t)row_pitch};
}

void frac_fill_gradients(const FeatureMaps *maps, const Planes *low, int plane) {
    for (int y = 0; y < low->rows; y++) {
        const float *line = row_of(low, plane, y);
        for (int x = 0; x < low->columns; x++) {
            Feature *features = features_at(maps, plane, y, x);
            if (x + 1 < low->columns) features[ACROSS] = compand(line[x + 1] - line[x]);
            if (y + 1 < low->rows) features[DOWN] = compand(line[x + low->row_pitch] - line[x]);
        }
    }
}

// Sums 3 x 3 values of a plane, from (y, x) on.
static float box_sum(const Planes *planes, int plane, int y, int x) {
    const float *above = row_of(planes, plane, y) + x, *here = above + planes->row_pitch;
    const float *below = here + planes->row_pitch;
    return (above[0] + here[0] + below[0]) + (above[1] + here[1] + below[1]) +
           (above[2] + here[2] + below[2]);
}

Planes frac_find_slopes(Context *ctx, const Planes *low, int plane, int reference) {
    const Planes slopes = frac_new_planes(ctx, 1, low->rows, low->columns);
    const Block *mark = memory_mark(ctx);
    const Planes products = frac_new_planes(ctx, 2, low->rows + 2, low->columns + 2);
    for (int y = 0; y + 1 < low->rows; y++) {
        const float *own = row_of(low, plane, y), *own_below = row_of(low, plane, y + 1);
        const float *other = row_of(low, reference, y), *below = row_of(low, reference, y + 1);
        float *mixed = row_of(&products, 0, y + 1) + 1, *energy = row_of(&products, 1, y + 1) + 1;
        for (int x = 0; x + 1 < low->columns; x++) {
            const float across = other[x + 1] - other[x], down = below[x] - other[x];
            mixed[x] = across * (own[x + 1] - own[x]) + down * (own_below[x] - own[x]);
            energy[x] = across * across + down * down;
        }
    }
    for (int y = 0; y < low->rows; y++) {
        float *line = row_of(&slopes, 0, y);
        for (int x = 0; x < low->columns; x++) {
            line[x] = box_sum(&products, 0, y, x) / (box_sum(&products, 1, y, x) + SLOPE_DAMPING);
        }
    }
    frac_release(ctx, mark);
    return slopes;
}
