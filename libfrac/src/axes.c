#include "axes.h"

// The dimensions of layouts 0 to 3, and how many of them make the rows. The next has any axes.
static const int LAYOUTS[][2] = {{1, 0}, {2, 0}, {2, 1}, {3, 1}};
enum { ANY_AXES = COUNT_OF(LAYOUTS), MAX_UNIT_DIGITS = 9 };

static bool is_complex(FracDtype dtype) {
    return dtype == FRAC_COMPLEX64 || dtype == FRAC_COMPLEX128;
}

static FracDtype coded_dtype(FracDtype dtype) {
    if (is_complex(dtype)) return dtype == FRAC_COMPLEX64 ? FRAC_FLOAT32 : FRAC_FLOAT64;
    return dtype >= FRAC_DATETIME64 ? FRAC_INT64 : dtype;
}

static void read_order(Reader *reader, int dimensions, uint8_t *order) {
    uint64_t seen = 0;
    for (int k = 0; k < dimensions; k++) {
        order[k] = (uint8_t)frac_read_byte(reader);
        if (order[k] >= dimensions || seen >> order[k] & 1)
            fail_reading(reader, "has impossible axes");
        seen |= UINT64_C(1) << order[k];
    }
}

static void read_shape(Reader *reader, FracResult *result) {
    const size_t wanted = reader->ctx->options.max_samples;
    const uint64_t limit = wanted < MAX_SAMPLES ? wanted : MAX_SAMPLES;
    uint64_t count = is_complex(result->dtype) ? 2 : 1;
    for (size_t axis = 0; axis < result->dimensions; axis++) {
        const uint64_t side = frac_read_varint(reader);
        if (!side) fail_reading(reader, "claims an empty shape");
        if (side > limit / count) {
            frac_fail(reader->ctx, FRAC_TOO_LARGE,
                      "The file has more samples than the limit of %llu.",
                      (unsigned long long)limit);
        }
        count *= side;
        result->shape[axis] = (size_t)side;
    }
}

// As NumPy writes it: a count, if any, and then one letter or a fraction of a second.
static bool is_time_unit(const char *unit) {
    int digits = 0;
    while (unit[digits] >= '0' && unit[digits] <= '9') digits++;
    const char *name = unit + digits;
    const bool is_fraction = strlen(name) == 2 && strchr("munpfa", name[0]) && name[1] == 's';
    const bool is_letter = strlen(name) == 1 && strchr("YMWDhms", name[0]);
    return unit[0] != '0' && digits <= MAX_UNIT_DIGITS && (is_fraction || is_letter);
}

static void read_time_unit(Reader *reader, FracResult *result) {
    const FracBytes unit = frac_read_sized(reader);
    if (unit.size < sizeof result->time_unit) memcpy(result->time_unit, unit.data, unit.size);
    if (unit.size && (strlen(result->time_unit) != unit.size || !is_time_unit(result->time_unit))) {
        fail_reading(reader, "has an impossible unit of time");
    }
}

Axes frac_read_axes(Reader *reader, int type) {
    FracResult *result = reader->ctx->result;
    const int layout = type & 15;
    result->dtype = (FracDtype)(type >> 4);
    if (layout > ANY_AXES) frac_fail_unknown(reader->ctx, "layout", (uint64_t)layout);
    if (layout < ANY_AXES && result->dtype != coded_dtype(result->dtype)) {
        frac_fail_unknown(reader->ctx, "dtype", result->dtype);
    }
    const int dimensions = layout == ANY_AXES ? frac_read_byte(reader) : LAYOUTS[layout][0];
    const int row_axes = layout == ANY_AXES ? frac_read_byte(reader) : LAYOUTS[layout][1];
    if (dimensions > FRAC_MAX_DIMENSIONS || row_axes >= imax(dimensions, 1)) {
        fail_reading(reader, "has impossible axes");
    }
    Axes axes = {.order = {0, 1, 2}};
    if (layout == ANY_AXES) read_order(reader, dimensions, axes.order);
    result->kind = row_axes ? FRAC_IMAGE : FRAC_SIGNAL;
    result->dimensions = (size_t)dimensions;
    read_shape(reader, result);
    if (result->dtype >= FRAC_DATETIME64) read_time_unit(reader, result);

    int sides[] = {1, 1, is_complex(result->dtype) ? 2 : 1};
    for (int k = 0; k < dimensions; k++) {
        sides[(k >= row_axes) + (k > row_axes)] *= (int)result->shape[axes.order[k]];
    }
    axes.format =
        (Samples){NULL, coded_dtype(result->dtype), !row_axes, sides[0], sides[1], sides[2]};
    return axes;
}

void frac_unfold(Context *ctx, const Axes *axes, const Samples *samples) {
    const size_t *shape = ctx->result->shape;
    const int dimensions = (int)ctx->result->dimensions;
    // For each axis of the array, how far apart its elements lie in the samples.
    size_t strides[FRAC_MAX_DIMENSIONS], stride = 1;
    bool is_in_order = true;
    for (int k = dimensions - 1; k >= 0; k--) {
        strides[axes->order[k]] = stride;
        stride *= shape[axes->order[k]];
        is_in_order &= axes->order[k] == k;
    }
    if (is_in_order) return;

    const int count = sample_count(samples), parts = is_complex(ctx->result->dtype) ? 2 : 1;
    const Samples folded = frac_new_samples(ctx, samples, samples->dtype, samples->channels);
    memcpy(folded.data, samples->data, (size_t)count * (size_t)size_of(samples->dtype));
    for (int i = 0; i < count; i++) {
        size_t rest = (size_t)(i / parts), source = 0;
        for (int axis = dimensions - 1; axis >= 0; axis--) {
            source += rest % shape[axis] * strides[axis];
            rest /= shape[axis];
        }
        frac_store(samples, i, frac_load(&folded, (int)source * parts + i % parts));
    }
}
