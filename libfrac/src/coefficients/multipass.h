// The multipass stream, in which `lifsw` stores a picture. See docs/format/multipass.md.

#ifndef FRAC_MULTIPASS_H
#define FRAC_MULTIPASS_H

#include "pyramid.h"

enum { MAX_MULTIPASS_PLANES = 4, MAX_MULTIPASS_LEVELS = 7 };

// What the method's own header says of the stream.
typedef struct {
    FracBytes header;  // The checks of the segments cover it too.
    const char *model;
    float unit;
    bool has_table;
} MultipassCoding;

// All are by level, from the finest up. Steps count in units.
typedef struct {
    int steps[MAX_MULTIPASS_PLANES][MAX_MULTIPASS_LEVELS];
    int diagonals[MAX_MULTIPASS_LEVELS];
    int masking[MAX_MULTIPASS_PLANES][MAX_MULTIPASS_LEVELS];
} StepTable;

// Fills the pyramid with the values times the unit. What a cut file lacks stays zero.
StepTable frac_decode_multipass(Context *ctx, Segments segments, const MultipassCoding *coding,
                                const Pyramid *pyramid);

#endif
