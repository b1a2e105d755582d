#include "container.h"

#include "lzma2.h"

enum { FORMAT_VERSION = 1, CRC_BYTES = 4, ORIGINS = 4, ATTACHMENTS = 13 };
enum { TAG_PACKED = 0x80, TAG_ATTACHMENT = 0x40, TAG_ID = 0x3F };
static const uint8_t MAGIC[] = {0x89, 'F', 'R', 'C'};

uint32_t frac_crc32(uint32_t crc, FracBytes bytes) {
    uint32_t table[256];
    for (uint32_t byte = 0; byte < 256; byte++) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; bit++) {
            table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? 0xEDB88320 : 0);
        }
    }
    crc = ~crc;
    for (size_t i = 0; i < bytes.size; i++) crc = crc >> 8 ^ table[(crc ^ bytes.data[i]) & 0xFF];
    return ~crc;
}

FracBytes frac_copy_bytes(Context *ctx, FracBytes bytes) {
    return (FracBytes){memcpy(NEW(ctx, uint8_t, bytes.size), bytes.data, bytes.size), bytes.size};
}

static _Noreturn void fail_crc(Context *ctx) {
    frac_fail(
        ctx, FRAC_DAMAGED,
        "The file is damaged or cut short: its CRC does not match. Copy it again, as binary.");
}

static bool has_valid_crc(Reader file) {
    if (file.rest.size < sizeof MAGIC + CRC_BYTES) return false;
    const uint32_t crc = frac_crc32(0, frac_read_bytes(&file, file.rest.size - CRC_BYTES));
    return crc == frac_read_little_endian(&file, CRC_BYTES);
}

static void read_magic(Reader *reader) {
    const size_t size = reader->rest.size < sizeof MAGIC ? reader->rest.size : sizeof MAGIC;
    size_t wrong = 0;
    for (size_t i = 0; i < size; i++) wrong += reader->rest.data[i] != MAGIC[i];
    // One flipped byte still leaves enough of the magic to call the file damaged.
    if (wrong > (size == sizeof MAGIC)) {
        frac_fail(reader->ctx, FRAC_UNSUPPORTED, "This is not a .frac file.");
    }
    if (wrong || size < sizeof MAGIC) fail_crc(reader->ctx);
    frac_read_bytes(reader, size);
}

static int known_id(Context *ctx, const char *what, int id, int first, int last) {
    if (id < first || id > last) frac_fail_unknown(ctx, what, (uint64_t)id);
    return id;
}

static void read_header(Reader *reader, Container *container) {
    Context *ctx = reader->ctx;
    known_id(ctx, "format version", frac_read_byte(reader), FORMAT_VERSION, FORMAT_VERSION);
    container->method = (Method)known_id(ctx, "method", frac_read_byte(reader), LIFSW, ORIGINAL);
    const int type = frac_read_byte(reader);
    known_id(ctx, "origin", frac_read_byte(reader), 0, ORIGINS - 1);
    container->axes = frac_read_axes(reader, type);
}

static FracBytes unpacked(Context *ctx, FracBytes packed) {
    Reader reader = {ctx, packed, "a packed section"};
    const uint64_t size = frac_read_varint(&reader);
    uint8_t *content = NEW(ctx, uint8_t, size);
    frac_unpack_lzma2(&reader, content, (size_t)size);
    return (FracBytes){content, (size_t)size};
}

static void read_entry(Reader *reader, Container *container) {
    Context *ctx = reader->ctx;
    const int tag = frac_read_byte(reader), id = tag & TAG_ID;
    FracBytes *entry =
        tag & TAG_ATTACHMENT
            ? &ctx->result->attachments[known_id(ctx, "attachment", id, 0, ATTACHMENTS - 1)]
            : &container->sections[known_id(ctx, "section", id, 0, SECTIONS - 1)];
    if (entry->data) fail_reading(reader, "holds an entry twice");

    if (container->is_cut && entry == &container->sections[SECTION_SEGMENTS]) {
        *entry = frac_read_sized_while_there(reader);
        if (frac_read_rest(reader).size == CRC_BYTES) fail_crc(ctx);  // It is all there.
    } else {
        *entry = frac_read_sized(reader);
    }
    if (tag & TAG_PACKED) {
        *entry = unpacked(ctx, *entry);
    } else if (tag & TAG_ATTACHMENT) {
        *entry = frac_copy_bytes(ctx, *entry);
    }
}

Container frac_read_container(Context *ctx, FracBytes file) {
    Reader reader = {ctx, file, "the container"};
    Container container = {.is_cut = !has_valid_crc(reader)};
    read_magic(&reader);
    if (container.is_cut && !ctx->options.partial) fail_crc(ctx);
    if (!container.is_cut) reader.rest.size -= CRC_BYTES;
    read_header(&reader, &container);
    while (reader.rest.size) read_entry(&reader, &container);
    return container;
}
