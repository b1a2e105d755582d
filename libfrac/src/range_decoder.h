// The range coder, its adaptive counters and its adaptive numbers. See docs/format.md.
//
// It reads zeros past the end of its stream and never fails: whatever it returns is safe to use.

#ifndef FRAC_RANGE_DECODER_H
#define FRAC_RANGE_DECODER_H

#include "context.h"

enum { PROB_BITS = 16, PROB_ONE = 1 << PROB_BITS };

typedef struct {
    // `low` is the stream's distance above the low end of the interval.
    uint64_t low, range;
    FracBytes rest;
} RangeDecoder;

// The probability of a 1 in 22 bits, less one half so that zeroed memory is a new counter.
typedef struct {
    int32_t bias, count;
} Counter;

enum { COUNTER_BITS = 22, COUNTER_HALF = 1 << (COUNTER_BITS - 1), MAX_COUNT = 255 };

typedef struct {
    Counter counters[64];
} NumberModel;

RangeDecoder frac_start_decoder(FracBytes stream);
void frac_renormalise(RangeDecoder *decoder);

static inline void narrow(RangeDecoder *decoder, uint64_t offset, uint64_t range) {
    decoder->low -= offset;
    decoder->range = range;
    if (range <= 1 << 24) frac_renormalise(decoder);
}

// The bit is 1 with the probability `prob / PROB_ONE`, which lies strictly between 0 and 1.
static inline int decode_bit(RangeDecoder *decoder, int prob) {
    const uint64_t split = (decoder->range >> PROB_BITS) * (uint64_t)prob;
    const bool bit = decoder->low < split;
    narrow(decoder, bit ? 0 : split, bit ? split : decoder->range - split);
    return bit;
}

// The same for a probability that is any real.
static inline int decode_bit_at(RangeDecoder *decoder, double prob) {
    return decode_bit(decoder, (int)dclip(prob * PROB_ONE, 1, PROB_ONE - 1));
}

// Where in [0, PROB_ONE) the next symbol lies, ahead of `take_interval`.
static inline int peek_point(const RangeDecoder *decoder) {
    return (int)lmin((int64_t)(decoder->low / (decoder->range >> PROB_BITS)), PROB_ONE - 1);
}

static inline void take_interval(RangeDecoder *decoder, int start, int size) {
    const uint64_t unit = decoder->range >> PROB_BITS;
    narrow(decoder, unit * (uint64_t)start, unit * (uint64_t)size);
}

uint64_t frac_decode_uniform(RangeDecoder *decoder, int bits);

static inline Counter primed_counter(int prob, int count) {
    return (Counter){(prob << (COUNTER_BITS - PROB_BITS)) - COUNTER_HALF, count};
}

int frac_decode_adaptive(RangeDecoder *decoder, Counter *counter);
// Both are below 2^32 in magnitude.
int64_t frac_decode_unsigned(RangeDecoder *decoder, NumberModel *model);
int64_t frac_decode_signed(RangeDecoder *decoder, NumberModel *model);

#endif
