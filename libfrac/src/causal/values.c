#include "values.h"

enum { TAILS = 1, LEVEL_NUDGES = 2, SAMPLE_NUDGES = 4, OUTLIER_PLACES = 8, OUTLIER_KEYS = 16 };
enum { MAX_TAIL_BITS = 62 };

// The mapping

// A big-endian float64 behind its length, less the zero bytes that it ends in.
static double read_real(Reader *reader) {
    const FracBytes bytes = frac_read_sized(reader);
    uint64_t bits = 0;
    for (size_t i = 0; i < sizeof bits; i++)
        bits = bits << 8 | (i < bytes.size ? bytes.data[i] : 0);
    return double_of_bits(bits);
}

// Returns whether it is possible.
static bool read_scale(Reader *reader, Mapping *mapping, int count) {
    switch (mapping->kind) {
    case KEY_LATTICE:
        mapping->origin = frac_read_signed_varint(reader);
        mapping->stride = (int64_t)frac_read_varint(reader);
        return mapping->stride > 0;
    case LATTICE:
        mapping->multiplier = read_real(reader);
        mapping->divisor = read_real(reader);
        mapping->shift = read_real(reader);
        return isfinite(mapping->multiplier) && isfinite(mapping->divisor) &&
               isfinite(mapping->shift) && mapping->multiplier > 0 && mapping->divisor > 0;
    default: {
        const Integers keys = mapping->palette = frac_read_list(reader, count);
        int64_t *maxima = NEW(reader->ctx, int64_t, keys.count);
        for (int i = 0; i < keys.count; i++)
            maxima[i] = lmax(keys.items[i], i ? maxima[i - 1] : INT64_MIN);
        mapping->palette_maxima = (Integers){maxima, keys.count};
        return keys.count > 0;
    }
    }
}

Mapping frac_read_mapping(Reader *reader, FracDtype dtype, int count) {
    const int kind = frac_read_byte(reader);
    if (kind > PALETTE) frac_fail_unknown(reader->ctx, "scale", (uint64_t)kind);
    Mapping mapping = {.dtype = dtype, .kind = (ScaleKind)kind};
    if (!read_scale(reader, &mapping, count)) fail_reading(reader, "has an impossible scale");
    mapping.dropped_bits = frac_read_byte(reader);
    if (mapping.dropped_bits > frac_mantissa_bits(dtype)) {
        fail_reading(reader, "drops more bits than there are");
    }
    mapping.lowest = frac_read_signed_varint(reader);
    mapping.highest = frac_read_signed_varint(reader);
    return mapping;
}

int64_t frac_level_span(const Reader *reader, const Mapping *mapping, int bits) {
    const int64_t span = minus(mapping->highest, mapping->lowest);
    if (mapping->highest < mapping->lowest || (uint64_t)span >> bits)
        fail_reading(reader, "has levels out of range");
    return span;
}

// The keys of integers of up to 16 bits wrap at 32.
static int64_t wrapped(const Mapping *mapping, int64_t key) {
    return size_of(mapping->dtype) <= 2 && !is_float(mapping->dtype) ? (int32_t)key : key;
}

static int64_t key_of_level(const Mapping *mapping, int64_t level) {
    switch (mapping->kind) {
    case KEY_LATTICE: return plus(mapping->origin, times(level, mapping->stride));
    case LATTICE: {
        const double real = (double)level * mapping->multiplier / mapping->divisor + mapping->shift;
        return frac_key_of(mapping->dtype, mapping->dropped_bits,
                           frac_nearest_value(mapping->dtype, real));
    }
    default: return mapping->palette.items[lclip(level, 0, mapping->palette.count - 1)];
    }
}

// The position of the first to reach `key`, or else their count.
static int first_to_reach(Integers rising, int64_t key) {
    int low = 0, high = rising.count;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (rising.items[middle] < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int64_t level_of(const Mapping *mapping, Value value) {
    if (mapping->kind == LATTICE) {
        const double offset = frac_real_of(mapping->dtype, value) - mapping->shift;
        return (int64_t)rint(
            dclip(offset * mapping->divisor / mapping->multiplier, -0x1p61, 0x1p61));
    }
    const int64_t key = frac_key_of(mapping->dtype, mapping->dropped_bits, value);
    if (mapping->kind == PALETTE) return first_to_reach(mapping->palette_maxima, key);
    const int64_t origin = wrapped(mapping, mapping->origin);
    return (int64_t)((uint64_t)minus(lmax(key, origin), origin) / (uint64_t)mapping->stride);
}

int64_t frac_base_level(const Mapping *mapping, Value value) {
    return clip_level(mapping, level_of(mapping, value));
}

// Patches

// The low bits of floats, which count the keys up to the next level's. Level 0 has none.
static void add_tails(Reader *reader, const Mapping *mapping, Integers levels, int64_t *keys) {
    RangeDecoder decoder = frac_start_decoder(frac_read_sized(reader));
    for (int i = 0; i < levels.count; i++) {
        if (!levels.items[i]) continue;
        const int64_t next = key_of_level(mapping, plus(levels.items[i], 1));
        const double highest_tail = (double)(lmax(wrapped(mapping, minus(next, keys[i])), 1) - 1);
        const int width = imin(bit_length((uint64_t)highest_tail), MAX_TAIL_BITS);
        keys[i] = plus(keys[i], (int64_t)frac_decode_uniform(&decoder, width));
    }
}

// The positions in order of level and then of position, by a merge sort.
static const int *sorted_positions(Context *ctx, Integers levels) {
    const int count = levels.count;
    int *from = NEW(ctx, int, count), *to = NEW(ctx, int, count);
    for (int i = 0; i < count; i++) from[i] = i;
    for (int run = 1; run < count; run *= 2) {
        for (int start = 0; start < count; start += 2 * run) {
            const int middle = imin(start + run, count), end = imin(middle + run, count);
            for (int i = start, left = start, right = middle; i < end; i++) {
                const bool takes_left =
                    right == end ||
                    (left < middle && levels.items[from[left]] <= levels.items[from[right]]);
                to[i] = from[takes_left ? left++ : right++];
            }
        }
        int *const merged = to;
        to = from;
        from = merged;
    }
    return from;
}

static _Noreturn void fail_patches(const Reader *reader) {
    fail_reading(reader, "has patches that do not fit its samples");
}

static void add_nudges(Reader *reader, Integers levels, Integers by_level, Integers by_sample,
                       int64_t *keys) {
    if (!by_level.count && !by_sample.count) return;
    if (by_sample.count && by_sample.count != levels.count) fail_patches(reader);
    const int *order = sorted_positions(reader->ctx, levels);
    int distinct = 0;
    for (int i = 0; i < levels.count; i++) {
        const int at = order[i];
        distinct += !i || levels.items[at] != levels.items[order[i - 1]];
        if (distinct <= by_level.count) keys[at] = plus(keys[at], by_level.items[distinct - 1]);
        if (by_sample.count) keys[at] = plus(keys[at], by_sample.items[i]);
    }
    if (by_level.count && by_level.count != distinct) fail_patches(reader);
}

static Integers read_list_if(Reader *reader, bool is_present, int longest) {
    return is_present ? frac_read_list(reader, longest) : (Integers){0};
}

static void apply_patches(Reader *reader, const Mapping *mapping, Integers levels, int64_t *keys) {
    const int present = frac_read_byte(reader);
    if (present >= 2 * OUTLIER_KEYS) fail_reading(reader, "has patches of an unknown kind");
    if (present & TAILS) add_tails(reader, mapping, levels, keys);
    const Integers by_level = read_list_if(reader, present & LEVEL_NUDGES, levels.count);
    const Integers by_sample = read_list_if(reader, present & SAMPLE_NUDGES, levels.count);
    add_nudges(reader, levels, by_level, by_sample, keys);

    const Integers places = read_list_if(reader, present & OUTLIER_PLACES, levels.count);
    const Integers outliers = read_list_if(reader, present & OUTLIER_KEYS, levels.count);
    if (places.count != outliers.count) fail_patches(reader);
    for (int i = 0; i < places.count; i++) {
        const int64_t at = places.items[i];
        if (at <= (i ? places.items[i - 1] : -1) || at >= levels.count) fail_patches(reader);
        keys[at] = outliers.items[i];
    }
}

Value *frac_read_values(Reader *reader, const Mapping *mapping, Integers levels) {
    Value *values = NEW(reader->ctx, Value, levels.count);
    int64_t *keys = (int64_t *)values;
    for (int i = 0; i < levels.count; i++) keys[i] = key_of_level(mapping, levels.items[i]);
    apply_patches(reader, mapping, levels, keys);
    for (int i = 0; i < levels.count; i++) {
        values[i] =
            frac_value_of_key(mapping->dtype, mapping->dropped_bits, wrapped(mapping, keys[i]));
    }
    return values;
}
