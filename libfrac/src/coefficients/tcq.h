// Trellis-coded quantisation (TCQ), and the binarisation of its indices as a class and a suffix.
// See "Details" in docs/format/coefficients.md.

#ifndef FRAC_TCQ_H
#define FRAC_TCQ_H

#include "../range_decoder.h"

enum { CLASSES = 56, MAX_INDEX = (1 << 28) - (1 << 26) };

static inline int next_state(int state, int index) {
    static const uint8_t next[2][8] = {{0, 7, 1, 6, 2, 5, 3, 4}, {2, 5, 3, 4, 0, 7, 1, 6}};
    return next[index & 1][state];
}

// Even states have the magnitudes 0, 2, 4, ..., and odd states 0, 1, 3, ...
static inline int magnitude_of(int index, int state) { return imax(2 * index - (state & 1), 0); }

static inline int suffix_bits(int index_class) { return imax(index_class - 3, 0) / 2; }

// The classes hold 0, 1, 2, 3, 4, 5-6, 7-8, 9-12, 13-16 and so on, two to an octave.
static inline int decode_index_in_class(RangeDecoder *decoder, int index_class) {
    const int bits = suffix_bits(index_class);
    if (!bits) return index_class;
    return ((3 - index_class % 2) << bits) + 1 + (int)frac_decode_uniform(decoder, bits);
}

#endif
