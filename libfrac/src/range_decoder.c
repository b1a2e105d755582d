#include "range_decoder.h"

enum { WINDOW_BYTES = 7, SHIFT_BYTES = 4, MIN_PROB = 8, MAX_EXPONENT = 31, SIGN_COUNTER = 63 };

static void shift_in(RangeDecoder *decoder, int count) {
    while (count--) {
        decoder->low <<= 8;
        decoder->range <<= 8;
        if (!decoder->rest.size) continue;
        decoder->low |= *decoder->rest.data++;
        decoder->rest.size--;
    }
}

RangeDecoder frac_start_decoder(FracBytes stream) {
    RangeDecoder decoder = {0, 1, stream};
    shift_in(&decoder, WINDOW_BYTES);
    return decoder;
}

void frac_renormalise(RangeDecoder *decoder) {
    // Only a damaged stream lies outside the interval.
    if (decoder->low >= decoder->range) decoder->low = decoder->range - 1;
    shift_in(decoder, SHIFT_BYTES);
}

uint64_t frac_decode_uniform(RangeDecoder *decoder, int bits) {
    uint64_t value = 0;
    for (; bits > 0; bits -= PROB_BITS) {
        const int count = imin(bits, PROB_BITS);
        const uint64_t unit = decoder->range >> count;
        const uint64_t part = (uint64_t)lmin((int64_t)(decoder->low / unit), (1 << count) - 1);
        narrow(decoder, unit * part, unit);
        value = value << count | part;
    }
    return value;
}

int frac_decode_adaptive(RangeDecoder *decoder, Counter *counter) {
    const int prob = counter->bias + COUNTER_HALF, coarse = prob >> (COUNTER_BITS - PROB_BITS);
    const int bit = decode_bit(decoder, iclip(coarse, MIN_PROB, PROB_ONE - MIN_PROB));
    const int64_t target = bit ? (1 << COUNTER_BITS) - 1 : 0;
    counter->bias += (int32_t)((target - prob) * (PROB_ONE / (counter->count + 2)) >> PROB_BITS);
    counter->count = imin(counter->count + 1, MAX_COUNT);
    return bit;
}

int64_t frac_decode_unsigned(RangeDecoder *decoder, NumberModel *model) {
    int exponent = 0;
    while (exponent < MAX_EXPONENT && frac_decode_adaptive(decoder, &model->counters[exponent])) {
        exponent++;
    }
    if (!exponent) return 0;
    const int64_t leading =
        2 + frac_decode_adaptive(decoder, &model->counters[MAX_EXPONENT + exponent]);
    return (leading << (exponent - 1)) + (int64_t)frac_decode_uniform(decoder, exponent - 1) - 1;
}

int64_t frac_decode_signed(RangeDecoder *decoder, NumberModel *model) {
    const int64_t magnitude = frac_decode_unsigned(decoder, model);
    const bool is_negative =
        magnitude && frac_decode_adaptive(decoder, &model->counters[SIGN_COUNTER]);
    return is_negative ? -magnitude : magnitude;
}
