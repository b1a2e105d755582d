// What the WebAssembly build has beside the library: its side of fracpress.js, and an allocator.

#include <stdlib.h>

#include "src/context.h"

#define EXPORT(name) __attribute__((export_name(name)))
#define IMPORT(name) __attribute__((import_module("host"), import_name(name)))

enum { PAGE_SIZE = 1 << 16, PAGES_PER_GROWTH = 64 };

// The host copies what it is shown. `fail` throws.
IMPORT("fail") _Noreturn void host_fail(FracStatus status, const char *message, const char *model);
IMPORT("format")
void host_format(FracKind kind, FracDtype dtype, const char *time_unit, const size_t *shape,
                 size_t dimensions);
IMPORT("samples") void host_samples(const uint8_t *data, size_t size);
IMPORT("original") void host_original(const uint8_t *data, size_t size);
IMPORT("attachment") void host_attachment(int id, const uint8_t *data, size_t size);

// The library frees its blocks in reverse order, so the heap is a stack. It belongs to the
// instance.
static char *heap_top;

static uint64_t memory_end(void) { return (uint64_t)__builtin_wasm_memory_size(0) * PAGE_SIZE; }

EXPORT("allocate") void *calloc(size_t count, size_t size) {
    if (!heap_top) heap_top = (char *)(uintptr_t)memory_end();
    const uint64_t bytes = ((uint64_t)count * size + 15) / 16 * 16,
                   end = (uintptr_t)heap_top + bytes;
    if (end >= UINT32_MAX) return NULL;
    if (end > memory_end()) {
        const size_t pages = (size_t)((end - memory_end()) / PAGE_SIZE) + PAGES_PER_GROWTH;
        if (__builtin_wasm_memory_grow(0, pages) == SIZE_MAX) return NULL;
    }
    char *block = heap_top;
    heap_top += bytes;
    return memset(block, 0, (size_t)bytes);
}

EXPORT("free") void free(void *block) { heap_top = block; }

void frac_throw(const Context *ctx) {
    host_fail(ctx->status, ctx->result->message, ctx->result->missing_model);
}

EXPORT("decode")
void decode(const uint8_t *file, size_t size, const uint8_t *models, size_t models_size,
            size_t max_samples, size_t max_memory, bool partial) {
    const FracOptions options = {max_samples, max_memory, partial, {models, models_size}};
    FracResult result;
    frac_decode(file, size, &options, &result);
    host_format(result.kind, result.dtype, result.time_unit, result.shape, result.dimensions);
    if (result.samples.data) host_samples(result.samples.data, result.samples.size);
    if (result.original.data) host_original(result.original.data, result.original.size);
    for (int id = 0; id < FRAC_ATTACHMENT_IDS; id++) {
        const FracBytes attachment = result.attachments[id];
        if (attachment.data) host_attachment(id, attachment.data, attachment.size);
    }
    frac_free(&result);
}
