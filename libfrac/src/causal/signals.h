// Runs of 64-bit integers, as channels of one or two layers.
// See "Channels" and "Layers" in docs/format/causal.md.

#ifndef FRAC_CAUSAL_SIGNALS_H
#define FRAC_CAUSAL_SIGNALS_H

#include "../range_decoder.h"
#include "../reader.h"

enum { MAX_REFERENCES = 2, MAX_REFERENCE_DISTANCE = 32, MAX_ORDER = 15, LPC_TAPS = 8 };
// Lags count in quarters of a sample. The cascade looks so many samples ahead for them.
enum { LAG_PHASES = 4, LOOKAHEAD = 3 };
// Reals are held within this before they become integers.
#define MAX_MAGNITUDE 0x1p62

typedef struct {
    int64_t *items;
    int count;
} Integers;

// The channels before the one in hand, from the latest back. Each is as long as it is.
typedef struct {
    int64_t *rows[MAX_REFERENCE_DISTANCE];
    int count;
} EarlierChannels;

void frac_read_channel(Reader *reader, Integers channel, const EarlierChannels *earlier);
// Side information, which is stored as a channel behind its length.
Integers frac_read_list(Reader *reader, int longest);

typedef enum { QUICK, HISTOGRAM, SEQUENCE, SPARSE, STANDARD, DEEP, SIGNAL_MODELS } SignalModel;

typedef struct {
    SignalModel model;
    int order, pivot;
    int64_t centre, start, step;
    double taps[LPC_TAPS];  // For QUICK.
    int depth;              // For HISTOGRAM and SEQUENCE.
    int lms_taps;           // For the cascades.
    // Each sample's lag, 0 where it has no domain, and zeros to look ahead into. NULL without maps.
    int32_t *lags;
} Layer;

// Channels whose differences join the prediction. An enhancement layer also has its curve.
typedef struct {
    const int64_t *rows[MAX_REFERENCES + 1];
    int count, min_order;
} References;

// Each fills `differences` with a layer's samples before `centre` and the running sums.
void frac_decode_open_loop(Context *ctx, RangeDecoder *decoder, const Layer *layer,
                           Integers differences);
void frac_decode_cascade(Context *ctx, RangeDecoder *decoder, const Layer *layer,
                         const References *references, Integers differences);

// The weight of sample `node` among those from 1 - radius to radius, for the value at the fraction.
double frac_lagrange(int radius, int numerator, int denominator, int node);

#endif
