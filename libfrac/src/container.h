// The .frac file: a header, tagged entries and a CRC-32. docs/format.md has the byte diagram.

#ifndef FRAC_CONTAINER_H
#define FRAC_CONTAINER_H

#include "axes.h"

typedef enum { LIFSW = 1, LIFSM, FIS, FRACTAL_HAAR, CAUSAL, ORIGINAL } Method;

typedef enum {
    SECTION_SEGMENTS,
    SECTION_TEXTBOOK,
    SECTION_STORED,
    SECTION_RESIDUAL,
    SECTION_EXACT_CHANNELS,
    SECTION_GAPS,
    SECTION_FILLS,
    SECTION_RANGE,
    SECTION_ORIGINAL,
    SECTIONS
} Section;

typedef struct {
    Method method;
    Axes axes;
    FracBytes sections[SECTIONS];
    // Whether the file ended early, which may be within its segments.
    bool is_cut;
} Container;

static inline bool has_section(const Container *container, Section section) {
    return container->sections[section].data != NULL;
}

// It also gives the context's result all but its samples.
Container frac_read_container(Context *ctx, FracBytes file);

// A copy that lasts as long as the result.
FracBytes frac_copy_bytes(Context *ctx, FracBytes bytes);

// Continues a CRC-32 as zlib does, from 0.
uint32_t frac_crc32(uint32_t crc, FracBytes bytes);

#endif
