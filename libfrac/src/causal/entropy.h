// The entropy codes of signals and volumes. See "Entropy codes" in docs/format/causal.md.

#ifndef FRAC_CAUSAL_ENTROPY_H
#define FRAC_CAUSAL_ENTROPY_H

#include "../range_decoder.h"

#define APM_MULTIPLIER UINT64_C(0x9E3779B97F4A7C15)
enum { MAX_APM_CONTEXTS = 5 };
// The first decisions about an index.
enum { DECIDE_NONZERO, DECIDE_POSITIVE, DECIDE_MAGNITUDE };

typedef struct {
    float factor, evidence;
} ApmSlot;

// An adaptive probability map: every context learns a factor on the odds of every decision.
// The caller sets `contexts`.
typedef struct {
    ApmSlot *table;
    int table_bits, context_count;
    const double *damping;
    uint64_t contexts[MAX_APM_CONTEXTS];
} Apm;

Apm frac_new_apm(Context *ctx, int table_bits, const double *damping, int context_count);
// A bit whose prior odds are `one` to `zero`.
int frac_decode_decision(RangeDecoder *decoder, const Apm *apm, uint64_t decision, double one,
                         double zero);

// The last class escapes to any 64-bit value. The others must end within 63 bits.
enum { CDF_CLASSES = 32, CDF_END = 256, MAX_SHIFT = 54 };

typedef struct {
    int32_t starts[CDF_CLASSES + 1], counts[CDF_CLASSES], countdown;
} Cdf;

// `tails[end]` is the probability of an integer from `end` up, for each `end` up to CDF_END.
Cdf frac_new_cdf(const double *tails);
// The lowest `shift` bits are uniform.
uint64_t frac_decode_magnitude(RangeDecoder *decoder, Cdf *cdf, int shift);

// The residuals of `quick` and of volumes, under CDFs that start out geometric.
Cdf *frac_new_geometric_cdfs(Context *ctx);
// `spread` is twice the expected magnitude, and `fraction` the mean, within a half of 0.
int64_t frac_decode_geometric(RangeDecoder *decoder, Cdf *cdfs, double spread, double fraction);

// The index whose magnitude is `excess` + 1.
static inline int64_t index_of_excess(uint64_t excess, bool is_positive) {
    return is_positive ? lmin((int64_t)excess, INT64_MAX - 1) + 1 : (int64_t)~excess;
}

#endif
