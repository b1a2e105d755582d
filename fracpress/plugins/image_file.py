"""A .frac file as a Pillow image, and back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from PIL import Image, ImageFile, ImagePalette

from fracpress.api import encode
from fracpress.backend.config import make_runtime
from fracpress.bitstream import container
from fracpress.bitstream.container import Section, known_id
from fracpress.decoder import decode_parsed, parse_file, read_original
from fracpress.errors import FracpressError, UnsupportedFormatError
from fracpress.limits import Limits
from fracpress.media.model import Attachment
from fracpress.media.pictures.palette import colours_in, indexed_in
from fracpress.media.pictures.picture import EXIF_PREFIX, INFO_KEYS
from fracpress.media.pictures.resolution import Resolution
from fracpress.options import DecodeOptions
from fracpress.plugins import PILLOW_FORMAT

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
            fmt = parsed.header.fmt
            arrangement = parsed.header.arrangement
            if not arrangement.is_plain or arrangement.slices or arrangement.dtype != fmt.dtype:
                raise UnsupportedFormatError(
                    f"The file holds {arrangement.dtype} in the shape {list(arrangement.shape)}, "
                    "and not one picture. Read it with fracpress.decode()."
                )
            if fmt.is_signal or (fmt.dtype.name, fmt.channels) not in _MODES:
                raise UnsupportedFormatError(
                    f"Pillow has no mode for this {fmt.kind} of {fmt.channels} x "
                    f"{fmt.dtype}. Read it with fracpress.decode()."
                )
            is_original = Section.ORIGINAL in parsed.sections
            held = read_original(parsed, limits).attachments if is_original else parsed.attachments
            attachments = {known_id(Attachment, tag): content for tag, content in held.items()}
            resolution = Resolution.in_attachments(attachments, 1)
        # A plugin has no other way to set its mode and size. A tile may be a plain tuple.
        self._mode, rawmode = _MODES[fmt.dtype.name, fmt.channels]
        if Attachment.PALETTE in attachments:
            self._mode = rawmode = "P"
            with _as_oserror():
                colours = colours_in(attachments[Attachment.PALETTE], fmt)
            self.palette = ImagePalette.raw("RGB", colours[:, :3].tobytes())
            if fmt.channels > 3:
                self.info["transparency"] = colours[:, 3].tobytes()
        if resolution and (dpi := resolution.dpi):
            self.info["dpi"] = dpi
        self._size = fmt.width, fmt.height
        self.tile = [(PILLOW_FORMAT, (0, 0, *self.size), 0, (rawmode,))]  # type: ignore[list-item]
        for tag, key in INFO_KEYS.items():
            if content := attachments.get(tag):
                self.info[key] = EXIF_PREFIX + content if tag is Attachment.EXIF else content


class _FracDecoder(ImageFile.PyDecoder):
    pulls_fd = True

    def decode(self, buffer: object) -> tuple[int, int]:
        assert self.fd is not None
        with _as_oserror():
            limits = Limits.from_environment()
            parsed = parse_file(self.fd.read(), limits)
            media = decode_parsed(parsed, DecodeOptions(), limits, make_runtime())
            indexed = indexed_in(media)
            self.set_as_raw((indexed.indices if indexed else media.samples).tobytes(), *self.args)
        return -1, 0  # Finished, without an error.


Image.register_decoder(PILLOW_FORMAT, _FracDecoder)


def encode_image(image: Image.Image, given: Mapping[Any, Any]) -> bytes:
    """`given` has the options of `encode`, and metadata under Pillow's usual names."""
    options = {name: value for name, value in given.items() if name not in _IGNORED_HINTS}
    metadata = {key: options.pop(key) for key in INFO_KEYS.values() if key in options}
    if isinstance(metadata.get("exif"), Image.Exif):
        metadata["exif"] = metadata["exif"].tobytes()
    # A copy is only the current frame, which is what Pillow saves in any other format.
    still = image.copy()
    if options.get("metadata") != "keep" and (metadata.get("exif") or metadata.get("xmp")):
        options["metadata"], metadata = "keep", {"exif": None, "xmp": None} | metadata
    still.info.update(metadata)
    return encode(still, output="binary", **options)


@contextmanager
def _as_oserror() -> Iterator[None]:
    """Pillow's callers expect OSError from a file that cannot be read."""
    try:
        yield
    except FracpressError as error:
        raise OSError(str(error)) from error
