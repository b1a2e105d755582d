"""Registers the format with Pillow. The codec is loaded only once a .frac picture is met."""

from typing import IO

from PIL import Image, ImageFile

from fracpress.plugins import PILLOW_FORMAT

# As in the container, which cannot be imported without NumPy.
_MAGIC = b"\x89FRC"
_MEDIA_TYPE = "application/vnd.fracpress"


def register() -> None:
    Image.register_open(PILLOW_FORMAT, _open, lambda start: start.startswith(_MAGIC))
    Image.register_save(PILLOW_FORMAT, _save)
    Image.register_save_all(PILLOW_FORMAT, _save_all)
    Image.register_extension(PILLOW_FORMAT, ".frac")
    Image.register_mime(PILLOW_FORMAT, _MEDIA_TYPE)


def _open(file: IO[bytes], name: str | bytes) -> ImageFile.ImageFile:
    from fracpress.plugins.image_file import FracImageFile

    return FracImageFile(file, name)


def _save(image: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    from fracpress.plugins.image_file import encode_image

    file.write(encode_image(image, image.encoderinfo))


def _save_all(image: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    from fracpress.plugins.image_file import encode_image

    file.write(encode_image(image, image.encoderinfo, all_frames=True))
