// The state of one call of `frac_decode`: its memory, and its way out on failure.
//
// A failure does not return: it unwinds to `frac_decode`, which frees every block. So no function
// checks another's result, or cleans up after it.

#ifndef FRAC_CONTEXT_H
#define FRAC_CONTEXT_H

#include "../frac.h"
#include "arithmetic.h"

#ifndef __wasm__
#include <setjmp.h>
#endif

// Allocations form a stack.
typedef struct Block Block;

typedef struct {
    FracOptions options;
    FracResult *result;
    FracStatus status;
    Block *latest_block;
    size_t memory_used;
#ifndef __wasm__
    jmp_buf exit;
#endif
} Context;

// Runs `job`, and returns how it ended.
FracStatus frac_try(Context *ctx, void (*job)(Context *, FracBytes), FracBytes file);

// `format` may hold %s and %llu.
#ifdef __GNUC__
__attribute__((format(printf, 3, 4)))
#endif
_Noreturn void frac_fail(Context *ctx, FracStatus status, const char *format, ...);
_Noreturn void frac_fail_damaged(Context *ctx, const char *part, const char *problem);
_Noreturn void frac_fail_unknown(Context *ctx, const char *what, uint64_t id);

// Zeroed memory, which lasts until a release to an earlier mark.
void *frac_allocate(Context *ctx, uint64_t count, size_t size);
#define NEW(ctx, Type, count) ((Type *)frac_allocate(ctx, (uint64_t)(count), sizeof(Type)))

static inline Block *memory_mark(const Context *ctx) { return ctx->latest_block; }
void frac_release(Context *ctx, const Block *mark);

#ifdef __wasm__
// WebAssembly has no longjmp. This throws in the host, which then drops the whole instance.
_Noreturn void frac_throw(const Context *ctx);
#endif

#endif
