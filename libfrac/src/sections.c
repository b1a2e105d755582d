#include "sections.h"

#include "methods/methods.h"

enum { MAX_RESERVED = 8, MAX_DECIMALS = 22, NO_ROUNDING = -128 };
enum { ORIGINAL_KEEPS_METADATA = 1, ORIGINAL_IS_TRANSCODED = 2 };

typedef struct {
    Value *items;
    size_t count;
} Values;

static Values read_values(Reader *reader, FracDtype dtype) {
    const uint64_t count = frac_read_varint(reader);
    if (count > reader->rest.size) fail_reading(reader, "ends early");
    const Values values = {NEW(reader->ctx, Value, count), (size_t)count};
    for (size_t i = 0; i < count; i++) values.items[i] = frac_read_value(reader, dtype);
    return values;
}

void frac_read_stored(Context *ctx, FracBytes section, const Samples *samples) {
    Reader reader = {ctx, section, "the block of raw samples"};
    for (int i = 0; i < sample_count(samples); i++) {
        frac_store(samples, i, frac_read_value(&reader, samples->dtype));
    }
    frac_read_end(&reader);
}

// The range

typedef struct {
    Value lowest, highest;
    int decimals;
} ChannelRange;

static bool is_less(FracDtype dtype, Value a, Value b) {
    if (is_float(dtype)) return frac_real_of(dtype, a) < frac_real_of(dtype, b);
    return frac_key_of(dtype, 0, a) < frac_key_of(dtype, 0, b);
}

static bool is_equal(FracDtype dtype, Value a, Value b) {
    return is_float(dtype) ? frac_real_of(dtype, a) == frac_real_of(dtype, b) : a == b;
}

// The nearest multiple of 10^-decimals, moved up by `steps` of them. It is never -0.
static Value round_to_decimals(Value value, int decimals, int steps) {
    double power = 1;
    for (int i = 0; i < imax(decimals, -decimals); i++) power *= 10;
    const double x = double_of_bits(value);
    return (Value)double_bits(decimals >= 0 ? (rint(x * power) + steps) / power
                                            : (rint(x / power) + steps) * power);
}

static Value next_above(FracDtype dtype, Value value, int decimals) {
    if (decimals != NO_ROUNDING) return round_to_decimals(value, decimals, 1);
    const Value plain = is_equal(dtype, value, 0) ? 0 : value;  // From -0, the next key is +0.
    return frac_value_of_key(dtype, 0, frac_key_of(dtype, 0, plain) + 1);
}

static Value within_range(FracDtype dtype, Value x, const ChannelRange *range, Values reserved) {
    if (range->decimals != NO_ROUNDING) x = round_to_decimals(x, range->decimals, 0);
    for (size_t i = 0; i < reserved.count; i++) {
        if (is_equal(dtype, x, reserved.items[i])) x = next_above(dtype, x, range->decimals);
    }
    if (is_less(dtype, x, range->lowest)) return range->lowest;
    return is_less(dtype, range->highest, x) ? range->highest : x;
}

static bool is_valid_range(FracDtype dtype, const ChannelRange *range) {
    return isfinite(frac_real_of(dtype, range->lowest)) &&
           isfinite(frac_real_of(dtype, range->highest)) &&
           !is_less(dtype, range->highest, range->lowest) &&
           (range->decimals == NO_ROUNDING ||
            imax(range->decimals, -range->decimals) <= MAX_DECIMALS);
}

void frac_apply_range(Context *ctx, FracBytes section, const Samples *samples) {
    Reader reader = {ctx, section, "the range of values"};
    const FracDtype dtype = samples->dtype;
    const Values ends = read_values(&reader, dtype), reserved = read_values(&reader, dtype);
    const int count = ends.count == 2 ? 1 : samples->channels;
    if (ends.count != 2 * (size_t)count || reserved.count > MAX_RESERVED) {
        fail_reading(&reader, "does not fit the shape");
    }

    ChannelRange *ranges = NEW(ctx, ChannelRange, count);
    const bool is_rounded = reader.rest.size && dtype == FRAC_FLOAT64;
    Value greatest = ends.items[count];
    for (int i = 0; i < count; i++) {
        const int decimals = is_rounded ? frac_read_signed_byte(&reader) : NO_ROUNDING;
        ranges[i] = (ChannelRange){ends.items[i], ends.items[count + i], decimals};
        if (!is_valid_range(dtype, &ranges[i])) fail_reading(&reader, "is not valid");
        if (is_less(dtype, greatest, ranges[i].highest)) greatest = ranges[i].highest;
    }
    frac_read_end(&reader);
    for (size_t i = 0; i < reserved.count; i++) {
        if (!is_less(dtype, reserved.items[i], greatest)) fail_reading(&reader, "is not valid");
    }

    for (int i = 0; i < sample_count(samples); i++) {
        const Value x = frac_load(samples, i);
        frac_store(samples, i, within_range(dtype, x, &ranges[i % count], reserved));
    }
}

// Samples that come back exactly

void frac_restore_fills(Context *ctx, FracBytes section, const Samples *samples) {
    Reader reader = {ctx, section, "the list of fills"};
    const Values fills = read_values(&reader, samples->dtype);
    const uint64_t channels = frac_read_varint(&reader);
    if (!fills.count || fills.count > (size_t)sample_count(samples) ||
        (channels != 1 && channels != (uint64_t)samples->channels)) {
        fail_reading(&reader, "does not fit the shape");
    }
    const FracDtype map_dtype = fills.count <= UINT8_MAX ? FRAC_UINT8 : FRAC_UINT32;
    const Samples map = frac_new_samples(ctx, samples, map_dtype, (int)channels);
    frac_decode_causal(ctx, frac_read_segments(&reader, false), &map);

    const int sharing = samples->channels / map.channels;
    for (int i = 0; i < sample_count(samples); i++) {
        const Value number = frac_load(&map, i / sharing);
        if (number > fills.count) fail_reading(&reader, "lacks one that its map names");
        if (number) frac_store(samples, i, fills.items[number - 1]);
    }
}

void frac_restore_gaps(Context *ctx, FracBytes section, const Samples *samples) {
    Reader reader = {ctx, section, "the list of NaN and infinities"};
    if (!is_float(samples->dtype)) fail_reading(&reader, "belongs to integers");
    const int count = sample_count(samples);
    const uint8_t *mask = frac_read_bytes(&reader, (uint64_t)ceil_div(count, 8)).data;
    const bool are_alike = reader.rest.size == (size_t)size_of(samples->dtype);
    const Value common = are_alike ? frac_read_value(&reader, samples->dtype) : 0;
    for (int i = 0; i < count; i++) {
        if (!(mask[i / 8] & 0x80 >> i % 8)) continue;
        frac_store(samples, i, are_alike ? common : frac_read_value(&reader, samples->dtype));
    }
    frac_read_end(&reader);
}

ExactChannels frac_read_exact_channels(Context *ctx, FracBytes section, int channels) {
    Reader reader = {ctx, section, "the list of exact channels"};
    const uint64_t count = frac_read_varint(&reader);
    if (!count || count >= (uint64_t)channels) fail_reading(&reader, "does not fit the shape");
    bool *is_exact = NEW(ctx, bool, channels);
    for (uint64_t i = 0, least = 0; i < count; i++) {
        const uint64_t channel = frac_read_varint(&reader);
        if (channel < least || channel >= (uint64_t)channels) {
            fail_reading(&reader, "does not fit the shape");
        }
        is_exact[channel] = true;
        least = channel + 1;
    }
    return (ExactChannels){(int)count, is_exact, frac_read_segments(&reader, false)};
}

void frac_join_channels(Context *ctx, const ExactChannels *exact, const Samples *others,
                        const Samples *samples) {
    const Samples decoded = frac_new_samples(ctx, samples, samples->dtype, exact->count);
    frac_decode_causal(ctx, exact->segments, &decoded);
    for (int i = 0, next_exact = 0, next_other = 0; i < sample_count(samples); i++) {
        frac_store(samples, i,
                   exact->is_exact[i % samples->channels] ? frac_load(&decoded, next_exact++)
                                                          : frac_load(others, next_other++));
    }
}

FracBytes frac_read_original(Context *ctx, FracBytes section) {
    Reader reader = {ctx, section, "the original"};
    const int flags = frac_read_byte(&reader);
    if (flags & ~(ORIGINAL_KEEPS_METADATA | ORIGINAL_IS_TRANSCODED)) {
        fail_reading(&reader, "is packed in an unknown way");
    }
    if (flags & ORIGINAL_IS_TRANSCODED) {
        frac_fail(ctx, FRAC_UNSUPPORTED,
                  "The file holds a JPEG that JPEG XL recoded, and libfrac has neither codec. Get "
                  "the JPEG with `fracpress decode --format original`, or encode with "
                  "method=lifsw.");
    }
    return frac_read_rest(&reader);
}
