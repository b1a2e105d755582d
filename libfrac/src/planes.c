#include "planes.h"

enum { TANGENT_ONE = 128, MIX_ONE = 64 };

Planes frac_new_planes(Context *ctx, int count, int rows, int columns) {
    float *data = NEW(ctx, float, (int64_t)count * rows * columns);
    return (Planes){data, count, rows, columns, (size_t)columns, (size_t)rows * (size_t)columns};
}

Planes frac_crop(const Planes *planes, int top, int left, int rows, int columns) {
    Planes part = *planes;
    part.rows = iclip(planes->rows - top, 0, rows);
    part.columns = iclip(planes->columns - left, 0, columns);
    if (part.rows && part.columns) part.data = row_of(planes, 0, top) + left;
    return part;
}

void frac_copy_scaled(const Planes *target, const Planes *source, float factor) {
    for (int plane = 0; plane < target->count; plane++) {
        for (int y = 0; y < target->rows; y++) {
            float *to = row_of(target, plane, y);
            const float *from = row_of(source, plane, y);
            for (int x = 0; x < target->columns; x++) to[x] = from[x] * factor;
        }
    }
}

float frac_read_step(Reader *reader) {
    const double step = frac_real_of(FRAC_FLOAT16, frac_read_value(reader, FRAC_FLOAT16));
    if (!(step > 0 && isfinite(step))) fail_reading(reader, "holds an impossible step");
    return (float)step;
}

static double *read_scale(Reader *reader, int channels, double floor) {
    Reader reals = *reader;
    frac_read_bytes(reader, (uint64_t)channels * sizeof(double));
    double *scale = NEW(reader->ctx, double, channels);
    for (int i = 0; i < channels; i++) {
        scale[i] = double_of_bits(frac_read_value(&reals, FRAC_FLOAT64));
        if (!(scale[i] > floor && isfinite(scale[i]))) {
            fail_reading(reader, "holds an impossible scale");
        }
    }
    return scale;
}

// The product of a Givens rotation for each pair of channels.
static void read_rotations(Reader *reader, int channels, PlaneMap *map) {
    double matrix[MAX_MIXED_CHANNELS][MAX_MIXED_CHANNELS] = {{0}};
    for (int i = 0; i < channels; i++) matrix[i][i] = 1;
    for (int i = 0; i < channels; i++) {
        for (int j = i + 1; j < channels; j++) {
            const int t = frac_read_signed_byte(reader);
            const double norm = TANGENT_ONE * TANGENT_ONE + t * t;
            const double cosine = (TANGENT_ONE * TANGENT_ONE - t * t) / norm;
            const double sine = 2 * TANGENT_ONE * t / norm;
            for (int k = 0; k < channels; k++) {
                const double upper = matrix[i][k], lower = matrix[j][k];
                matrix[i][k] = cosine * upper + sine * lower;
                matrix[j][k] = cosine * lower - sine * upper;
            }
            map->is_mixed |= t != 0;
        }
    }
    for (int k = 0; k < channels; k++) {
        for (int plane = 0; plane < channels; plane++) map->mix[k][plane] = (float)matrix[plane][k];
    }
}

PlaneMap frac_read_plane_map(Reader *reader, const Samples *samples, bool has_mix) {
    const int channels = samples->channels;
    PlaneMap map = {.is_mixed = has_mix};
    if (samples->dtype != FRAC_UINT8 || samples->is_signal) {
        map.centres = read_scale(reader, channels, -INFINITY);
        map.unit_sizes = read_scale(reader, channels, 0);
    }
    if (has_mix) {
        for (int i = 0; i < channels * channels; i++) {
            map.mix[i / channels][i % channels] = (float)frac_read_signed_byte(reader) / MIX_ONE;
        }
    } else if (channels <= MAX_MIXED_CHANNELS) {
        read_rotations(reader, channels, &map);
    }
    return map;
}

static const float *mixed_row(const PlaneMap *map, const Planes *planes, int channel, int y,
                              float *restrict room) {
    if (!map->is_mixed) return row_of(planes, channel, y);
    memset(room, 0, (size_t)planes->columns * sizeof *room);
    for (int plane = 0; plane < planes->count; plane++) {
        const float weight = map->mix[channel][plane], *row = row_of(planes, plane, y);
        for (int x = 0; x < planes->columns; x++) room[x] += weight * row[x];
    }
    return room;
}

static void write_bytes(const float *row, int count, uint8_t *restrict bytes, int stride,
                        int32_t *restrict room) {
    // Adding 2^23 leaves the nearest integer in the low bits, in a way that every compiler
    // vectorises.
    for (int x = 0; x < count; x++) room[x] = float_bits(fclip(row[x] + 128, 0, 255) + 0x1p23F);
    for (int x = 0; x < count; x++) bytes[x * stride] = (uint8_t)room[x];
}

void frac_write_samples(Context *ctx, const PlaneMap *map, const Planes *planes,
                        const Samples *samples, int top) {
    const Block *mark = memory_mark(ctx);
    const int columns = samples->columns, channels = samples->channels;
    float *mixed = NEW(ctx, float, map->is_mixed ? columns : 0);
    int32_t *rounded = NEW(ctx, int32_t, map->centres ? 0 : columns);
    for (int y = 0; y < planes->rows; y++) {
        for (int channel = 0; channel < channels; channel++) {
            const float *row = mixed_row(map, planes, channel, y, mixed);
            const int first = (top + y) * columns * channels + channel;
            if (!map->centres) {
                write_bytes(row, columns, (uint8_t *)samples->data + first, channels, rounded);
                continue;
            }
            for (int x = 0; x < columns; x++) {
                const double real = row[x] * map->unit_sizes[channel] + map->centres[channel];
                frac_store(samples, first + x * channels, frac_nearest_value(samples->dtype, real));
            }
        }
    }
    frac_release(ctx, mark);
}
