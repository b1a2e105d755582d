"""A .frac file as a Pillow image, and back."""

import functools
import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray
from PIL import Image, ImageFile, ImagePalette, ImageSequence

from fracpress.api import encode
from fracpress.arrangement import Arrangement
from fracpress.backend.config import make_runtime
from fracpress.bitstream import container
from fracpress.bitstream.container import Header, Section, known_id
from fracpress.decoder import ParsedFile, decode_parsed, read_original
from fracpress.errors import FracpressError, InvalidOptionError, UnsupportedFormatError
from fracpress.limits import Limits
from fracpress.media.model import Attachment, Origin
from fracpress.media.pictures.animation import MILLISECOND, Timing
from fracpress.media.pictures.palette import colours_in, indexed_in
from fracpress.media.pictures.picture import EXIF_PREFIX, INFO_KEYS
from fracpress.media.pictures.resolution import Resolution
from fracpress.options import DecodeOptions
from fracpress.plugins import PILLOW_FORMAT
from fracpress.samples import SampleFormat

# By dtype and channels: Pillow's mode, and the raw mode of such an array.
_MODES = {
    ("bool", 1): ("1", "1;8"),
    ("uint8", 1): ("L", "L"),
    ("uint8", 2): ("LA", "LA"),
    ("uint8", 3): ("RGB", "RGB"),
    ("uint8", 4): ("RGBA", "RGBA"),
    ("uint16", 1): ("I;16", "I;16N"),
    ("int32", 1): ("I", "I"),
    ("float32", 1): ("F", "F"),
}
# Programs pass these whatever the format, and they change no pixel.
_IGNORED_HINTS = ("optimize", "progressive")


class FracImageFile(ImageFile.ImageFile):
    """Opening reads the header and the metadata. The pixels are decoded at first use."""

    format = PILLOW_FORMAT
    format_description = "fracpress"

    def _open(self) -> None:
        assert self.fp is not None
        with _as_oserror():
            limits = Limits.from_environment()
            parsed = container.read(self.fp.read(), limits)
            fmt, self.n_frames = _frame_format(parsed.header)
            is_original = Section.ORIGINAL in parsed.sections
            held = read_original(parsed, limits).attachments if is_original else parsed.attachments
            attachments = {known_id(Attachment, tag): content for tag, content in held.items()}
            resolution = Resolution.in_attachments(attachments, 1)
            is_timed = Attachment.ANIMATION in attachments
            self._timing = Timing.of(attachments, self.n_frames) if is_timed else None
        # A plugin has no other way to set its mode and size.
        self._mode, self._rawmode = _MODES[fmt.dtype.name, fmt.channels]
        if Attachment.PALETTE in attachments:
            self._mode = self._rawmode = "P"
            with _as_oserror():
                colours = colours_in(attachments[Attachment.PALETTE], fmt)
            self.palette = ImagePalette.raw("RGB", colours[:, :3].tobytes())
            if fmt.channels > 3:
                self.info["transparency"] = colours[:, 3].tobytes()
        if resolution and (dpi := resolution.dpi):
            self.info["dpi"] = dpi
        self._size = fmt.width, fmt.height
        for tag, key in INFO_KEYS.items():
            if content := attachments.get(tag):
                self.info[key] = EXIF_PREFIX + content if tag is Attachment.EXIF else content
        if self._timing and self._timing.loops is not None:
            self.info["loop"] = self._timing.loops
        self.is_animated, self._position = self.n_frames > 1, -1
        decode = functools.partial(_decode_frames, ParsedFile(parsed), self.n_frames, limits)
        self._frames = functools.cache(decode) if self.is_animated else decode
        self.seek(0)

    def tell(self) -> int:
        return self._position

    def seek(self, frame: int) -> None:
        if not 0 <= frame < self.n_frames:
            raise EOFError(f"The file has {self.n_frames} frames.")
        if frame == self._position:
            return
        # Loading needs a file, and lets go of it. A tile may be a plain tuple.
        self._position, self.fp = frame, self.fp or io.BytesIO()
        arguments = self._rawmode, self._frames, frame
        self.tile = [(PILLOW_FORMAT, (0, 0, *self.size), 0, arguments)]  # type: ignore[list-item]
        if self._timing:
            self.info["duration"] = self._timing.durations[frame] / MILLISECOND


def _frame_format(header: Header) -> tuple[SampleFormat, int]:
    """The format of one frame, and how many there are. An array goes by its shape alone."""
    arrangement = header.arrangement
    if header.origin_id != Origin.PICTURE:
        arrangement = Arrangement.plain(header.shape, arrangement.dtype, header.kind)
    fmt, count = arrangement.fmt, math.prod(arrangement.slices)
    if fmt.is_signal or (header.dtype_name, fmt.channels) not in _MODES:
        raise UnsupportedFormatError(
            f"Pillow has no mode for this {fmt.kind} of {fmt.channels} x "
            f"{header.dtype_name}. Read it with fracpress.decode()."
        )
    return fmt.with_size(fmt.height // count, fmt.width), count


def _decode_frames(parsed: ParsedFile, count: int, limits: Limits) -> NDArray[Any]:
    media = decode_parsed(parsed, DecodeOptions(), limits, make_runtime())
    indexed = indexed_in(media)
    return (indexed.indices if indexed else media.samples).reshape(count, -1)


class _FracDecoder(ImageFile.PyDecoder):
    pulls_fd = True

    def decode(self, buffer: object) -> tuple[int, int]:
        rawmode, frames, position = self.args
        with _as_oserror():
            self.set_as_raw(frames()[position].tobytes(), rawmode)
        return -1, 0  # Finished, without an error.


Image.register_decoder(PILLOW_FORMAT, _FracDecoder)


def encode_image(image: Image.Image, given: Mapping[Any, Any], all_frames: bool = False) -> bytes:
    """`given` has the options of `encode`, and metadata and timing under Pillow's usual names."""
    options = {name: value for name, value in given.items() if name not in _IGNORED_HINTS}
    metadata = {key: options.pop(key) for key in INFO_KEYS.values() if key in options}
    if isinstance(metadata.get("exif"), Image.Exif):
        metadata["exif"] = metadata["exif"].tobytes()
    # A copy is only the current frame, which is what Pillow saves in any other format.
    frames = _frames_to_save(image, options) if all_frames else [image.copy()]
    if options.get("metadata") != "keep" and (metadata.get("exif") or metadata.get("xmp")):
        options["metadata"], metadata = "keep", {"exif": None, "xmp": None} | metadata
    frames[0].info.update(metadata)
    return encode(frames if len(frames) > 1 else frames[0], output="binary", **options)


def _frames_to_save(image: Image.Image, options: dict[Any, Any]) -> list[Image.Image]:
    """It takes what says which they are, and how they are timed, out of `options`."""
    frames = []
    for each in image, *options.pop("append_images", ()):
        frames += ImageSequence.all_frames(each)
    if (durations := options.pop("duration", None)) is not None:
        if not isinstance(durations, list | tuple):
            durations = [durations] * len(frames)
        if len(durations) != len(frames):
            raise InvalidOptionError(f"Option 'duration' must list all {len(frames)} frames.")
        for frame, duration in zip(frames, durations, strict=True):
            frame.info["duration"] = duration
    frames[0].info.update({"loop": options.pop("loop")} if "loop" in options else {})
    return frames


@contextmanager
def _as_oserror() -> Iterator[None]:
    """Pillow's callers expect OSError from a file that cannot be read."""
    try:
        yield
    except FracpressError as error:
        raise OSError(str(error)) from error
