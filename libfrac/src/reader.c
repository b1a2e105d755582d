#include "reader.h"

enum { MAX_VARINT_BYTES = 10 };

FracBytes frac_read_bytes(Reader *reader, uint64_t count) {
    if (count > reader->rest.size) fail_reading(reader, "ends early");
    const FracBytes taken = {reader->rest.data, (size_t)count};
    if (count) reader->rest = (FracBytes){taken.data + count, reader->rest.size - taken.size};
    return taken;
}

FracBytes frac_read_sized(Reader *reader) {
    return frac_read_bytes(reader, frac_read_varint(reader));
}

FracBytes frac_read_rest(Reader *reader) { return frac_read_bytes(reader, reader->rest.size); }

void frac_read_end(const Reader *reader) {
    if (reader->rest.size) fail_reading(reader, "is longer than its contents");
}

int frac_read_byte(Reader *reader) { return *frac_read_bytes(reader, 1).data; }

int frac_read_signed_byte(Reader *reader) { return (frac_read_byte(reader) ^ 0x80) - 0x80; }

uint64_t frac_read_little_endian(Reader *reader, int size) {
    const uint8_t *bytes = frac_read_bytes(reader, (uint64_t)size).data;
    uint64_t value = 0;
    for (int i = 0; i < size; i++) value |= (uint64_t)bytes[i] << 8 * i;
    return value;
}

// Returns the low 64 bits, and leaves the others in `excess`.
static uint64_t read_leb128(Reader *reader, uint64_t *excess) {
    uint64_t value = 0;
    for (int i = 0; i < MAX_VARINT_BYTES; i++) {
        const uint64_t byte = (uint64_t)frac_read_byte(reader);
        value |= (byte & 0x7F) << 7 * i;
        *excess = i == MAX_VARINT_BYTES - 1 ? byte >> 1 : 0;
        if (byte < 0x80) return value;
    }
    fail_reading(reader, "holds a number that is too long");
}

uint64_t frac_read_varint(Reader *reader) {
    uint64_t excess;
    const uint64_t value = read_leb128(reader, &excess);
    return excess ? UINT64_MAX : value;
}

int64_t frac_read_signed_varint(Reader *reader) {
    uint64_t excess;
    const uint64_t value = read_leb128(reader, &excess), half = value >> 1 | excess << 63;
    return (int64_t)(value & 1 ? ~half : half);
}

FracBytes frac_read_sized_while_there(Reader *reader) {
    size_t continued = 0;
    while (continued < reader->rest.size && reader->rest.data[continued] & 0x80) continued++;
    if (continued == reader->rest.size) return (FracBytes){frac_read_rest(reader).data, 0};
    const uint64_t size = frac_read_varint(reader);
    return size < reader->rest.size ? frac_read_bytes(reader, size) : frac_read_rest(reader);
}

Segments frac_read_segments(Reader *reader, bool is_cut) {
    FracBytes (*const read)(Reader *) = is_cut ? frac_read_sized_while_there : frac_read_sized;
    size_t count = 0;
    for (Reader ahead = *reader; ahead.rest.size; count++) read(&ahead);
    const Segments segments = {NEW(reader->ctx, FracBytes, count), count, is_cut};
    for (size_t i = 0; i < count; i++) segments.items[i] = read(reader);
    return segments;
}

Reader frac_take_header(Context *ctx, Segments *segments, const char *name) {
    if (!segments->count) frac_fail_damaged(ctx, name, "is missing");
    segments->count--;
    return (Reader){ctx, *segments->items++, name};
}

void frac_check_segment_count(Context *ctx, Segments segments, int64_t count) {
    if (segments.count == (uint64_t)count) return;
    frac_fail(ctx, FRAC_DAMAGED,
              "The file is damaged: its shape needs %llu segments, and it has %llu.",
              (unsigned long long)count, (unsigned long long)segments.count);
}
