// Method 5, and the residual layer, which is the same stream over a base layer.
//
// Pictures and volumes come in tiles. Signals, and the pictures that tiles do not suit, come in
// segments of time with a column for each channel. See docs/format/causal.md.

#include "../causal/pictures.h"
#include "../causal/values.h"
#include "../causal/volumes.h"
#include "methods.h"

enum { SEGMENT_LENGTH = 1 << 19 };
// With more channels than this, and than samples, all go in one column.
enum { MANY_CHANNELS = 64 };

// The rows of a table whose first value is sample `first`.
typedef struct {
    const Samples *samples;
    int first, length, columns;
    bool has_base;
} Span;

// Makes `row` the latest of the earlier channels. Returns the row that it displaces, if any.
static int64_t *remember(EarlierChannels *earlier, int64_t *row) {
    int64_t *displaced = earlier->rows[MAX_REFERENCE_DISTANCE - 1];
    for (int i = MAX_REFERENCE_DISTANCE - 1; i > 0; i--) earlier->rows[i] = earlier->rows[i - 1];
    earlier->rows[0] = row;
    earlier->count = imin(earlier->count + 1, MAX_REFERENCE_DISTANCE);
    return displaced;
}

// `coded` gets the column's channel.
static void read_column(Reader *reader, const Span *span, int column,
                        const EarlierChannels *earlier, int64_t *coded) {
    const Block *mark = memory_mark(reader->ctx);
    const Mapping mapping = frac_read_mapping(reader, span->samples->dtype, span->length);
    frac_read_channel(reader, (Integers){coded, span->length}, earlier);
    const Integers levels = {NEW(reader->ctx, int64_t, span->length), span->length};
    const int first = span->first + column;
    for (int t = 0; t < span->length; t++) {
        const Value base = frac_load(span->samples, first + t * span->columns);
        const int64_t from = span->has_base ? frac_base_level(&mapping, base) : 0;
        levels.items[t] = clip_level(&mapping, plus(coded[t], from));
    }
    const Value *values = frac_read_values(reader, &mapping, levels);
    for (int t = 0; t < span->length; t++)
        frac_store(span->samples, first + t * span->columns, values[t]);
    frac_release(reader->ctx, mark);
}

static void read_segment(Context *ctx, FracBytes segment, const Span *span) {
    const Block *mark = memory_mark(ctx);
    Reader reader = {ctx, segment, "a segment"};
    EarlierChannels earlier = {0};
    int64_t *spare = NULL;
    for (int column = 0; column < span->columns; column++) {
        int64_t *coded = spare ? spare : NEW(ctx, int64_t, span->length);
        read_column(&reader, span, column, &earlier, coded);
        spare = remember(&earlier, coded);
    }
    frac_read_end(&reader);
    frac_release(ctx, mark);
}

static void decode(Context *ctx, Segments segments, const Samples *samples, bool has_base) {
    if (!samples->is_signal) {
        Reader header = frac_take_header(ctx, &segments, "the picture's layout");
        if (header.rest.size) {
            if (*header.rest.data == VOLUME_MARK && !has_base)
                frac_decode_volume(&header, segments, samples);
            else
                frac_decode_picture(&header, segments, samples, has_base);
            return;
        }
    }
    const bool is_one_column =
        samples->channels > imax(MANY_CHANNELS, samples->rows * samples->columns);
    const int columns = is_one_column ? 1 : samples->channels,
              total = sample_count(samples) / columns;
    const int length = even_split(total, SEGMENT_LENGTH);
    frac_check_segment_count(ctx, segments, ceil_div(total, length));
    for (int start = 0; start < total; start += length) {
        const Span span = {samples, start * columns, imin(length, total - start), columns,
                           has_base};
        read_segment(ctx, *segments.items++, &span);
    }
}

void frac_decode_causal(Context *ctx, Segments segments, const Samples *samples) {
    decode(ctx, segments, samples, false);
}

void frac_apply_residual(Context *ctx, Segments segments, const Samples *samples) {
    decode(ctx, segments, samples, true);
}
