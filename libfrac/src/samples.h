// The one shape in which methods see every file: rows x columns x channels. A signal is a row.

#ifndef FRAC_SAMPLES_H
#define FRAC_SAMPLES_H

#include "reader.h"

// Whatever the options say. It leaves an `int` room for any index, with padding.
enum { MAX_SAMPLES = 1 << 29 };

typedef struct {
    void *data;
    FracDtype dtype;  // Up to FRAC_FLOAT64: the later ones are coded as one of those.
    bool is_signal;
    int rows, columns, channels;
} Samples;

// The bits of one sample of any dtype, with zeros above them.
typedef uint64_t Value;

static inline int sample_count(const Samples *samples) {
    return samples->rows * samples->columns * samples->channels;
}

static inline int size_of(FracDtype dtype) {
    static const uint8_t sizes[] = {1, 1, 1, 2, 2, 4, 4, 8, 8, 2, 4, 8};
    return sizes[dtype];
}

static inline bool is_float(FracDtype dtype) { return dtype >= FRAC_FLOAT16; }

// Zeros in the shape of `like`, but for the channels.
Samples frac_new_samples(Context *ctx, const Samples *like, FracDtype dtype, int channels);
Value frac_load(const Samples *samples, int index);
void frac_store(const Samples *samples, int index, Value value);
Value frac_read_value(Reader *reader, FracDtype dtype);

double frac_real_of(FracDtype dtype, Value value);
// The nearest finite value that the dtype holds, ties to even.
Value frac_nearest_value(FracDtype dtype, double real);

// A key is an integer that stands for a value, in the same order. That of a float leaves out the
// `dropped` lowest bits of the mantissa. See "Keys" in docs/format/causal.md.
int64_t frac_key_of(FracDtype dtype, int dropped, Value value);
Value frac_value_of_key(FracDtype dtype, int dropped, int64_t key);
int frac_mantissa_bits(FracDtype dtype);

#endif
