"""The job of /decode."""

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.container import Section
from fracpress.decoder import decode_opened
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.fallback import reporting_fallback
from fracpress.jobs.model import Reply, Upload
from fracpress.jobs.submissions import unpack
from fracpress.json_format import open_encoded
from fracpress.media.model import Origin
from fracpress.media.writing import write_file
from fracpress.options import DecodeOptions

# On its way to text, each sample is a Python object.
_TEXT_BYTES_PER_SAMPLE = 100


@reporting_fallback
def decode_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    encoded, beside = submission.content, {}
    if isinstance(encoded, dict):
        beside = {name: encoded.pop(name) for name in DecodeOptions.model_fields if name in encoded}
    options = submission.options(DecodeOptions, beside)
    file_format = options.format or ("json" if upload.is_json else None)

    opened = open_encoded(encoded, allowance)
    allowance.reserve_for_json(opened.container.sections.get(Section.TEXTBOOK, b""))
    if file_format in ("json", "csv") or opened.container.header.origin_id == Origin.TABLE:
        allowance = allowance.with_extra(_TEXT_BYTES_PER_SAMPLE)
    media = decode_opened(opened, options, allowance, runtime)
    file = write_file(media, file_format, options.scale, allowance)
    return Reply(file.content, file.media_type, file.extension, submission.file_name)
