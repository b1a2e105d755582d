// libfrac decodes .frac files, to the same bits as fracpress. See docs/libfrac.md.
//
// It keeps no global state, so any number of threads may decode at once.

#ifndef FRAC_H
#define FRAC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifdef __GNUC__
#define FRAC_API __attribute__((visibility("default")))
#else
#define FRAC_API
#endif

#define FRAC_DEFAULT_MAX_SAMPLES ((size_t)1 << 28)
#define FRAC_DEFAULT_MAX_MEMORY ((size_t)1 << 31)

enum { FRAC_MAX_DIMENSIONS = 32, FRAC_ATTACHMENT_IDS = 64 };

typedef enum {
    FRAC_OK,
    FRAC_DAMAGED,
    FRAC_UNSUPPORTED,  // Another format, a later release's file, or one that needs fracpress.
    FRAC_TOO_LARGE,
    FRAC_MISSING_MODEL,  // Only from a build that leaves models out.
} FracStatus;

typedef enum {
    FRAC_BOOL,  // A byte, 0 or 1.
    FRAC_UINT8,
    FRAC_INT8,
    FRAC_UINT16,
    FRAC_INT16,
    FRAC_UINT32,
    FRAC_INT32,
    FRAC_UINT64,
    FRAC_INT64,
    FRAC_FLOAT16,
    FRAC_FLOAT32,
    FRAC_FLOAT64,
    FRAC_COMPLEX64,  // Two floats, the real part first.
    FRAC_COMPLEX128,
    FRAC_DATETIME64,  // An int64 that counts the result's `time_unit`.
    FRAC_TIMEDELTA64,
} FracDtype;

typedef enum { FRAC_SIGNAL, FRAC_IMAGE } FracKind;

typedef struct {
    const uint8_t *data;
    size_t size;
} FracBytes;

// A field that is zero has its default.
typedef struct {
    size_t max_samples;  // Every channel counts. It bounds the time that a file can take.
    size_t max_memory;   // In bytes, with those of the result.
    bool partial;        // Take the first bytes of a photo's file, and give what they show.
    FracBytes models;    // Files of libfrac/models, end to end, if the build left them out.
} FracOptions;

typedef struct {
    FracKind kind;
    FracDtype dtype;
    char time_unit[16];  // As NumPy writes it, such as "ms" or "15m".
    size_t dimensions;
    size_t shape[FRAC_MAX_DIMENSIONS];
    // In C order and the machine's byte order, aligned for the dtype.
    FracBytes samples;
    // A file of the method `original` may hold its upload, such as a JPEG, in place of samples.
    FracBytes original;
    // By the ids of docs/format/attachments.md: 0 is the ICC profile. An absent one has no `data`.
    FracBytes attachments[FRAC_ATTACHMENT_IDS];

    // After a failure: a sentence on its cause, and the name of any model that is missing.
    char message[256];
    char missing_model[32];

    void *private_memory;
} FracResult;

// `options` may be NULL. The result refers to neither `file` nor `options`.
FRAC_API FracStatus frac_decode(const void *file, size_t size, const FracOptions *options,
                                FracResult *result);

// Frees what a result points to. After a failure, or a second time, it does nothing.
FRAC_API void frac_free(FracResult *result);

#ifdef __cplusplus
}
#endif

#endif
