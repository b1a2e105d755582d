"""The jobs that read a .frac file: /decode and /inspect."""

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.container import Section
from fracpress.decoder import decode_parsed
from fracpress.inspection import inspect_encoded
from fracpress.jobs.job import Reply, Upload, reporting_fallback
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.uploads import unpack
from fracpress.json_format import parse_encoded
from fracpress.media.model import Origin
from fracpress.media.writing import write_file
from fracpress.options import DecodeOptions, Options

# On its way to text, each sample is a Python object.
_TEXT_BYTES_PER_SAMPLE = 100


@reporting_fallback
def decode_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    options = submission.options(DecodeOptions, submission.pop_fields(DecodeOptions.model_fields))
    file_format = options.format or ("json" if upload.is_json else None)

    # The decoder reserves memory, once it knows how much of the picture it needs.
    parsed = parse_encoded(submission.content, limits.holding(0), options.partial)
    limits.reserve_for_json(parsed.container.sections.get(Section.TEXTBOOK, b""))
    if file_format in ("json", "csv") or parsed.container.header.origin_id == Origin.TABLE:
        limits = limits.with_extra(_TEXT_BYTES_PER_SAMPLE)
    media = decode_parsed(parsed, options, limits, runtime)
    file = write_file(media, file_format, options.scale, limits, options.quality, upload.accept)
    figures = {"warnings": list(file.warnings)} if file.warnings else {}
    name, is_negotiated = submission.file_name, file_format == "auto"
    return Reply(file.content, file.media_type, file.extension, name, figures, is_negotiated)


def inspect_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    submission.options(Options)  # There are none, so this refuses any.
    return Reply.of(inspect_encoded(submission.content))
