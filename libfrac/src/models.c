#include "models.h"

static const uint8_t BUILT_IN[] = {
#include "models.inc"  // The build writes it: the bytes of the models, each before a comma.
    0,
};

// In a list of sized names and sized contents. The result has no `data` if the name is not there.
static FracBytes find_entry(Reader list, const char *name) {
    while (list.rest.size) {
        const FracBytes key = frac_read_sized(&list), content = frac_read_sized(&list);
        if (key.size == strlen(name) && !memcmp(key.data, name, key.size)) return content;
    }
    return (FracBytes){0};
}

Reader frac_find_model(Context *ctx, const char *name) {
    const FracBytes sources[] = {{BUILT_IN, sizeof BUILT_IN - 1}, ctx->options.models};
    for (int i = 0; i < COUNT_OF(sources); i++) {
        const FracBytes model = find_entry((Reader){ctx, sources[i], "the list of models"}, name);
        if (model.data) return (Reader){ctx, model, "a model"};
    }
    strncpy(ctx->result->missing_model, name, sizeof ctx->result->missing_model - 1);
    frac_fail(ctx, FRAC_MISSING_MODEL,
              "The file needs the model %s, which this build leaves out. Pass models/%s.bin.", name,
              name);
}

Array frac_load_array(Reader model, const char *name) {
    Reader reader = {model.ctx, find_entry(model, name), model.name};
    Array array = {0};
    if (!reader.rest.data) return array;
    size_t count = 1;
    for (int axis = 0; axis < MAX_ARRAY_DIMENSIONS; axis++) {
        array.shape[axis] = (int)frac_read_varint(&reader);
        count *= (size_t)array.shape[axis];
    }
    int32_t *restrict values = NEW(reader.ctx, int32_t, count);
    const uint8_t *restrict bytes = frac_read_bytes(&reader, count).data;
    for (size_t i = 0; i < count; i++) values[i] = (bytes[i] ^ 0x80) - 0x80;
    while (reader.rest.size) {
        bytes = frac_read_bytes(&reader, count).data;
        for (size_t i = 0; i < count; i++) values[i] = 256 * values[i] + bytes[i];
    }
    array.values = values;
    return array;
}

Array frac_load_numbered_array(Reader model, const char *stem, int number) {
    char name[32] = {0};
    size_t length = 0;
    for (; stem[length] && length < sizeof name - 3; length++) name[length] = stem[length];
    name[length] = '_';
    name[length + 1] = (char)('0' + number);
    return frac_load_array(model, name);
}
