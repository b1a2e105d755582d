// The float planes that the lossy methods work on, and the map from them back to samples.
// See "The plane map" in docs/format.md.

#ifndef FRAC_PLANES_H
#define FRAC_PLANES_H

#include "samples.h"

// A view of planes x rows x columns. It may be empty.
typedef struct {
    float *data;
    int count, rows, columns;
    size_t row_pitch, plane_pitch;
} Planes;

static inline float *row_of(const Planes *planes, int plane, int row) {
    return planes->data + (size_t)plane * planes->plane_pitch + (size_t)row * planes->row_pitch;
}

static inline Planes plane_of(const Planes *planes, int plane) {
    return (Planes){row_of(planes, plane, 0), 1, planes->rows, planes->columns,
                    planes->row_pitch,        0};
}

Planes frac_new_planes(Context *ctx, int count, int rows, int columns);
// As much of the rectangle as lies within the planes.
Planes frac_crop(const Planes *planes, int top, int left, int rows, int columns);
// `source` is at least as large as `target`, and may be the same.
void frac_copy_scaled(const Planes *target, const Planes *source, float factor);

enum { MAX_MIXED_CHANNELS = 8 };

typedef struct {
    // For each channel. They are NULL for an 8-bit picture, whose scale is fixed.
    double *centres, *unit_sizes;
    bool is_mixed;
    // Channels x planes.
    float mix[MAX_MIXED_CHANNELS][MAX_MIXED_CHANNELS];
} PlaneMap;

// A positive finite float16.
float frac_read_step(Reader *reader);
// With `has_mix`, the samples have at most MAX_MIXED_CHANNELS.
PlaneMap frac_read_plane_map(Reader *reader, const Samples *samples, bool has_mix);
// Fills the rows of `samples` from `top` on.
void frac_write_samples(Context *ctx, const PlaneMap *map, const Planes *planes,
                        const Samples *samples, int top);

#endif
