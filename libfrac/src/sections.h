// The sections that no method codes. Their syntax is under "Sections" in docs/format.md.

#ifndef FRAC_SECTIONS_H
#define FRAC_SECTIONS_H

#include "samples.h"

void frac_read_stored(Context *ctx, FracBytes section, const Samples *samples);
void frac_apply_range(Context *ctx, FracBytes section, const Samples *samples);
void frac_restore_fills(Context *ctx, FracBytes section, const Samples *samples);
void frac_restore_gaps(Context *ctx, FracBytes section, const Samples *samples);

typedef struct {
    int count;
    bool *is_exact;  // For each channel of the file.
    Segments segments;
} ExactChannels;

ExactChannels frac_read_exact_channels(Context *ctx, FracBytes section, int channels);
// Fills `samples` from the exact channels and the `others`.
void frac_join_channels(Context *ctx, const ExactChannels *exact, const Samples *others,
                        const Samples *samples);

// Returns the upload, within `section`.
FracBytes frac_read_original(Context *ctx, FracBytes section);

#endif
