"""WAV and FLAC files, as samples x channels in the file's own units.

PCM and float WAV are parsed here, because libsndfile takes a truncated file for a short one.
docs/format/attachments.md specifies the AUDIO_FORMAT attachment.
"""

import io
import struct
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.errors import InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.arrays import cast_exactly, checked_kind, native
from fracpress.media.chunks import Chunk, chunk_name, chunks_for, pack_chunks
from fracpress.media.file_types import cannot_hold, damaged, failures_as_damage
from fracpress.media.flac import parse_flac
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.riff import Riff, read_riff, write_riff
from fracpress.options import EncodeOptions

_MAX_FIELD = 2**32 - 1
_MAX_BLOCK_ALIGN = 2**16 - 1
_MAX_BYTES = 2**32 - 128

# libsndfile's sample formats.
_SUBTYPE_WIDTHS = {"PCM_S8": 1, "PCM_24": 3, "PCM_32": 4}
_BLOCK_FRAMES = 2**16

# The format tags and the layout of WAVEFORMATEX and WAVEFORMATEXTENSIBLE.
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_FORMAT_FIELDS = "HHIIHH"
_EXTENSION_FIELDS, _EXTENSION_BYTES = "HHII", 22
_SUBFORMAT_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")

# The chunks that say how samples are stored, or only take up room.
_STRUCTURE = (b"fmt ", b"fact", b"ds64", b"data", b"PEAK", b"JUNK", b"junk", b"PAD ", b"FLLR")
# These give positions in samples, which another rate would move.
_COUNT_SAMPLES = (b"cue ", b"smpl", b"bext")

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


class _Recording(NamedTuple):
    """Its tags are WAV `chunks`, but for those that are `dropped`."""

    samples: NDArray[Any]
    format: AudioFormat
    chunks: list[Chunk]
    dropped: list[str]
    warnings: list[str]


def read_audio(data: bytes, file_type: str, options: EncodeOptions, limits: Limits) -> Media:
    if options.kind == "image":
        raise InvalidOptionError("Option 'kind' cannot be 'image' for a recording. Leave it out.")
    with failures_as_damage(file_type):
        recording = (_read_wav if file_type == "WAV" else _read_flac)(data, limits)
    samples = recording.samples
    samples = native(samples[:, 0] if samples.shape[1] == 1 else samples)
    attachments = {Attachment.AUDIO_FORMAT: recording.format.pack()}
    media = Media(samples, "signal", Origin.AUDIO, attachments, warnings=tuple(recording.warnings))
    if options.metadata != "keep":
        return media
    if recording.chunks:
        attachments = attachments | {Attachment.CHUNKS: pack_chunks("wav", recording.chunks)}
    return replace(media, attachments=attachments, dropped=tuple(recording.dropped))


def audio_without_metadata(data: bytes, file_type: str) -> bytes:
    return parse_flac(data).stream if file_type == "FLAC" else _bare_wav(read_riff(data))


def _bare_wav(riff: Riff) -> bytes:
    chunks = [(name, bytes(body)) for name, body in riff.chunks if name in (b"fmt ", b"fact")]
    return write_riff([*chunks, (b"data", bytes(riff.samples))], riff.byte_order)


def _read_wav(data: bytes, limits: Limits) -> _Recording:
    riff = read_riff(data)
    wave, warnings = _parse_wave(riff), riff.warnings
    if wave.tag in (_PCM, _FLOAT):
        if len(wave.samples) % (wave.format.width * wave.channels):
            warnings.append("The WAV ends within its last sample, which is left out.")
        samples, format = _without_padding(_unpack_samples(wave, limits), wave.format)
    else:
        samples, format = _read_with_libsndfile(_bare_wav(riff), "WAV", limits)
    chunks = [(name, bytes(body)) for name, body in riff.chunks if name not in _STRUCTURE]
    return _Recording(samples, format, chunks, [], warnings)


def _read_flac(data: bytes, limits: Limits) -> _Recording:
    flac = parse_flac(data)
    stated = flac.stated_length
    samples, format = _read_with_libsndfile(flac.without_length(), "FLAC", limits, stated)
    warnings = ["The FLAC file has an ID3 tag in front, which was passed over."] if flac.id3 else []
    if len(samples) != stated:
        claim = f"gives its length as {stated:,}" if stated else "does not give its length"
        warnings.append(f"The FLAC file {claim}. It holds {len(samples):,} samples.")
    return _Recording(samples, format, *flac.as_wav_chunks(), warnings)


def _parse_wave(riff: Riff) -> _Wave:
    order, header = riff.byte_order, riff.body_of(b"fmt ")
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
    return _Wave(tag, channels, format, order, riff.samples)


def _unpack_samples(wave: _Wave, limits: Limits) -> NDArray[Any]:
    width = wave.format.width
    dtype = np.dtype(f"f{width}") if wave.tag == _FLOAT else wave.format.integer_dtype
    length = len(wave.samples) // (width * wave.channels)
    checked_kind((length, wave.channels), dtype, "signal", limits)
    stored = np.ndarray((length, wave.channels, width), np.uint8, wave.samples)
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
    data: bytes, file_type: str, limits: Limits, stated: int = 0
) -> tuple[NDArray[Any], AudioFormat]:
    """FLAC, and a WAV in mu-law, A-law or ADPCM, which come back as plain PCM.

    There may be more samples than are `stated`, but not fewer.
    """
    import soundfile

    # soundfile seeks after each read, which fails at the end of a stream of unknown length.
    stream_type = type("Stream", (soundfile.SoundFile,), {"seekable": lambda _: False})
    blocks, length = [], 0
    try:
        with stream_type(io.BytesIO(data)) as file:
            width = _SUBTYPE_WIDTHS.get(file.subtype, 2)
            format = AudioFormat(file.samplerate, width, 8 * width)
            dtype = np.dtype(np.int16 if width <= 2 else np.int32)
            checked_kind((stated or 1, file.channels), dtype, "signal", limits)
            while len(block := file.read(_next_block(length, stated), dtype.name, always_2d=True)):
                blocks.append(block)
                length += len(block)
                checked_kind((length, file.channels), dtype, "signal", limits)
    except soundfile.LibsndfileError as error:
        # Right after the stated samples, what is no frame is a tag or padding.
        if not 0 < stated == length:
            raise damaged(file_type, error.error_string) from None
    if length < max(stated, 1):
        raise damaged(file_type, f"it holds only {length:,} samples")
    samples = np.concatenate(blocks)
    samples >>= 8 * (dtype.itemsize - width)
    return ((samples + 128).astype(np.uint8) if width == 1 else samples), format


def _next_block(length: int, stated: int) -> int:
    """A read that fails loses its samples, so one sample alone tells whether more follow."""
    return _BLOCK_FRAMES if length > stated else min(max(stated - length, 1), _BLOCK_FRAMES)


def write_wav(media: Media, scale: float) -> tuple[bytes, list[str]]:
    """Return the file, and the names of the metadata that it lacks.

    The rate follows `scale`, so that the recording keeps its length and pitch.
    """
    if not media.fmt.is_signal:
        raise cannot_hold("wav", "a picture", "png, tiff or npy")
    samples = np.atleast_1d(media.samples)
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
    chunks = [(b"fmt ", _format_chunk(format, channels, _FLOAT if is_float else _PCM))]
    if is_float:
        chunks.append((b"fact", struct.pack("<I", len(samples))))
    metadata, dropped = chunks_for(media.attachments, "wav")
    for name, body in metadata:
        if name in _STRUCTURE:
            raise damaged(".frac", "it holds a WAV chunk that is no metadata")
        if scale != 1 and name in _COUNT_SAMPLES:
            dropped.append(chunk_name("WAV", name))
        else:
            chunks.append((name, body))
    return write_riff([*chunks, (b"data", _pack_samples(samples, format))]), dropped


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
