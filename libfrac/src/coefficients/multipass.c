// The segments of a multipass stream, and the rANS decoding of their passes.

#include "multipass.h"

#include "../container.h"
#include "../methods/methods.h"
#include "multipass_contexts.h"

enum { CHECK_BYTES = 2, TILE_UNIT = 128, MAX_LANES = 32, PLAIN_STEP = 32, DIAGONAL_ONE = 16 };
enum { STATE_BYTES = 5, MIN_STATE = 1 << 24, WORD_BITS = 16 };

// A token is a range of indices, within which its extra bits choose.
enum { TOKENS = 16, MIN_TOKEN_SIZE = 2, TAIL_BITS = 15 };
static const int EXTRA_BITS[TOKENS] = {0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 16};
static const int FIRST_INDICES[TOKENS] = {0,  1,  2,  3,  4,  5,   7,   9,
                                          13, 17, 25, 41, 73, 137, 265, 521};

// Interleaved rANS: the lanes of a tile share the words of its part, and read zeros past them.
typedef struct {
    int lane_count, lane_length;
    uint64_t states[MAX_LANES];
    int trellis_states[MAX_LANES];
    FracBytes words;
    size_t cursor;  // The bytes that were needed so far.
} Lanes;

typedef struct {
    const MultipassCoding *coding;
    MultipassModel model;
    StepTable table;
    int lane_count, lane_length;
    bool is_cut;
    // What is left of each level that the file has.
    int level_count;
    Reader levels[MAX_MULTIPASS_LEVELS];
} Stream;

static int point_of(uint64_t state) { return (int)(state & (PROB_ONE - 1)); }

// Takes the symbol [start, start + size) off a state. No branch predictor foresees the next word.
static inline uint64_t advance(Lanes *lanes, uint64_t state, int start, int size) {
    state = (uint64_t)size * (state >> PROB_BITS) + (uint64_t)(point_of(state) - start);
    const uint8_t *words = lanes->words.data;
    const size_t at = lanes->cursor;
    const uint64_t word = at + 2 <= lanes->words.size ? words[at] | words[at + 1] << 8 : 0;
    const uint64_t is_low = 0 - (uint64_t)(state < MIN_STATE);
    lanes->cursor += 2 & is_low;
    return state << (WORD_BITS & is_low) | (word & is_low);
}

static int read_bits(Lanes *lanes, int lane, int bits) {
    const int value = point_of(lanes->states[lane]) >> (PROB_BITS - bits), size = PROB_ONE >> bits;
    lanes->states[lane] = advance(lanes, lanes->states[lane], value * size, size);
    return value;
}

static void decode_flags(Lanes *lanes, const MultipassModel *model, const Pass *pass) {
    for (int i = 0; i < pass->count; i++) {
        uint64_t *state = &lanes->states[i & (lanes->lane_count - 1)];
        const int skip = PROB_ONE - model->logistic[pass->outputs[i][OUTPUT_NONZERO]];
        const bool is_coded = point_of(*state) >= skip;
        *state = advance(lanes, *state, is_coded ? skip : 0, is_coded ? PROB_ONE - skip : skip);
        pass->coded[i] = is_coded;
    }
}

static int token_end(const int32_t *tail, int nonzero, int token) {
    const int64_t shared = nonzero - MIN_TOKEN_SIZE * (TOKENS - 1);
    return PROB_ONE - nonzero + MIN_TOKEN_SIZE * token + (int)(tail[token] * shared >> TAIL_BITS);
}

// Decodes a token above 0, and returns the signed multiple of the step.
static inline int decode_nonzero(Lanes *lanes, int lane, const MultipassModel *model,
                                 const uint8_t *outputs, int quantiser, int nonzero) {
    const int point = point_of(lanes->states[lane]);
    const int32_t *tail =
        model->tails + (quantiser * OUTPUT_VALUES + outputs[OUTPUT_TAIL + quantiser]) * TOKENS;
    int token = 1, start = PROB_ONE - nonzero, end = token_end(tail, nonzero, token);
    while (point >= end && token < TOKENS - 1) {
        start = end;
        end = token_end(tail, nonzero, ++token);
    }

    const int64_t of_negative = model->logistic[outputs[OUTPUT_NEGATIVE + (token > 1)]];
    const int middle = start + 1 + (int)((end - start - 1) * of_negative >> PROB_BITS);
    const int is_negative = -(point < middle);  // A mask, since a branch would be a guess.
    const int size = ((middle - start) & is_negative) | ((end - middle) & ~is_negative);
    lanes->states[lane] = advance(lanes, lanes->states[lane], middle - (size & is_negative), size);

    int index = FIRST_INDICES[token];
    if (EXTRA_BITS[token]) index += read_bits(lanes, lane, EXTRA_BITS[token]);
    lanes->trellis_states[lane] ^= (index & 1) * model->parity_checks[1];
    return ((2 * index - quantiser) ^ is_negative) - is_negative;
}

// It takes copies, whose fields need no loading again after each store.
static void decode_coefficients(Lanes *restrict lanes, MultipassModel model, Pass pass) {
    int used = lanes->lane_count;
    while (used > 1 && pass.count < used * lanes->lane_length) used /= 2;
    for (int i = 0; i < pass.count; i++) {
        const int lane = i & (used - 1), quantiser = lanes->trellis_states[lane] & 1;
        const int nonzero = model.logistic[pass.outputs[i][OUTPUT_NONZERO + quantiser]];
        // Every tail starts at 0, so the commonest token needs none.
        if (point_of(lanes->states[lane]) < PROB_ONE - nonzero) {
            lanes->states[lane] = advance(lanes, lanes->states[lane], 0, PROB_ONE - nonzero);
            pass.coded[i] = 0;
        } else {
            pass.coded[i] =
                decode_nonzero(lanes, lane, &model, pass.outputs[i], quantiser, nonzero);
        }
        lanes->trellis_states[lane] =
            (lanes->trellis_states[lane] ^ quantiser * model.parity_checks[0]) >> 1;
    }
}

static bool has_run_out(const Lanes *lanes) { return lanes->cursor > lanes->words.size; }

// Returns whether the words sufficed. If not, the pass that needed more stays zero.
static bool decode_band(Lanes *lanes, const MultipassModel *model, LevelState *level, int band) {
    const Pass *pass = &level->pass;
    for (int phase = 0; phase < PHASES; phase++) {
        frac_start_flags(level, model, band, phase);
        decode_flags(lanes, model, pass);
        frac_record_flags(level, band);
    }
    for (int phase = 0; phase < PHASES; phase++) {
        frac_start_coefficients(level, model, band, phase);
        decode_coefficients(lanes, *model, *pass);
        if (has_run_out(lanes)) break;
        frac_record_coefficients(level, model, band);
    }
    frac_end_band(level, band);
    return !has_run_out(lanes);
}

static PlaneSteps plane_steps(const Stream *stream, int plane, int levels_below) {
    const float step = (float)stream->table.steps[plane][levels_below];
    const float diagonal = step * (float)stream->table.diagonals[levels_below] / DIAGONAL_ONE;
    const int masking = stream->table.masking[plane][levels_below], knee = masking & 15;
    const double unit = stream->coding->unit;
    const double sensitivity = unit * unit * power_of_two(-(knee + 2 * levels_below + 2));
    return (PlaneSteps){{step, step, diagonal}, (float)sensitivity, masking >> 4};
}

static void decode_level(Context *ctx, const Stream *stream, Lanes *lanes, LevelState *level) {
    const Block *mark = memory_mark(ctx);
    for (int plane = 0; plane < level->low.count; plane++) {
        level->steps[plane] = plane_steps(stream, plane, level->levels_below);
    }
    frac_start_level(ctx, level);
    bool has_words = true;
    for (int plane = 0; plane < level->low.count && has_words; plane++) {
        if (!read_bits(lanes, 0, 1)) continue;
        frac_start_plane(level, plane);
        for (int band = 0; band < WAVELET_BANDS && has_words; band++) {
            has_words = decode_band(lanes, &stream->model, level, band);
        }
    }
    if (lanes->cursor != lanes->words.size && !stream->is_cut) {
        frac_fail_damaged(ctx, "a tile", "is not as long as its contents");
    }
    frac_release(ctx, mark);
}

// `parts` has one for each of the first `count` levels. The lowpass of `tile` counts in units.
static void decode_tile(Context *ctx, const Stream *stream, const Pyramid *tile, FracBytes *parts,
                        int count) {
    Lanes lanes = {.lane_count = stream->lane_count, .lane_length = stream->lane_length};
    if (!count || (stream->is_cut && parts[0].size < (size_t)lanes.lane_count * STATE_BYTES))
        return;
    Reader first = {ctx, parts[0], "a tile"};
    for (int lane = 0; lane < lanes.lane_count; lane++) {
        lanes.states[lane] = frac_read_little_endian(&first, STATE_BYTES);
    }
    parts[0] = first.rest;

    LevelState level = {.low = tile->levels[0].bands[0], .has_table = stream->coding->has_table};
    for (int depth = 1; depth <= count; depth++) {
        const Planes *bands = tile->levels[depth].bands;
        if (depth > 1) level.low = frac_merge(ctx, &level.low, level.values);
        level.levels_below = tile->level_count - 1 - depth;
        frac_next_values(ctx, &level, bands);
        lanes.words = parts[depth - 1];
        lanes.cursor = 0;
        decode_level(ctx, stream, &lanes, &level);
        for (int band = 0; band < WAVELET_BANDS; band++) {
            frac_copy_scaled(&bands[band], &level.values[band], stream->coding->unit);
        }
    }
}

// Takes the next tile's part off each level, and returns how many levels have one.
static int read_parts(Stream *stream, bool is_last_tile, FracBytes *parts) {
    for (int i = 0; i < stream->level_count; i++) {
        Reader *level = &stream->levels[i];
        const bool is_cut = stream->is_cut && i == stream->level_count - 1;
        if (is_last_tile) {
            parts[i] = frac_read_rest(level);
        } else if (!is_cut) {
            parts[i] = frac_read_sized(level);
        } else if (level->rest.size) {
            parts[i] = frac_read_sized_while_there(level);
        } else {
            return --stream->level_count;
        }
    }
    return stream->level_count;
}

static void read_table_row(Reader *reader, int *row, int levels, int lowest) {
    for (int i = 0; i < levels; i++) {
        row[i] = frac_read_byte(reader);
        if (row[i] < lowest) fail_reading(reader, "holds a step of zero");
    }
}

static StepTable read_table(Reader *reader, int planes, int levels) {
    StepTable table = {0};
    for (int plane = 0; plane < planes; plane++)
        read_table_row(reader, table.steps[plane], levels, 1);
    read_table_row(reader, table.diagonals, levels, 1);
    for (int plane = 0; plane < planes; plane++) {
        read_table_row(reader, table.masking[plane], levels, 0);
    }
    return table;
}

static StepTable plain_table(void) {
    StepTable table = {0};
    for (int level = 0; level < MAX_MULTIPASS_LEVELS; level++) {
        table.diagonals[level] = DIAGONAL_ONE;
        for (int plane = 0; plane < MAX_MULTIPASS_PLANES; plane++) {
            table.steps[plane][level] = PLAIN_STEP;
        }
    }
    return table;
}

// Decodes the lowpass, in units, and gives the pyramid the stream's tile sizes.
static void read_base(Reader *reader, Stream *stream, Pyramid *pyramid) {
    const int tile_side = TILE_UNIT * frac_read_byte(reader), levels = pyramid->level_count - 1;
    const int exponents = frac_read_byte(reader);
    stream->lane_count = 1 << (exponents & 15);
    stream->lane_length = 1 << (exponents >> 4);
    if (!tile_side || stream->lane_count > MAX_LANES) {
        fail_reading(reader, "holds an impossible tiling");
    }
    for (int depth = 0; depth <= levels; depth++) {
        Level *level = &pyramid->levels[depth];
        level->tile_rows = level->tile_columns = tile_side >> imin(levels - depth + 1, levels);
    }
    stream->table =
        stream->coding->has_table ? read_table(reader, pyramid->planes, levels) : plain_table();

    const Planes *lowpass = &pyramid->levels[0].bands[0];
    RangeDecoder decoder = frac_start_decoder(frac_read_rest(reader));
    frac_decode_lowpass(reader->ctx, &decoder, lowpass);
    for (int number = 0; number < pyramid->planes; number++) {
        const Planes plane = plane_of(lowpass, number);
        frac_copy_scaled(&plane, &plane, (float)stream->table.steps[number][levels - 1]);
    }
}

// Takes the check off each segment. The container's CRC covers a whole file, so only a cut one
// needs them.
static void verify_checks(Context *ctx, Segments segments, FracBytes header) {
    uint32_t crc = frac_crc32(0, header);
    for (size_t i = 0; i < segments.count; i++) {
        Reader reader = {ctx, segments.items[i], "a level"};
        const bool is_cut = segments.is_cut && i == segments.count - 1;
        if (is_cut && reader.rest.size < CHECK_BYTES) {
            segments.items[i].size = 0;
            return;
        }
        const uint64_t check = frac_read_little_endian(&reader, CHECK_BYTES);
        segments.items[i] = reader.rest;
        if (!segments.is_cut || is_cut) continue;
        crc = frac_crc32(crc, reader.rest);
        if (check != (crc & 0xFFFF)) fail_reading(&reader, "does not match its check");
    }
}

StepTable frac_decode_multipass(Context *ctx, Segments segments, const MultipassCoding *coding,
                                const Pyramid *pyramid) {
    if (segments.is_cut && segments.count < 2) frac_fail_without_preview(ctx);
    if (!segments.is_cut || segments.count > (size_t)pyramid->level_count) {
        frac_check_segment_count(ctx, segments, pyramid->level_count);
    }
    verify_checks(ctx, segments, coding->header);

    const Block *mark = memory_mark(ctx);
    Stream stream = {.coding = coding, .is_cut = segments.is_cut};
    Pyramid tiled = *pyramid;
    Reader base = frac_take_header(ctx, &segments, "the coefficients' header");
    read_base(&base, &stream, &tiled);
    stream.model = frac_load_multipass_model(ctx, coding->model);
    for (; stream.level_count < (int)segments.count; stream.level_count++) {
        stream.levels[stream.level_count] =
            (Reader){ctx, segments.items[stream.level_count], "a level"};
    }

    const Grid grid = frac_tile_grid(&tiled);
    for (int number = 0; number < grid.rows * grid.columns; number++) {
        const Block *tile_mark = memory_mark(ctx);
        FracBytes parts[MAX_MULTIPASS_LEVELS];
        const int count = read_parts(&stream, number == grid.rows * grid.columns - 1, parts);
        const Pyramid tile = frac_tile_of(&tiled, number / grid.columns, number % grid.columns);
        decode_tile(ctx, &stream, &tile, parts, count);
        frac_release(ctx, tile_mark);
    }
    frac_copy_scaled(&tiled.levels[0].bands[0], &tiled.levels[0].bands[0], coding->unit);
    frac_release(ctx, mark);
    return stream.table;
}
