// Finds earlier colours that a pixel of screen content may repeat.
//
// A colour is the position of the first pixel that had it. Hashed templates of eight orders give
// the colours that followed them before, and each pixel hands a match offset on to its neighbours.
// See "Screen blocks" in docs/format/causal-pictures.md.

#ifndef FRAC_CAUSAL_MATCH_MODEL_H
#define FRAC_CAUSAL_MATCH_MODEL_H

#include "pictures.h"

// Position 0 lies in the margin, so no pixel has this colour.
enum { NO_COLOUR = 0 };
enum { ORDERS = 8, LITERAL = 3, MAX_RUN = 64 };

// The last two colours to follow a template, how often the latest has in a row, and where.
typedef struct {
    int16_t check, repeats;
    int32_t latest, previous, position;
} Slot;

// What a pixel hands on to those right of it and below it.
typedef struct {
    // How far back the matched pixels lie, and how many they got right that were no continuation.
    int offset, length;
    int outcome;  // The number of wrong candidates up to 2, or LITERAL.
    // How many continuations end here, along the row and down the column.
    int run, column_run;
    int64_t edge;  // A hash of the row's last pixel that was no continuation.
} MatchState;

typedef struct {
    const PaddedTile *tile;
    int table_bits;
    // The colour of each pixel, and the hash table that identifies colours.
    int32_t *colours, *colour_table;
    Slot *slots;
    // For each column: short hashes of its latest colours, and its latest match state.
    uint64_t *tags;
    MatchState *states;
    uint64_t factors[2 * MARGIN + 1];
    // For the current pixel, the hash of each order that was looked up.
    int64_t keys[ORDERS];
} MatchModel;

typedef struct {
    Pixel pixel;
    int w, n, nw, ne;
    int continuation;  // The colour that continues a flat area or a straight edge.
    // The matches of W, N and NE, and the colours that they predict here.
    const MatchState *matches;
    int matched[3];
} Neighbourhood;

static inline Slot *slot_of(const MatchModel *model, int order) {
    return &model->slots[model->keys[order] & ((1 << model->table_bits) - 1)];
}

MatchModel frac_new_match_model(Context *ctx, const PaddedTile *tile, int32_t *colours);
Neighbourhood frac_neighbourhood(const MatchModel *model, Pixel pixel);
// Looks the pixel's samples up. A colour that was evicted counts as new.
int frac_identify_colour(const MatchModel *model, int position);
// Finds a template's slot, and clears it if another one has used it.
Slot *frac_look_up(MatchModel *model, int column, int order);
void frac_update_slot(Slot *slot, int position, int colour);
// Follows the longest match that was right, or else starts one at `domain`, if that is not 0.
MatchState frac_next_match(const Neighbourhood *near, int colour, int domain, bool is_high_order);
void frac_finish_pixel(const MatchModel *model, Pixel pixel, int colour, MatchState state);

#endif
