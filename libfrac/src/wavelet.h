// The inverse of one level of the CDF 9/7 wavelet. See "Decoding" in docs/format/lifsw.md.

#ifndef FRAC_WAVELET_H
#define FRAC_WAVELET_H

#include "planes.h"

// The bands of details, which are high along the rows, down the columns and both ways.
enum { WAVELET_BANDS = 3 };
// How far the filters reach, counted in coefficients.
enum { FILTER_RADIUS = 2 };

// Returns new planes, as large as the bands together.
Planes frac_merge(Context *ctx, const Planes *low, const Planes *details);

#endif
