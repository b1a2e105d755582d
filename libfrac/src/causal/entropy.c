#include "entropy.h"

enum { ESCAPE = CDF_CLASSES - 1, EXPONENT_BITS = 6 };
// What one integer counts for, and what the prior and the memory are worth.
enum { INCREMENT = 256, PRIOR_TOTAL = 64 * INCREMENT, MAX_TOTAL = 4096 * INCREMENT };
// A CDF is rebuilt each time that its counts have grown by one part in this many.
enum { REBUILD_RATIO = 16 };

static const int CLASS_STARTS[CDF_CLASSES] = {0,  1,  2,  3,  4,  5,  6,  7,  8,   9,      10,
                                              11, 12, 13, 14, 15, 16, 18, 20, 22,  24,     28,
                                              32, 36, 40, 48, 56, 64, 80, 96, 128, CDF_END};

Apm frac_new_apm(Context *ctx, int table_bits, const double *damping, int context_count) {
    ApmSlot *table = NEW(ctx, ApmSlot, 1 << table_bits);
    for (int i = 0; i < 1 << table_bits; i++) table[i].factor = 1;
    return (Apm){table, table_bits, context_count, damping, {0}};
}

int frac_decode_decision(RangeDecoder *decoder, const Apm *apm, uint64_t decision, double one,
                         double zero) {
    ApmSlot *slots[MAX_APM_CONTEXTS];
    const int count = apm->context_count;
    for (int i = 0; i < count; i++) {
        slots[i] =
            &apm->table[(apm->contexts[i] + decision) * APM_MULTIPLIER >> (64 - apm->table_bits)];
        one *= slots[i]->factor;
    }
    const double prob = one / (one + zero);
    const int bit = decode_bit_at(decoder, prob);

    // A Newton step on the factor's logarithm, through a rational approximation of exp.
    const double error = bit - prob, variance = prob * (1 - prob);
    for (int i = 0; i < count; i++) {
        const double evidence = slots[i]->evidence * (1 - 0x1p-10) + variance;
        const double curvature = 3 * evidence + apm->damping[i];
        const double factor = slots[i]->factor * ((curvature + error) / (curvature - error));
        *slots[i] = (ApmSlot){(float)dclip(factor, 0x1p-20, 0x1p20), (float)evidence};
    }
    return bit;
}

Cdf frac_new_cdf(const double *tails) {
    Cdf cdf = {0};
    int before = PRIOR_TOTAL;
    for (int symbol = 0; symbol < CDF_CLASSES; symbol++) {
        const int above =
            symbol == ESCAPE ? 0 : (int)(tails[CLASS_STARTS[symbol + 1]] * PRIOR_TOTAL);
        cdf.counts[symbol] = before - above;
        before = above;
    }
    return cdf;
}

// Shares out the coder's range by the counts, with a unit more for every class.
static void rebuild(Cdf *cdf) {
    int total = 0;
    for (int symbol = 0; symbol < CDF_CLASSES; symbol++) {
        cdf->starts[symbol] = total;
        total += cdf->counts[symbol];
    }
    const int64_t scale = ((int64_t)(PROB_ONE - CDF_CLASSES) << 32) / total;
    for (int symbol = 0; symbol < CDF_CLASSES; symbol++) {
        cdf->starts[symbol] = (int32_t)(cdf->starts[symbol] * scale >> 32) + symbol;
        cdf->counts[symbol] >>= total > MAX_TOTAL;
    }
    cdf->starts[CDF_CLASSES] = PROB_ONE;
    cdf->countdown = total / (REBUILD_RATIO * INCREMENT);
}

uint64_t frac_decode_magnitude(RangeDecoder *decoder, Cdf *cdf, int shift) {
    if (!cdf->countdown) rebuild(cdf);
    const int point = peek_point(decoder);
    int symbol = 0;
    while (cdf->starts[symbol + 1] <= point) symbol++;
    take_interval(decoder, cdf->starts[symbol], cdf->starts[symbol + 1] - cdf->starts[symbol]);
    cdf->counts[symbol] += INCREMENT;
    cdf->countdown--;

    if (symbol == ESCAPE) {
        const int exponent = (int)frac_decode_uniform(decoder, EXPONENT_BITS);
        return UINT64_C(1) << exponent | frac_decode_uniform(decoder, exponent);
    }
    const uint64_t first = (uint64_t)CLASS_STARTS[symbol];
    const int bits = bit_length((uint64_t)CLASS_STARTS[symbol + 1] - first) - 1;
    return (first << shift) + frac_decode_uniform(decoder, bits + shift);
}

// The geometric contexts are half octaves of the mean residual, those from SHIFTED_BIN up being
// shifted down, and in each of them how far the prediction is from an integer.
enum { LOWEST_BIN = -12, SHIFTED_BIN = 6, BINS = SHIFTED_BIN - LOWEST_BIN, FRACTION_BINS = 4 };

static Cdf geometric_cdf(int row) {
    const double mean = (2.5 + row % 2) * power_of_two(row / 2 + LOWEST_BIN / 2) + 0.25;
    double tails[CDF_END + 1] = {1};
    for (int end = 1; end <= CDF_END; end++) tails[end] = tails[end - 1] * (mean / (mean + 1));
    return frac_new_cdf(tails);
}

Cdf *frac_new_geometric_cdfs(Context *ctx) {
    Cdf *cdfs = NEW(ctx, Cdf, BINS * FRACTION_BINS);
    for (int i = 0; i < BINS * FRACTION_BINS; i++) {
        cdfs[i] = i % FRACTION_BINS ? cdfs[i - 1] : geometric_cdf(i / FRACTION_BINS);
    }
    return cdfs;
}

int64_t frac_decode_geometric(RangeDecoder *decoder, Cdf *cdfs, double spread, double fraction) {
    // The exponent and the first bit of the mantissa count half octaves.
    const int halves = (int)(double_bits(spread) >> 51) - 2 * 1024;
    const int shift = imax((halves + 2 - SHIFTED_BIN) >> 1, 0);
    const int row = imax(halves - 2 * shift - LOWEST_BIN, 0);
    Cdf *cdf = &cdfs[row * FRACTION_BINS + (int)(fabs(fraction) * (2 * FRACTION_BINS - 0.25))];
    const uint64_t zigzag = frac_decode_magnitude(decoder, cdf, imin(shift, MAX_SHIFT));
    const int64_t residual = (int64_t)(zigzag & 1 ? ~(zigzag >> 1) : zigzag >> 1);
    return fraction < 0 ? minus(0, residual) : residual;
}
