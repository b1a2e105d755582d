// From a file to its samples. See docs/format.md.

#include "container.h"
#include "methods/methods.h"
#include "sections.h"

static Segments segments_of(Context *ctx, const Container *file, Section section) {
    Reader reader = {ctx, file->sections[section], "the list of segments"};
    return frac_read_segments(&reader, file->is_cut);
}

static void decode_body(Context *ctx, const Container *file, const Samples *samples) {
    if (has_section(file, SECTION_STORED)) {
        frac_read_stored(ctx, file->sections[SECTION_STORED], samples);
        return;
    }
    const Segments segments = segments_of(ctx, file, SECTION_SEGMENTS);
    switch (file->method) {
    case LIFSW: frac_decode_lifsw(ctx, segments, samples); break;
    case LIFSM: frac_decode_lifsm(ctx, segments, samples); break;
    case FIS: frac_decode_fis(ctx, segments, samples); break;
    case FRACTAL_HAAR: frac_decode_fractal_haar(ctx, segments, samples); break;
    case CAUSAL: frac_decode_causal(ctx, segments, samples); break;
    case ORIGINAL: frac_fail_damaged(ctx, "it", "must hold its original and nothing else");
    }
}

// All but the exact channels.
static void decode_layers(Context *ctx, const Container *file, const Samples *samples) {
    const Block *mark = memory_mark(ctx);
    decode_body(ctx, file, samples);
    frac_release(ctx, mark);
    // The residual corrects the method's own reconstruction, and not a part of it.
    if (has_section(file, SECTION_RESIDUAL) && !file->is_cut) {
        frac_apply_residual(ctx, segments_of(ctx, file, SECTION_RESIDUAL), samples);
    }
    if (has_section(file, SECTION_RANGE)) {
        frac_apply_range(ctx, file->sections[SECTION_RANGE], samples);
    }
    if (has_section(file, SECTION_FILLS)) {
        frac_restore_fills(ctx, file->sections[SECTION_FILLS], samples);
    }
    frac_release(ctx, mark);
}

static FracBytes decode_samples(Context *ctx, const Container *file) {
    const Samples *format = &file->axes.format;
    const Samples samples = frac_new_samples(ctx, format, format->dtype, format->channels);
    const Block *mark = memory_mark(ctx);
    if (has_section(file, SECTION_EXACT_CHANNELS)) {
        const ExactChannels exact =
            frac_read_exact_channels(ctx, file->sections[SECTION_EXACT_CHANNELS], format->channels);
        const Samples others =
            frac_new_samples(ctx, format, format->dtype, format->channels - exact.count);
        decode_layers(ctx, file, &others);
        frac_join_channels(ctx, &exact, &others, &samples);
    } else {
        decode_layers(ctx, file, &samples);
    }
    if (has_section(file, SECTION_GAPS)) {
        frac_restore_gaps(ctx, file->sections[SECTION_GAPS], &samples);
    }
    frac_unfold(ctx, &file->axes, &samples);
    frac_release(ctx, mark);
    return (FracBytes){samples.data, (size_t)sample_count(format) * (size_t)size_of(format->dtype)};
}

static void check_sections(Context *ctx, const Container *file) {
    if (file->is_cut && !(file->method == LIFSW && has_section(file, SECTION_SEGMENTS))) {
        frac_fail_without_preview(ctx);
    }
    if (has_section(file, SECTION_SEGMENTS) + has_section(file, SECTION_TEXTBOOK) +
            has_section(file, SECTION_STORED) + has_section(file, SECTION_ORIGINAL) !=
        1) {
        frac_fail_damaged(ctx, "it", "must hold its samples exactly once");
    }
    if (has_section(file, SECTION_TEXTBOOK)) {
        frac_fail(ctx, FRAC_UNSUPPORTED,
                  "The file is in textbook mode, which libfrac does not decode. Decode it with "
                  "fracpress, or encode it without quantize=false.");
    }
    if (!has_section(file, SECTION_ORIGINAL)) return;
    int count = 0;
    for (Section section = 0; section < SECTIONS; section++) count += has_section(file, section);
    for (int id = 0; id < FRAC_ATTACHMENT_IDS; id++) count += !!ctx->result->attachments[id].data;
    if (file->method != ORIGINAL || count > 1) {
        frac_fail_damaged(ctx, "it", "must hold its original and nothing else");
    }
}

static void decode_file(Context *ctx, FracBytes bytes) {
    const Container file = frac_read_container(ctx, bytes);
    check_sections(ctx, &file);
    if (has_section(&file, SECTION_ORIGINAL)) {
        const FracBytes upload = frac_read_original(ctx, file.sections[SECTION_ORIGINAL]);
        ctx->result->original = frac_copy_bytes(ctx, upload);
    } else {
        ctx->result->samples = decode_samples(ctx, &file);
    }
}

FracStatus frac_decode(const void *file, size_t size, const FracOptions *options,
                       FracResult *result) {
    *result = (FracResult){0};
    Context ctx = {.result = result};
    if (options) ctx.options = *options;
    if (!ctx.options.max_samples) ctx.options.max_samples = FRAC_DEFAULT_MAX_SAMPLES;
    if (!ctx.options.max_memory) ctx.options.max_memory = FRAC_DEFAULT_MAX_MEMORY;

    const FracStatus status = frac_try(&ctx, decode_file, (FracBytes){file, size});
    result->private_memory = ctx.latest_block;
    if (status != FRAC_OK) frac_free(result);
    return status;
}

void frac_free(FracResult *result) {
    Context ctx = {.latest_block = result->private_memory};
    frac_release(&ctx, NULL);
    result->private_memory = NULL;
    result->samples = result->original = (FracBytes){0};
    for (int id = 0; id < FRAC_ATTACHMENT_IDS; id++) result->attachments[id] = (FracBytes){0};
}
