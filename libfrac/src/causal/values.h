// From integer levels to values: a mapping gives each level a key, and patches correct the keys.
// See "Values" in docs/format/causal.md.

#ifndef FRAC_CAUSAL_VALUES_H
#define FRAC_CAUSAL_VALUES_H

#include "../samples.h"
#include "signals.h"

typedef enum { KEY_LATTICE, LATTICE, PALETTE } ScaleKind;

typedef struct {
    FracDtype dtype;
    ScaleKind kind;
    int64_t origin, stride;             // key = origin + level x stride
    double multiplier, divisor, shift;  // value = level x multiplier / divisor + shift
    Integers palette, palette_maxima;   // The keys, and the greatest up to each.
    int dropped_bits;
    int64_t lowest, highest;
} Mapping;

// For a column of `count` samples.
Mapping frac_read_mapping(Reader *reader, FracDtype dtype, int count);

static inline int64_t clip_level(const Mapping *mapping, int64_t level) {
    return lclip(level, mapping->lowest, mapping->highest);
}

// `highest - lowest`, for a tile, whose levels count from `lowest` in at most so many bits.
int64_t frac_level_span(const Reader *reader, const Mapping *mapping, int bits);

// What a residual is counted from, given the value of the base layer.
int64_t frac_base_level(const Mapping *mapping, Value value);

// Reads the patches, and returns a new value for each of the clipped levels.
Value *frac_read_values(Reader *reader, const Mapping *mapping, Integers levels);

#endif
