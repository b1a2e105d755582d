"""WAV and FLAC files, as samples x channels in the file's own units.

PCM and float WAV are parsed here, because libsndfile takes a truncated file for a short one.
docs/format/attachments.md specifies the AUDIO_FORMAT attachment.
"""

import io
import struct
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.errors import InvalidOptionError, UnsupportedFormatError
from fracpress.limits import Limits
from fracpress.media.arrays import cast_exactly, checked_kind, native
from fracpress.media.file_types import cannot_hold, damaged, failures_as_damage
from fracpress.media.model import Attachment, Media, Origin
from fracpress.options import EncodeOptions

_MAX_FIELD = 2**32 - 1
_MAX_BLOCK_ALIGN = 2**16 - 1
_MAX_BYTES = 2**32 - 128
_FIRST_CHUNK = 12
_CHUNK_HEADER_BYTES = 8

# libsndfile's sample formats, and its length of a stream that gives none.
_SUBTYPE_WIDTHS = {"PCM_S8": 1, "PCM_24": 3, "PCM_32": 4}
_UNKNOWN_FRAMES = 2**63 - 1

# The format tags and the layout of WAVEFORMATEX and WAVEFORMATEXTENSIBLE.
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_FORMAT_FIELDS = "HHIIHH"
_EXTENSION_FIELDS, _EXTENSION_BYTES = "HHII", 22
_SUBFORMAT_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")

# What a program that writes to a pipe gives as the length: ffmpeg, sox, arecord and others.
_UNKNOWN_LENGTHS = (0xFFFFFFFF, 0x7FFFF000, 0x80000000, 0x7FFFFFFF)

# For a signal that did not come from a recording.
_DEFAULT_RATE = 44_100


class AudioFormat(NamedTuple):
    """A sample takes `width` bytes, of which the file declares `bits` to be in use.

    Samples are held without the `padding` bits below them, which were all zero.
    Only an extensible WAV has a `channel_mask`.
    """

    rate: int
    width: int
    bits: int
    padding: int = 0
    channel_mask: int | None = None

    @property
    def integer_dtype(self) -> np.dtype[Any]:
        """WAV's 8-bit samples are unsigned, and all wider ones signed."""
        return np.dtype("u1" if self.width == 1 else f"i{1 << (self.width - 1).bit_length()}")

    def pack(self) -> bytes:
        return b"".join(varint(field) for field in self if field is not None)

    @classmethod
    def unpack(cls, attachment: bytes) -> Self:
        reader = ByteReader(attachment, "the audio format")
        rate, width, bits, padding = (reader.varint() for _ in range(4))
        channel_mask = reader.varint() if reader.remaining else None
        reader.finish()
        in_range = 0 < rate <= _MAX_FIELD and (channel_mask or 0) <= _MAX_FIELD
        if not (in_range and bits > 0 and bits + padding <= 8 * width <= 64):
            raise reader.damaged("is not valid")
        return cls(rate, width, bits, padding, channel_mask)


class _Wave(NamedTuple):
    tag: int
    channels: int
    format: AudioFormat
    byte_order: str
    samples: memoryview


def read_audio(data: bytes, file_type: str, options: EncodeOptions, limits: Limits) -> Media:
    if options.kind == "image":
        raise InvalidOptionError("Option 'kind' cannot be 'image' for a recording. Leave it out.")
    with failures_as_damage(file_type):
        wave = _parse_wave(data) if file_type == "WAV" else None
        if wave and wave.tag in (_PCM, _FLOAT):
            samples, format = _without_padding(_unpack_samples(wave, limits), wave.format)
        else:
            samples, format = _read_with_libsndfile(data, file_type, limits)
    samples = native(samples[:, 0] if samples.shape[1] == 1 else samples)
    return Media(samples, "signal", Origin.AUDIO, {Attachment.AUDIO_FORMAT: format.pack()})


def _parse_wave(data: bytes) -> _Wave:
    order = ">" if data.startswith(b"RIFX") else "<"
    chunks = _read_chunks(memoryview(data), order)
    header = chunks.get(b"fmt ", memoryview(b""))
    plain_size = struct.calcsize(order + _FORMAT_FIELDS)
    if len(header) < plain_size:
        raise damaged("WAV", "it does not say what format its samples have")
    tag, channels, rate, _, block_align, bits = struct.unpack_from(order + _FORMAT_FIELDS, header)
    channel_mask = None
    if tag == _EXTENSIBLE:
        _, used, channel_mask, tag = struct.unpack_from(
            order + _EXTENSION_FIELDS, header, plain_size
        )
        bits = used or bits
    if not (channels and rate):
        raise damaged("WAV", f"it announces {channels} channels at {rate} Hz")
    width, remainder = divmod(block_align, channels)
    fits = width in (4, 8) if tag == _FLOAT else width <= 8
    if tag in (_PCM, _FLOAT) and (remainder or not fits or not 0 < bits <= 8 * width):
        raise damaged(
            "WAV", f"{channels} samples of {bits} bits do not make its {block_align}-byte block"
        )
    format = AudioFormat(rate, width, bits, 0, channel_mask)
    return _Wave(tag, channels, format, order, chunks[b"data"])


def _read_chunks(file: memoryview, order: str) -> dict[bytes, memoryview]:
    """Return the chunks up to and including the samples."""
    chunks: dict[bytes, memoryview] = {}
    start = _FIRST_CHUNK
    while b"data" not in chunks:
        if start + _CHUNK_HEADER_BYTES > len(file):
            raise damaged("WAV", "it ends before its samples")
        name, length = struct.unpack_from(order + "4sI", file, start)
        start += _CHUNK_HEADER_BYTES
        if name == b"data" and length in _UNKNOWN_LENGTHS:
            in_rf64 = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
            length = in_rf64 or len(file) - start
        if start + length > len(file):
            raise damaged("WAV", f"a chunk of {length:,} bytes has only {len(file) - start:,}")
        if name in (b"ds64", b"fmt ", b"data"):
            chunks[name] = file[start : start + length]
        start += length + length % 2
    return chunks


def _unpack_samples(wave: _Wave, limits: Limits) -> NDArray[Any]:
    width = wave.format.width
    dtype = np.dtype(f"f{width}") if wave.tag == _FLOAT else wave.format.integer_dtype
    length, remainder = divmod(len(wave.samples), width * wave.channels)
    if remainder:
        raise damaged("WAV", "it ends within a sample")
    checked_kind((length, wave.channels), dtype, "signal", limits)
    stored = np.frombuffer(wave.samples, np.uint8).reshape(length, wave.channels, width)
    # Put into the high bytes and shifted down, a 24-bit sample keeps its sign.
    widened = np.zeros((length, wave.channels, dtype.itemsize), np.uint8)
    widened[..., -width:] = stored if wave.byte_order == "<" else stored[..., ::-1]
    samples = widened.view(dtype.newbyteorder("<"))[..., 0]
    if width < dtype.itemsize:
        samples >>= 8 * (dtype.itemsize - width)
    return samples


def _without_padding(
    samples: NDArray[Any], format: AudioFormat
) -> tuple[NDArray[Any], AudioFormat]:
    """Some files use the bits that they declare unused, and then those are kept."""
    padding = 8 * format.width - format.bits
    if not padding or samples.dtype.kind == "f" or (samples & (2**padding - 1)).any():
        return samples, format
    return samples >> padding, format._replace(padding=padding)


def _read_with_libsndfile(
    data: bytes, file_type: str, limits: Limits
) -> tuple[NDArray[Any], AudioFormat]:
    """FLAC, and a WAV in mu-law, A-law or ADPCM, which come back as plain PCM."""
    import soundfile

    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            if file.frames == _UNKNOWN_FRAMES:
                raise UnsupportedFormatError(
                    "The FLAC file does not give its length, as when it is written to a pipe. "
                    "Write it to a file."
                )
            width = _SUBTYPE_WIDTHS.get(file.subtype, 2)
            format = AudioFormat(file.samplerate, width, 8 * width)
            dtype = np.dtype(np.int16 if width <= 2 else np.int32)
            checked_kind((file.frames, file.channels), dtype, "signal", limits)
            samples = file.read(file.frames, dtype.name, always_2d=True)
            if len(samples) < file.frames:
                raise damaged(file_type, f"it holds {len(samples):,} of {file.frames:,} samples")
    except soundfile.LibsndfileError as error:
        raise damaged(file_type, error.error_string) from None
    samples >>= 8 * (dtype.itemsize - width)
    return ((samples + 128).astype(np.uint8) if width == 1 else samples), format


def write_wav(media: Media, scale: float) -> bytes:
    """The rate follows `scale`, so that the recording keeps its length and pitch."""
    if not media.fmt.is_signal:
        raise cannot_hold("wav", "a picture", "png, tiff or npy")
    samples = media.samples
    if Attachment.AUDIO_FORMAT in media.attachments:
        format = AudioFormat.unpack(media.attachments[Attachment.AUDIO_FORMAT])
    else:
        samples = _in_wav_dtype(samples)
        format = AudioFormat(_DEFAULT_RATE, samples.itemsize, 8 * samples.itemsize)
    format = format._replace(rate=max(1, round(format.rate * scale)))
    channels, size = media.fmt.channels, samples.size * format.width
    if channels * format.width > _MAX_BLOCK_ALIGN or size > _MAX_BYTES or format.rate > _MAX_FIELD:
        raise cannot_hold("wav", "so many samples, channels or samples a second", "npy")

    is_float = samples.dtype.kind == "f"
    chunks = _chunk(b"fmt ", _format_chunk(format, channels, _FLOAT if is_float else _PCM))
    if is_float:
        chunks += _chunk(b"fact", struct.pack("<I", len(samples)))
    chunks += _chunk(b"data", _pack_samples(samples, format))
    return b"".join([b"RIFF", struct.pack("<I", 4 + sum(map(len, chunks))), b"WAVE", *chunks])


def _in_wav_dtype(samples: NDArray[Any]) -> NDArray[Any]:
    if samples.dtype in (np.uint8, np.int16, np.int32, np.float32, np.float64):
        return samples
    dtypes = (np.float32,) if samples.dtype.kind == "f" else (np.int16, np.int32)
    if (cast := cast_exactly(samples, *dtypes)) is None:
        raise cannot_hold("wav", "integers of more than 32 bits", "npy, csv or json")
    return cast


def _format_chunk(format: AudioFormat, channels: int, tag: int) -> bytes:
    block_align = channels * format.width
    layout = (channels, format.rate, min(format.rate * block_align, _MAX_BYTES), block_align)
    if format.channel_mask is None:
        plain = struct.pack("<" + _FORMAT_FIELDS, tag, *layout, format.bits)
        return plain if tag == _PCM else plain + bytes(2)
    fields = (_EXTENSIBLE, *layout, 8 * format.width)
    extension = (_EXTENSION_BYTES, format.bits, format.channel_mask, tag)
    return (
        struct.pack(f"<{_FORMAT_FIELDS}{_EXTENSION_FIELDS}", *fields, *extension)
        + _SUBFORMAT_GUID_TAIL
    )


def _pack_samples(samples: NDArray[Any], format: AudioFormat) -> bytes:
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
