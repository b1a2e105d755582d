#include "signals.h"

enum { MAX_PIVOT = 62, MAX_DEPTH = 20, LMS_TAP_UNIT = 8, LPC_TAP_ONE = 1024 };
enum { MIN_LAG = 8 * LAG_PHASES, MAX_LAG = 1 << 26, SAMPLES_PER_MAP = 8 };
// Knots have four fractional bits.
enum { KNOT_ONE = 16, CURVE_RADIUS = 6 };

// Layers

static int32_t *read_lags(Reader *reader, int length) {
    enum { GAP, SIZE, LAG, FIELDS };
    const uint64_t count = frac_read_varint(reader);
    if (!count) return NULL;
    uint64_t units[FIELDS];
    for (int field = 0; field < FIELDS; field++) {
        units[field] = frac_read_varint(reader);
        if (units[field] > MAX_LAG || count > (uint64_t)length / SAMPLES_PER_MAP) {
            fail_reading(reader, "holds impossible maps");
        }
    }
    RangeDecoder decoder = frac_start_decoder(frac_read_sized(reader));
    NumberModel *models = NEW(reader->ctx, NumberModel, FIELDS);
    int32_t *lags = NEW(reader->ctx, int32_t, length + LOOKAHEAD);
    int64_t end = 0;
    for (uint64_t i = 0; i < count; i++) {
        int64_t map[FIELDS];
        for (int field = 0; field < FIELDS; field++) {
            map[field] = frac_decode_unsigned(&decoder, &models[field]) * (int64_t)units[field];
        }
        end += map[GAP] + map[SIZE];
        if (!map[SIZE] || end > length || map[LAG] < MIN_LAG || map[LAG] > MAX_LAG) {
            fail_reading(reader, "holds a map that leaves the signal");
        }
        for (int64_t t = end - map[SIZE]; t < end; t++) lags[t] = (int32_t)map[LAG];
    }
    return lags;
}

static Layer read_layer_header(Reader *reader, int length) {
    const int first = frac_read_byte(reader), model = first >> 4;
    if (model >= SIGNAL_MODELS) frac_fail_unknown(reader->ctx, "signal model", (uint64_t)model);
    Layer layer = {
        .model = (SignalModel)model, .order = first & 15, .pivot = frac_read_byte(reader)};
    layer.centre = frac_read_signed_varint(reader);
    layer.start = frac_read_signed_varint(reader);
    layer.step = (int64_t)frac_read_varint(reader);
    const int extent = frac_read_byte(reader);
    const bool fits = model == QUICK ? extent <= LPC_TAPS
                                     : model >= SPARSE || (extent >= 1 && extent <= MAX_DEPTH);
    if (!fits || layer.pivot > MAX_PIVOT || layer.step < 1 || layer.step > INT64_C(1) << 32) {
        fail_reading(reader, "has a layer with impossible settings");
    }
    if (model == QUICK) {
        for (int tap = 0; tap < extent; tap++) {
            layer.taps[tap] = (double)frac_read_signed_varint(reader) / LPC_TAP_ONE;
        }
        return layer;
    }
    layer.depth = extent;
    layer.lms_taps = extent * LMS_TAP_UNIT;
    layer.lags = read_lags(reader, length);
    return layer;
}

static void read_layer(Reader *reader, const References *references, Integers samples) {
    Context *ctx = reader->ctx;
    const Block *mark = memory_mark(ctx);
    const Layer layer = read_layer_header(reader, samples.count);
    RangeDecoder decoder = frac_start_decoder(frac_read_sized(reader));
    if (layer.model >= SPARSE)
        frac_decode_cascade(ctx, &decoder, &layer, references, samples);
    else
        frac_decode_open_loop(ctx, &decoder, &layer, samples);

    int64_t sums[MAX_ORDER] = {layer.start};
    for (int t = 0; t < samples.count; t++) {
        int64_t value = plus(samples.items[t], layer.centre);
        for (int order = layer.order - 1; order >= 0; order--)
            value = sums[order] = plus(sums[order], value);
        samples.items[t] = value;
    }
    frac_release(ctx, mark);
}

// The curve through the knots

double frac_lagrange(int radius, int numerator, int denominator, int node) {
    double above = 1, below = 1;  // Integers that a double holds exactly.
    for (int other = 1 - radius; other <= radius; other++) {
        if (other == node) continue;
        above *= numerator - other * denominator;
        below *= (node - other) * denominator;
    }
    return above / below;
}

// A knot stands on every 2^halvings-th sample, and the last on or past the end.
static int knot_count(int length, int halvings) { return ceil_div(length - 1, 1 << halvings) + 1; }

// Past its ends the curve goes on by point reflection, which carries a slope on.
static double mirrored(const double *curve, int last, int i) {
    if (i < 0) return 2 * curve[0] - curve[imin(-i, last)];
    return i > last ? 2 * curve[last] - curve[imax(2 * last - i, 0)] : curve[i];
}

static void fill_curve(Context *ctx, Integers knots, int halvings, Integers curve) {
    double taps[CURVE_RADIUS];
    for (int j = 0; j < CURVE_RADIUS; j++) taps[j] = frac_lagrange(CURVE_RADIUS, 1, 2, j + 1);
    double *coarse = NEW(ctx, double, knots.count);
    for (int i = 0; i < knots.count; i++) coarse[i] = (double)knots.items[i] / KNOT_ONE;
    while (halvings--) {
        const int last = knot_count(curve.count, halvings + 1) - 1;
        const int count = knot_count(curve.count, halvings);
        double *fine = NEW(ctx, double, count);
        for (int i = 0; i < count; i += 2) fine[i] = coarse[i / 2];
        for (int i = 1; i < count; i += 2) {
            for (int j = 0; j < CURVE_RADIUS; j++) {
                fine[i] += taps[j] * (mirrored(coarse, last, i / 2 - j) +
                                      mirrored(coarse, last, i / 2 + 1 + j));
            }
        }
        coarse = fine;
    }
    for (int t = 0; t < curve.count; t++) {
        curve.items[t] = (int64_t)rint(dclip(coarse[t], -MAX_MAGNITUDE, MAX_MAGNITUDE));
    }
}

// Channels

static Integers new_integers(Context *ctx, int count) {
    return (Integers){NEW(ctx, int64_t, count), count};
}

// A decimated layer of knots, and an enhancement layer over the curve that interpolates them.
static void read_two_layers(Reader *reader, const References *references, int halvings,
                            Integers channel) {
    Context *ctx = reader->ctx;
    const Block *mark = memory_mark(ctx);
    const Integers knots = new_integers(ctx, knot_count(channel.count, halvings));
    const Integers curve = new_integers(ctx, channel.count);
    References at_knots = {.count = references->count};
    References with_curve = {{curve.items}, references->count + 1, .min_order = 2};
    for (int number = 0; number < references->count; number++) {
        int64_t *row = NEW(ctx, int64_t, knots.count);
        for (int i = 0; i < knots.count; i++) {
            row[i] = references->rows[number][imin(i << halvings, channel.count - 1)];
        }
        at_knots.rows[number] = row;
        with_curve.rows[number + 1] = references->rows[number];
    }
    read_layer(reader, &at_knots, knots);
    fill_curve(ctx, knots, halvings, curve);
    read_layer(reader, &with_curve, channel);
    for (int t = 0; t < channel.count; t++)
        channel.items[t] = plus(channel.items[t], curve.items[t]);
    frac_release(ctx, mark);
}

void frac_read_channel(Reader *reader, Integers channel, const EarlierChannels *earlier) {
    const int first = frac_read_byte(reader), halvings = first >> 4;
    References references = {.count = first & 15};
    for (int i = 0; i < references.count; i++) {
        const int back = frac_read_byte(reader);
        if (i >= MAX_REFERENCES || back < 1 || back > earlier->count) {
            fail_reading(reader, "leans on a channel that is not there");
        }
        references.rows[i] = earlier->rows[back - 1];
    }
    if (halvings)
        read_two_layers(reader, &references, halvings, channel);
    else
        read_layer(reader, &references, channel);
}

Integers frac_read_list(Reader *reader, int longest) {
    const uint64_t length = frac_read_varint(reader);
    if (length > (uint64_t)longest) fail_reading(reader, "holds a list that is too long");
    const Integers list = new_integers(reader->ctx, (int)length);
    if (length) frac_read_channel(reader, list, &(EarlierChannels){0});
    return list;
}
