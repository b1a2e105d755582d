// The trained tables, which libfrac/generate.py derives from fracpress/models and describes.
//
// They are part of the program, so their shapes and values are trusted as its constants are.

#ifndef FRAC_MODELS_H
#define FRAC_MODELS_H

#include "reader.h"

enum { MAX_ARRAY_DIMENSIONS = 5 };

typedef struct {
    const int32_t *values;  // In C order. NULL if the model has no such array.
    int shape[MAX_ARRAY_DIMENSIONS];
} Array;

// Finds a model among those built in or those of the options, or fails.
Reader frac_find_model(Context *ctx, const char *name);

Array frac_load_array(Reader model, const char *name);
// The array whose name is `stem`, an underscore and the digit `number`.
Array frac_load_numbered_array(Reader model, const char *stem, int number);

#endif
