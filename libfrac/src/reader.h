// Byte-aligned fields: LEB128 varints and length-prefixed runs. See docs/format.md.

#ifndef FRAC_READER_H
#define FRAC_READER_H

#include "context.h"

// Takes fields off the front of `rest`. Running out is damage to what `name` describes.
typedef struct {
    Context *ctx;
    FracBytes rest;
    const char *name;
} Reader;

typedef struct {
    FracBytes *items;
    size_t count;
    // Whether the file ended early, which may be within the last of them.
    bool is_cut;
} Segments;

static inline _Noreturn void fail_reading(const Reader *reader, const char *problem) {
    frac_fail_damaged(reader->ctx, reader->name, problem);
}

FracBytes frac_read_bytes(Reader *reader, uint64_t count);
FracBytes frac_read_sized(Reader *reader);
FracBytes frac_read_rest(Reader *reader);
void frac_read_end(const Reader *reader);

int frac_read_byte(Reader *reader);
int frac_read_signed_byte(Reader *reader);
uint64_t frac_read_little_endian(Reader *reader, int size);
// A number beyond 64 bits saturates, so that it fails any check of its range.
uint64_t frac_read_varint(Reader *reader);
// A number beyond 64 bits wraps.
int64_t frac_read_signed_varint(Reader *reader);

// A sized run of which the end, or even part of the length, may be cut off.
FracBytes frac_read_sized_while_there(Reader *reader);
// All that is left, as sized runs.
Segments frac_read_segments(Reader *reader, bool is_cut);
// Takes the first segment off the list, for a method's header.
Reader frac_take_header(Context *ctx, Segments *segments, const char *name);
void frac_check_segment_count(Context *ctx, Segments segments, int64_t count);

#endif
