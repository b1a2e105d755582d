"""The method `original`, which holds an upload in place of its samples. See docs/format.md.

A JPEG's coefficients are recoded by JPEG XL's transcoder, which gives the same bytes back.
"""

from typing import NamedTuple

from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.errors import TooLargeError
from fracpress.limits import Limits
from fracpress.samples import SampleFormat

# Constants of the format: the bits of the first byte.
_KEEPS_METADATA, _TRANSCODED = 1, 2

# Where libjxl puts the codestream, and the fields of the size header with which that begins.
_FIRST_BOX = slice(32, 40)
_CODESTREAM_STARTS = {b"jxlc": 40, b"jxlp": 44}
_CODESTREAM_MAGIC = b"\xff\x0a"
_SIDE_BITS = (9, 13, 18, 30)
_ASPECT_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


class Original(NamedTuple):
    """`keeps_metadata` says how `file` is to be read: as with `metadata=keep`, or as without."""

    file: bytes
    keeps_metadata: bool

    def pack(self) -> bytes:
        return bytes([_KEEPS_METADATA * self.keeps_metadata]) + self.file

    def pack_transcoded(self) -> bytes | None:
        """None for the JPEGs that JPEG XL cannot hold, such as CMYK or arithmetic coding."""
        import imagecodecs

        try:
            recoded = imagecodecs.jpegxl_encode_jpeg(self.file, usecontainer=True, numthreads=1)
        except (RuntimeError, ValueError):
            return None
        flags = _KEEPS_METADATA * self.keeps_metadata | _TRANSCODED
        return bytes([flags]) + varint(len(self.file)) + bytes(recoded)


def unpack_original(section: bytes, fmt: SampleFormat, limits: Limits) -> Original:
    reader = ByteReader(section, "the original")
    if (flags := reader.byte()) & ~(_KEEPS_METADATA | _TRANSCODED):
        raise reader.damaged("is packed in an unknown way")
    file = _jpeg(reader, fmt, limits) if flags & _TRANSCODED else reader.rest()
    return Original(file, bool(flags & _KEEPS_METADATA))


def _jpeg(reader: ByteReader, fmt: SampleFormat, limits: Limits) -> bytes:
    import imagecodecs

    length, recoded = reader.varint(), reader.rest()
    if length > limits.max_unpacked_bytes:
        raise TooLargeError(
            f"The JPEG unpacks to {length:,} bytes, and the limit is {limits.max_unpacked_bytes:,}."
        )
    # The header's shape is within the limits. An orientation may have turned it.
    if sorted(_sides(recoded)) != sorted(fmt.shape[:2]):
        raise reader.damaged("does not fit the shape")
    try:
        file = bytes(imagecodecs.jpegxl_decode_jpeg(recoded, numthreads=1, out=length))
    except (RuntimeError, ValueError):
        raise reader.damaged("does not unpack") from None
    if len(file) != length:
        raise reader.damaged("does not unpack to its stated size")
    return file


def _sides(recoded: bytes) -> tuple[int, ...]:
    """The height and width in a JPEG XL file's SizeHeader (ISO/IEC 18181-1, D.2), if it has one."""
    start = _CODESTREAM_STARTS.get(recoded[_FIRST_BOX][4:])
    if start is None or not recoded.startswith(_CODESTREAM_MAGIC, start):
        return ()
    bits = int.from_bytes(recoded[start + 2 : start + 12], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, field = divmod(bits, 1 << count)
        return field

    def side(is_small: int) -> int:
        return 8 * (take(5) + 1) if is_small else take(_SIDE_BITS[take(2)]) + 1

    height = side(is_small := take(1))
    if not (ratio := take(3)):
        return height, side(is_small)
    across, down = _ASPECT_RATIOS[ratio - 1]
    return height, height * across // down
