#include "lzma2.h"

enum {
    DICTIONARY_SIZE = 1 << 22,
    PROB_BITS = 11,
    ADAPTATION_SHIFT = 5,
    // The state tells what the last few packets were. In the first seven, the last was a literal.
    STATES = 12,
    LITERAL_STATES = 7,
    MAX_POSITION_BITS = 4,
    MAX_LITERAL_BITS = 4,
    MIN_LENGTH = 2,
    // Distances in later slots have plain bits, and then ALIGN_BITS modelled ones.
    MODELLED_SLOTS = 14,
    ALIGN_BITS = 4,
};

// The control byte of a chunk. From COMPRESSED on, each kind resets more than the one before.
enum {
    END = 0,
    STORED_AFTER_RESET = 1,
    STORED = 2,
    COMPRESSED = 0x80,
    NEW_STATE = 0xA0,
    NEW_PROPERTIES = 0xC0,
    NEW_DICTIONARY = 0xE0,
};

// The probability of a 0, less one half, so that a model starts as zeros.
typedef int16_t Prob;

typedef struct {
    Prob is_long, is_very_long;
    Prob low[1 << MAX_POSITION_BITS][8], middle[1 << MAX_POSITION_BITS][8], high[256];
} LengthModel;

typedef struct {
    int state;
    uint32_t distances[4];  // The latest first, each less one.
    Prob is_match[STATES][1 << MAX_POSITION_BITS];
    Prob is_repeat[STATES], is_older[3][STATES];
    Prob is_long_repeat[STATES][1 << MAX_POSITION_BITS];
    Prob slots[4][64], low_bits[MODELLED_SLOTS][32], aligned[1 << ALIGN_BITS];
    LengthModel match_lengths, repeat_lengths;
    Prob literals[1 << MAX_LITERAL_BITS][0x300];
} Model;

typedef struct {
    Reader chunk;
    uint32_t range, code;
    // The output since the last reset, which is the dictionary too.
    uint8_t *history;
    size_t position;
    bool has_properties;
    int context_bits, literal_position_bits, position_bits;
    Model model;
} Lzma;

static void normalise(Lzma *lzma) {
    if (lzma->range >= 1 << 24) return;
    lzma->range <<= 8;
    lzma->code = lzma->code << 8 | (uint32_t)frac_read_byte(&lzma->chunk);
}

static int decode_bit(Lzma *lzma, Prob *prob) {
    const int one = 1 << PROB_BITS, of_zero = *prob + one / 2;
    const uint32_t bound = (lzma->range >> PROB_BITS) * (uint32_t)of_zero;
    const int bit = lzma->code >= bound;
    if (bit) lzma->code -= bound;
    lzma->range = bit ? lzma->range - bound : bound;
    *prob = (Prob)(bit ? *prob - (of_zero >> ADAPTATION_SHIFT)
                       : *prob + ((one - of_zero) >> ADAPTATION_SHIFT));
    normalise(lzma);
    return bit;
}

static uint32_t decode_plain_bits(Lzma *lzma, int count) {
    uint32_t value = 0;
    while (count--) {
        lzma->range >>= 1;
        const bool bit = lzma->code >= lzma->range;
        if (bit) lzma->code -= lzma->range;
        value = value << 1 | bit;
        normalise(lzma);
    }
    return value;
}

static int decode_tree(Lzma *lzma, Prob *tree, int bits) {
    int node = 1;
    while (node < 1 << bits) node = 2 * node + decode_bit(lzma, &tree[node]);
    return node - (1 << bits);
}

static uint32_t decode_reversed_tree(Lzma *lzma, Prob *tree, int bits) {
    uint32_t forward = (uint32_t)decode_tree(lzma, tree, bits), reversed = 0;
    for (; bits--; forward >>= 1) reversed = reversed << 1 | (forward & 1);
    return reversed;
}

static int decode_length(Lzma *lzma, LengthModel *model, size_t phase) {
    if (!decode_bit(lzma, &model->is_long)) {
        return MIN_LENGTH + decode_tree(lzma, model->low[phase], 3);
    }
    if (!decode_bit(lzma, &model->is_very_long)) {
        return MIN_LENGTH + 8 + decode_tree(lzma, model->middle[phase], 3);
    }
    return MIN_LENGTH + 16 + decode_tree(lzma, model->high, 8);
}

static uint32_t decode_distance(Lzma *lzma, int length) {
    Model *model = &lzma->model;
    const int slot = decode_tree(lzma, model->slots[imin(length - MIN_LENGTH, 3)], 6);
    if (slot < 4) return (uint32_t)slot;
    const int bits = slot / 2 - 1;
    const uint32_t base = (uint32_t)(2 + slot % 2) << bits;
    if (slot < MODELLED_SLOTS)
        return base + decode_reversed_tree(lzma, model->low_bits[slot], bits);
    const uint32_t middle = decode_plain_bits(lzma, bits - ALIGN_BITS) << ALIGN_BITS;
    return base + middle + decode_reversed_tree(lzma, model->aligned, ALIGN_BITS);
}

// The byte that the latest distance points to.
static uint8_t matched_byte(const Lzma *lzma) {
    const uint32_t back = lzma->model.distances[0];
    if (back >= lzma->position || back >= DICTIONARY_SIZE) {
        fail_reading(&lzma->chunk, "does not unpack");
    }
    return lzma->history[lzma->position - back - 1];
}

static uint8_t decode_literal(Lzma *lzma) {
    Model *model = &lzma->model;
    const size_t previous = lzma->position ? lzma->history[lzma->position - 1] : 0;
    const size_t phase = lzma->position & ((1U << lzma->literal_position_bits) - 1);
    Prob *tree =
        model->literals[phase << lzma->context_bits | previous >> (8 - lzma->context_bits)];

    // After a match, the byte that would have continued it is a context as long as it agrees.
    bool agrees = model->state >= LITERAL_STATES;
    const int matched = agrees ? matched_byte(lzma) : 0;
    int node = 1;
    for (int shift = 7; shift >= 0; shift--) {
        const int expected = matched >> shift & 1;
        const int bit = decode_bit(lzma, &tree[node + (agrees ? 0x100 << expected : 0)]);
        agrees = agrees && bit == expected;
        node = 2 * node + bit;
    }
    model->state = model->state < 10 ? imax(model->state - 3, 0) : model->state - 6;
    return (uint8_t)node;
}

// Makes its distance the latest, and returns its length.
static int decode_match(Lzma *lzma, size_t phase) {
    Model *model = &lzma->model;
    uint32_t *distances = model->distances;
    const int state = model->state;
    const bool after_literal = state < LITERAL_STATES;
    if (!decode_bit(lzma, &model->is_repeat[state])) {
        const int length = decode_length(lzma, &model->match_lengths, phase);
        memmove(distances + 1, distances, 3 * sizeof *distances);
        distances[0] = decode_distance(lzma, length);
        model->state = after_literal ? 7 : 10;
        return length;
    }
    size_t age = 0;
    while (age < 3 && decode_bit(lzma, &model->is_older[age][state])) age++;
    if (!age && !decode_bit(lzma, &model->is_long_repeat[state][phase])) {
        model->state = after_literal ? 9 : 11;
        return 1;
    }
    const uint32_t repeated = distances[age];
    memmove(distances + 1, distances, age * sizeof *distances);
    distances[0] = repeated;
    model->state = after_literal ? 8 : 11;
    return decode_length(lzma, &model->repeat_lengths, phase);
}

static size_t read_big_endian(Reader *reader, int size) {
    size_t value = 0;
    while (size--) value = value << 8 | (size_t)frac_read_byte(reader);
    return value;
}

static void read_properties(Lzma *lzma, Reader *reader) {
    const int packed = frac_read_byte(reader);
    lzma->context_bits = packed % 9;
    lzma->literal_position_bits = packed / 9 % 5;
    lzma->position_bits = packed / 45;
    lzma->has_properties = lzma->position_bits <= MAX_POSITION_BITS &&
                           lzma->context_bits + lzma->literal_position_bits <= MAX_LITERAL_BITS;
}

static void decode_chunk(Lzma *lzma, Reader *reader, int control, size_t size) {
    const size_t packed_size = read_big_endian(reader, 2) + 1, end = lzma->position + size;
    if (control >= NEW_PROPERTIES) read_properties(lzma, reader);
    if (control >= NEW_STATE) memset(&lzma->model, 0, sizeof lzma->model);
    lzma->chunk.rest = frac_read_bytes(reader, packed_size);
    if (!lzma->has_properties || frac_read_byte(&lzma->chunk)) {
        fail_reading(reader, "does not unpack");
    }
    lzma->range = UINT32_MAX;
    lzma->code = (uint32_t)read_big_endian(&lzma->chunk, 4);

    while (lzma->position < end) {
        const size_t phase = lzma->position & ((1U << lzma->position_bits) - 1);
        if (!decode_bit(lzma, &lzma->model.is_match[lzma->model.state][phase])) {
            lzma->history[lzma->position] = decode_literal(lzma);
            lzma->position++;
            continue;
        }
        size_t length = (size_t)decode_match(lzma, phase);
        if (length > end - lzma->position) fail_reading(reader, "does not unpack");
        for (; length--; lzma->position++) lzma->history[lzma->position] = matched_byte(lzma);
    }
    if (lzma->code || lzma->chunk.rest.size) fail_reading(reader, "does not unpack");
}

void frac_unpack_lzma2(Reader *reader, uint8_t *output, size_t size) {
    const Block *mark = memory_mark(reader->ctx);
    Lzma *lzma = NEW(reader->ctx, Lzma, 1);
    lzma->chunk = *reader;
    size_t done = 0;
    for (int control; (control = frac_read_byte(reader)) != END;) {
        if (control == STORED_AFTER_RESET || control >= NEW_DICTIONARY) {
            lzma->history = output + done;
            lzma->position = 0;
            lzma->has_properties = false;
        }
        if (!lzma->history || (control > STORED && control < COMPRESSED)) {
            fail_reading(reader, "does not unpack");
        }
        const size_t high_bits = control >= COMPRESSED ? (size_t)control & 0x1F : 0;
        const size_t chunk_size = (high_bits << 16 | read_big_endian(reader, 2)) + 1;
        if (chunk_size > size - done) fail_reading(reader, "does not unpack to its stated size");
        if (control >= COMPRESSED) {
            decode_chunk(lzma, reader, control, chunk_size);
        } else {
            memcpy(output + done, frac_read_bytes(reader, chunk_size).data, chunk_size);
            lzma->position += chunk_size;
        }
        done += chunk_size;
    }
    if (done != size) fail_reading(reader, "does not unpack to its stated size");
    frac_release(reader->ctx, mark);
}
