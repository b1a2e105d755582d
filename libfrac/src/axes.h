// How an array of any dimensions and dtype folds into the rows x columns x channels of samples.
// See "The container" and "Any axes" in docs/format.md.

#ifndef FRAC_AXES_H
#define FRAC_AXES_H

#include "samples.h"

typedef struct {
    Samples format;  // Without `data`.
    // Axis k of the samples is axis `order[k]` of the array.
    uint8_t order[FRAC_MAX_DIMENSIONS];
} Axes;

// Reads what follows the origin in the header. It gives the context's result its kind, dtype, shape
// and unit of time.
Axes frac_read_axes(Reader *reader, int type);

// Puts decoded samples in the order of the result's own axes.
void frac_unfold(Context *ctx, const Axes *axes, const Samples *samples);

#endif
