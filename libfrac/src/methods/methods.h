// Each method fills `samples` from its segments. The caller frees what it allocated.

#ifndef FRAC_METHODS_H
#define FRAC_METHODS_H

#include "../samples.h"

void frac_decode_lifsw(Context *ctx, Segments segments, const Samples *samples);
void frac_decode_lifsm(Context *ctx, Segments segments, const Samples *samples);
void frac_decode_fis(Context *ctx, Segments segments, const Samples *samples);
void frac_decode_fractal_haar(Context *ctx, Segments segments, const Samples *samples);
void frac_decode_causal(Context *ctx, Segments segments, const Samples *samples);

// The stream of `causal` over a base layer, which `samples` holds until it is corrected.
void frac_apply_residual(Context *ctx, Segments segments, const Samples *samples);

// For a file that is cut short, and is no photo with its first level.
_Noreturn void frac_fail_without_preview(Context *ctx);

#endif
