#include "samples.h"

enum { HALF_MANTISSA = 10, HALF_MIN_EXPONENT = -14, HALF_SIGN = 0x8000, HALF_INFINITY = 0x7C00 };
static const double HALF_MAX = 65504;

static Value top_bit(FracDtype dtype) { return (Value)1 << (8 * size_of(dtype) - 1); }

static Value all_bits(FracDtype dtype) { return 2 * top_bit(dtype) - 1; }

static bool is_signed_integer(FracDtype dtype) {
    return dtype == FRAC_INT8 || dtype == FRAC_INT16 || dtype == FRAC_INT32 || dtype == FRAC_INT64;
}

Samples frac_new_samples(Context *ctx, const Samples *like, FracDtype dtype, int channels) {
    Samples samples = {NULL, dtype, like->is_signal, like->rows, like->columns, channels};
    samples.data = frac_allocate(ctx, (uint64_t)sample_count(&samples), (size_t)size_of(dtype));
    return samples;
}

Value frac_load(const Samples *samples, int index) {
    switch (size_of(samples->dtype)) {
    case 1: return ((const uint8_t *)samples->data)[index];
    case 2: return ((const uint16_t *)samples->data)[index];
    case 4: return ((const uint32_t *)samples->data)[index];
    default: return ((const uint64_t *)samples->data)[index];
    }
}

void frac_store(const Samples *samples, int index, Value value) {
    switch (size_of(samples->dtype)) {
    case 1: ((uint8_t *)samples->data)[index] = (uint8_t)value; break;
    case 2: ((uint16_t *)samples->data)[index] = (uint16_t)value; break;
    case 4: ((uint32_t *)samples->data)[index] = (uint32_t)value; break;
    default: ((uint64_t *)samples->data)[index] = value;
    }
}

Value frac_read_value(Reader *reader, FracDtype dtype) {
    const Value value = frac_read_little_endian(reader, size_of(dtype));
    return dtype == FRAC_BOOL ? value != 0 : value;
}

static double real_of_half(Value value) {
    const int bits = (int)(value & (HALF_SIGN - 1)), octave = imax((bits >> HALF_MANTISSA) - 1, 0);
    double magnitude = (bits - (octave << HALF_MANTISSA)) *
                       power_of_two(HALF_MIN_EXPONENT + octave - HALF_MANTISSA);
    if (bits >= HALF_INFINITY) magnitude = bits == HALF_INFINITY ? INFINITY : NAN;
    return value & HALF_SIGN ? -magnitude : magnitude;
}

static Value nearest_half(double real) {
    const double magnitude = dmin(fabs(real), HALF_MAX);
    const int exponent = imax((int)(double_bits(magnitude) >> 52) - 1023, HALF_MIN_EXPONENT);
    // Its leading one, and any carry out of the rounding, add to the exponent.
    const Value mantissa = (Value)rint(magnitude * power_of_two(HALF_MANTISSA - exponent));
    const Value bits = ((Value)(exponent - HALF_MIN_EXPONENT) << HALF_MANTISSA) + mantissa;
    return double_bits(real) < 0 ? bits | HALF_SIGN : bits;
}

double frac_real_of(FracDtype dtype, Value value) {
    switch (dtype) {
    case FRAC_FLOAT16: return real_of_half(value);
    case FRAC_FLOAT32: return float_of_bits((int32_t)value);
    case FRAC_FLOAT64: return double_of_bits(value);
    case FRAC_UINT64: return (double)value;
    default: return (double)frac_key_of(dtype, 0, value);
    }
}

static Value nearest_integer(FracDtype dtype, double real) {
    const bool is_signed = is_signed_integer(dtype);
    const double beyond = power_of_two(8 * size_of(dtype) - is_signed);
    // The double before `beyond` truncates to the largest integer that is both.
    const double highest = double_of_bits((uint64_t)double_bits(beyond) - 1);
    const double nearest = dclip(rint(real), is_signed ? -beyond : 0, highest);
    return is_signed ? (Value)(int64_t)nearest & all_bits(dtype) : (Value)nearest;
}

Value frac_nearest_value(FracDtype dtype, double real) {
    switch (dtype) {
    case FRAC_BOOL: return real >= 0.5;
    case FRAC_FLOAT16: return nearest_half(real);
    case FRAC_FLOAT32: return (uint32_t)float_bits((float)dclip(real, -FLT_MAX, FLT_MAX));
    case FRAC_FLOAT64: return (Value)double_bits(dclip(real, -DBL_MAX, DBL_MAX));
    default: return nearest_integer(dtype, real);
    }
}

int frac_mantissa_bits(FracDtype dtype) {
    switch (dtype) {
    case FRAC_FLOAT16: return HALF_MANTISSA;
    case FRAC_FLOAT32: return FLT_MANT_DIG - 1;
    case FRAC_FLOAT64: return DBL_MANT_DIG - 1;
    default: return 0;
    }
}

int64_t frac_key_of(FracDtype dtype, int dropped, Value value) {
    const Value top = top_bit(dtype);
    if (dtype == FRAC_UINT64) return (int64_t)(value ^ top);
    if (is_signed_integer(dtype)) return (int64_t)((value ^ top) - top);
    if (!is_float(dtype)) return (int64_t)value;
    const Value magnitude = ((value & ~top) + ((Value)1 << dropped >> 1)) >> dropped;
    return (int64_t)(value & top ? ~magnitude : magnitude);
}

Value frac_value_of_key(FracDtype dtype, int dropped, int64_t key) {
    const Value top = top_bit(dtype);
    if (dtype == FRAC_BOOL) return key != 0;
    if (dtype == FRAC_UINT64) return (Value)key ^ top;
    if (!is_float(dtype)) return (Value)key & all_bits(dtype);
    const Value largest = top - ((Value)1 << frac_mantissa_bits(dtype)) - 1;
    const Value magnitude = (Value)lmin(key < 0 ? ~key : key, (int64_t)(largest >> dropped));
    return magnitude << dropped | (key < 0 ? top : 0);
}
