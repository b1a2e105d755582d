"""Writes WAV files."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.media.arrays import cast_exactly
from fracpress.media.audio.format import AudioFormat
from fracpress.media.audio.riff import EXTENSIBLE, EXTENSION_FIELDS, FLOAT, FORMAT_FIELDS, PCM
from fracpress.media.failures import cannot_hold, damaged
from fracpress.media.model import Attachment, Media

# For a signal that did not come from a recording.
_DEFAULT_RATE = 44_100

_EXTENSION_BYTES = 22
_CODING_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")
_MAX_BLOCK_BYTES = 2**16 - 1
_MAX_BYTES = 2**32 - 128


def write_wav(media: Media, scale: float) -> bytes:
    """The rate follows `scale`, so that the recording keeps its length and pitch."""
    if not media.fmt.is_signal:
        raise cannot_hold("wav", "a picture", "png, tiff or npy")
    samples = media.samples
    if Attachment.AUDIO_FORMAT in media.attachments:
        format = AudioFormat.unpack(media.attachments[Attachment.AUDIO_FORMAT])
    else:
        samples = _playable(samples)
        format = AudioFormat(_DEFAULT_RATE, samples.itemsize, 8 * samples.itemsize)
    format = format._replace(rate=max(1, round(format.rate * scale)))
    block = media.fmt.channels * format.width
    if block > _MAX_BLOCK_BYTES or len(samples) * block > _MAX_BYTES or format.rate >= 2**32:
        raise cannot_hold("wav", "so many samples, channels or samples a second", "npy")

    is_float = samples.dtype.kind == "f"
    chunks = _chunk(b"fmt ", _header(format, media.fmt.channels, FLOAT if is_float else PCM))
    if is_float:
        chunks += _chunk(b"fact", struct.pack("<I", len(samples)))
    chunks += _chunk(b"data", _stored(samples, format))
    return b"".join([b"RIFF", struct.pack("<I", 4 + sum(map(len, chunks))), b"WAVE", *chunks])


def _playable(samples: NDArray[Any]) -> NDArray[Any]:
    if samples.dtype in (np.uint8, np.int16, np.int32, np.float32, np.float64):
        return samples
    dtypes = (np.float32,) if samples.dtype.kind == "f" else (np.int16, np.int32)
    if (cast := cast_exactly(samples, *dtypes)) is None:
        raise cannot_hold("wav", "integers of more than 32 bits", "npy, csv or json")
    return cast


def _header(format: AudioFormat, channels: int, coding: int) -> bytes:
    block = channels * format.width
    layout = (channels, format.rate, min(format.rate * block, _MAX_BYTES), block)
    if format.speakers is None:
        plain = struct.pack("<" + FORMAT_FIELDS, coding, *layout, format.bits)
        return plain if coding == PCM else plain + bytes(2)
    fields = (EXTENSIBLE, *layout, 8 * format.width)
    extension = (_EXTENSION_BYTES, format.bits, format.speakers, coding)
    return (
        struct.pack(f"<{FORMAT_FIELDS}{EXTENSION_FIELDS}", *fields, *extension) + _CODING_GUID_TAIL
    )


def _stored(samples: NDArray[Any], format: AudioFormat) -> bytes:
    if samples.dtype == format.integer_dtype:
        # A lossy sample may overshoot the depth. Clipping only brings it nearer the original.
        levels = 2 ** (8 * format.width - format.padding)
        lowest = 0 if format.width == 1 else -levels // 2
        samples = np.clip(samples, lowest, lowest + levels - 1) << format.padding
    elif samples.dtype not in (np.float32, np.float64) or samples.itemsize != format.width:
        raise damaged(".frac", "its audio format does not fit its samples")
    little_endian = samples.astype(samples.dtype.newbyteorder("<"), copy=False)
    return little_endian.reshape(-1, 1).view(np.uint8)[:, : format.width].tobytes()


def _chunk(name: bytes, body: bytes) -> list[bytes]:
    return [name, struct.pack("<I", len(body)), body, bytes(len(body) % 2)]
