// libFuzzer's target. It makes an input's checks valid, so that a change reaches the decoders.

#include <stdlib.h>

#include "../../libfrac/src/container.h"

enum { CRC_BYTES = 4, CHECK_BYTES = 2, METHOD_OFFSET = 5 };
// fuzzing.py has libFuzzer fail on an allocation above the second.
enum { SAMPLE_LIMIT = 1 << 17, MEMORY_LIMIT = 1 << 27 };

static void write_little_endian(uint8_t *bytes, uint32_t value, int size) {
    for (int i = 0; i < size; i++) bytes[i] = (uint8_t)(value >> 8 * i);
}

// A cut photo has no CRC, but a check before each of its levels. They are mended in place.
static void mend_checks(Context *ctx, FracBytes file) {
    const Container container = frac_read_container(ctx, file);
    Reader reader = {ctx, container.sections[SECTION_SEGMENTS], "the segments"};
    Segments segments = frac_read_segments(&reader, true);
    uint32_t crc = frac_crc32(0, frac_take_header(ctx, &segments, "the header").rest);
    for (size_t i = 0; i < segments.count; i++) {
        Reader level = {ctx, segments.items[i], "a level"};
        uint8_t *check = (uint8_t *)frac_read_bytes(&level, CHECK_BYTES).data;
        crc = frac_crc32(crc, level.rest);
        write_little_endian(check, crc, CHECK_BYTES);
    }
}

static FracOptions limits(bool partial) {
    return (FracOptions){
        .max_samples = SAMPLE_LIMIT, .max_memory = MEMORY_LIMIT, .partial = partial};
}

static void decode(const uint8_t *file, size_t size, bool partial) {
    const FracOptions options = limits(partial);
    FracResult result;
    if (frac_decode(file, size, &options, &result) != FRAC_OK) {
        if (!result.message[0] || result.private_memory) abort();
        return;
    }
    // The sanitizer sees whether all that the result claims is there.
    frac_crc32(frac_crc32(0, result.samples), result.original);
    for (int id = 0; id < FRAC_ATTACHMENT_IDS; id++) {
        if (result.attachments[id].data) frac_crc32(0, result.attachments[id]);
    }
    frac_free(&result);
}

// An input is decoded with a valid CRC in place of its last bytes. A photo is also decoded without
// them, as a cut file.
int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size) {
    if (size <= METHOD_OFFSET + CRC_BYTES) {
        decode(input, size, true);
        return 0;
    }
    const size_t body = size - CRC_BYTES;
    uint8_t *file = memcpy(malloc(size), input, size);
    write_little_endian(file + body, frac_crc32(0, (FracBytes){file, body}), CRC_BYTES);
    decode(file, size, false);
    free(file);
    if (input[METHOD_OFFSET] != LIFSW) return 0;

    uint8_t *cut = memcpy(malloc(body), input, body);
    FracResult scratch = {0};
    Context ctx = {.options = limits(true), .result = &scratch};
    frac_try(&ctx, mend_checks, (FracBytes){cut, body});
    frac_release(&ctx, NULL);
    decode(cut, body, true);
    free(cut);
    return 0;
}
