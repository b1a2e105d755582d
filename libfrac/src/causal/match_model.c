#include "match_model.h"

enum { MIN_TABLE_BITS = 12, MAX_TABLE_BITS = 19, PROBES = 4, TAG_BITS = 12, MAX_REPEATS = 1023 };
// A shorter match gives way to that of a high order.
enum { MIN_KEPT_LENGTH = 4 };

// Each order's template, as the number of latest pixels that it takes from the columns -4 to 4.
static const uint8_t TEMPLATES[ORDERS][2 * MARGIN + 1] = {
    {0, 0, 0, 1, 0, 0, 0, 0, 0}, {0, 0, 0, 1, 1, 0, 0, 0, 0}, {0, 0, 0, 2, 1, 1, 0, 0, 0},
    {0, 0, 0, 0, 3, 3, 2, 0, 0}, {0, 0, 1, 2, 2, 1, 0, 0, 0}, {0, 0, 2, 3, 2, 2, 1, 0, 0},
    {0, 3, 4, 4, 3, 3, 2, 1, 0}, {5, 5, 5, 5, 5, 5, 5, 5, 5},
};

MatchModel frac_new_match_model(Context *ctx, const PaddedTile *tile, int32_t *colours) {
    const int bits =
        iclip(bit_length((uint64_t)tile->height * tile->width), MIN_TABLE_BITS, MAX_TABLE_BITS);
    MatchModel model = {.tile = tile, .table_bits = bits, .colours = colours};
    model.colour_table = NEW(ctx, int32_t, 1 << bits);
    model.slots = NEW(ctx, Slot, 1 << bits);
    model.tags = NEW(ctx, uint64_t, tile->stride) + MARGIN;
    model.states = NEW(ctx, MatchState, tile->stride) + MARGIN;
    uint64_t factor = 1;
    for (int i = 0; i < COUNT_OF(model.factors); i++)
        model.factors[i] = factor *= UINT64_C(0x2F0B4A87D3C5E96B);
    return model;
}

Neighbourhood frac_neighbourhood(const MatchModel *model, Pixel pixel) {
    const int32_t *own = model->colours + pixel.position, *above = own - model->tile->stride;
    Neighbourhood near = {.pixel = pixel,
                          .w = own[-1],
                          .n = above[0],
                          .nw = above[-1],
                          .ne = above[1],
                          .matches = model->states + pixel.column - 1};
    near.continuation = near.w == near.nw ? near.n : near.w;
    for (int i = 0; i < COUNT_OF(near.matched); i++) {
        near.matched[i] = model->colours[imax(pixel.position - near.matches[i].offset, 0)];
    }
    return near;
}

int frac_identify_colour(const MatchModel *model, int position) {
    const PaddedTile *tile = model->tile;
    const int32_t *samples = pixel_at(tile, position);
    int64_t entry = 0;
    for (int channel = 0; channel < tile->channels; channel++)
        entry = hashed(entry, samples[channel]);
    for (int probe = 0; probe < PROBES; probe++) {
        entry = plus(entry, 1) & ((1 << model->table_bits) - 1);
        const int colour = model->colour_table[entry];
        if (colour == NO_COLOUR) break;
        if (!memcmp(samples, pixel_at(tile, colour), tile->channels * sizeof *samples))
            return colour;
    }
    return model->colour_table[entry] = position;
}

Slot *frac_look_up(MatchModel *model, int column, int order) {
    uint64_t sum = (uint64_t)order;
    for (int i = 0; i < COUNT_OF(model->factors); i++) {
        const uint64_t mask = (UINT64_C(1) << TAG_BITS * TEMPLATES[order][i]) - 1;
        sum += (model->tags[column + i - MARGIN] & mask) * model->factors[i];
    }
    model->keys[order] = hashed(hashed((int64_t)sum, 0), 0);
    const int16_t check = (int16_t)(model->keys[order] >> 48);
    Slot *slot = slot_of(model, order);
    if (slot->check != check) *slot = (Slot){.check = check, .position = slot->position};
    return slot;
}

void frac_update_slot(Slot *slot, int position, int colour) {
    if (slot->latest == colour) {
        slot->repeats = (int16_t)imin(slot->repeats + 1, MAX_REPEATS);
    } else {
        slot->previous = slot->latest;
        slot->latest = colour;
        slot->repeats = 0;
    }
    slot->position = position;
}

MatchState frac_next_match(const Neighbourhood *near, int colour, int domain, bool is_high_order) {
    const MatchState *at_w = &near->matches[0], *at_n = &near->matches[1];
    int offset = at_w->length > at_n->length ? at_w->offset : at_n->offset, length = -1;
    for (int i = 0; i < COUNT_OF(near->matched); i++) {
        if (near->matched[i] != colour || near->matches[i].length <= length) continue;
        offset = near->matches[i].offset;
        length = near->matches[i].length;
    }
    const bool continues = colour == near->continuation;
    if (length >= 0 && !continues) length++;
    if (domain && (length < 0 || (is_high_order && !continues && length < MIN_KEPT_LENGTH))) {
        offset = near->pixel.position - domain;
        length = 0;
    }
    MatchState state = {.offset = offset, .length = imax(length, 0), .edge = at_w->edge};
    if (continues) {
        state.run = at_w->run + 1;
        state.column_run = at_n->column_run + 1;
    } else {
        state.edge = hashed(hashed(near->w, (int64_t)colour << 32), imin(at_w->run, MAX_RUN));
    }
    return state;
}

void frac_finish_pixel(const MatchModel *model, Pixel pixel, int colour, MatchState state) {
    const uint64_t tag = (uint64_t)hashed(colour, 0) & ((1 << TAG_BITS) - 1);
    model->colours[pixel.position] = colour;
    model->tags[pixel.column] = model->tags[pixel.column] << TAG_BITS | tag;
    model->states[pixel.column] = state;
}
