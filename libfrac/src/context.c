#include "context.h"

#include <stdarg.h>
#include <stdlib.h>

struct Block {
    Block *earlier;
    size_t size;
    max_align_t content[];
};

FracStatus frac_try(Context *ctx, void (*job)(Context *, FracBytes), FracBytes file) {
#ifndef __wasm__
    if (setjmp(ctx->exit)) return ctx->status;
#endif
    job(ctx, file);
    return FRAC_OK;
}

// Writes backwards from `end`, and returns where the digits start.
static const char *decimal(unsigned long long number, char *end) {
    *--end = '\0';
    do {
        *--end = (char)('0' + number % 10);
        number /= 10;
    } while (number);
    return end;
}

// vsnprintf would make the WebAssembly build larger by a sixth.
static void format_message(char *next, const char *last, const char *format, va_list arguments) {
    while (*format) {
        char room[24] = {*format++};
        const char *text = room;
        if (room[0] == '%' && *format == 's') {
            text = va_arg(arguments, const char *);
            format += strlen("s");
        } else if (room[0] == '%') {
            text = decimal(va_arg(arguments, unsigned long long), room + sizeof room);
            format += strlen("llu");
        }
        while (*text && next < last) *next++ = *text++;
    }
    *next = '\0';
}

void frac_fail(Context *ctx, FracStatus status, const char *format, ...) {
    char *message = ctx->result->message;
    va_list arguments;
    va_start(arguments, format);
    format_message(message, message + sizeof ctx->result->message - 1, format, arguments);
    va_end(arguments);
    ctx->status = status;
#ifdef __wasm__
    frac_throw(ctx);
#else
    longjmp(ctx->exit, 1);
#endif
}

void frac_fail_damaged(Context *ctx, const char *part, const char *problem) {
    frac_fail(ctx, FRAC_DAMAGED, "The file is damaged: %s %s.", part, problem);
}

void frac_fail_unknown(Context *ctx, const char *what, uint64_t id) {
    frac_fail(ctx, FRAC_UNSUPPORTED,
              "The file uses %s %llu, which this release does not know. Upgrade libfrac.", what,
              (unsigned long long)id);
}

void *frac_allocate(Context *ctx, uint64_t count, size_t size) {
    const size_t room = ctx->options.max_memory - ctx->memory_used;
    if (room < sizeof(Block) || count > (room - sizeof(Block)) / size) {
        frac_fail(ctx, FRAC_TOO_LARGE, "The file needs more memory than the limit of %llu bytes.",
                  (unsigned long long)ctx->options.max_memory);
    }
    const size_t total = sizeof(Block) + (size_t)count * size;
    Block *block = calloc(1, total);
    if (!block) frac_fail(ctx, FRAC_TOO_LARGE, "The file needs more memory than there is.");
    block->earlier = ctx->latest_block;
    block->size = total;
    ctx->latest_block = block;
    ctx->memory_used += total;
    return block->content;
}

void frac_release(Context *ctx, const Block *mark) {
    while (ctx->latest_block != mark) {
        Block *block = ctx->latest_block;
        ctx->latest_block = block->earlier;
        ctx->memory_used -= block->size;
        free(block);
    }
}
