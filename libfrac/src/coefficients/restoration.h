// A convolutional network that undoes some quantisation error, before one of the finest levels is
// merged. See "Restoration" in docs/format/networks.md.

#ifndef FRAC_RESTORATION_H
#define FRAC_RESTORATION_H

#include "network.h"

enum { RESTORED_LEVELS = 3, RESTORED_PLANES = 3, GATES = 4 };
// How far it reads, counted in coefficients.
enum { RESTORATION_RADIUS = 6 };

// A bank of filters, each response passed as far as the gates allow.
typedef struct {
    Layer analysis, gates[GATES], synthesis;
    Array gate_biases[GATES];
    // The share of the correction that is made.
    double strength;
} Restoration;

Restoration frac_load_restoration(Context *ctx, const char *model, double strength);

// Corrects a low band and its three of details, in place. Each restored plane has one of `steps`.
void frac_restore(Context *ctx, const Restoration *restoration, const Planes *bands,
                  const double *steps, int levels_below);

#endif
