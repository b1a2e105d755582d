"""From a recording to samples x channels, in the file's own units."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidOptionError, UnsupportedFormatError
from fracpress.limits import Limits
from fracpress.media.arrays import checked_kind, native
from fracpress.media.audio.format import AudioFormat
from fracpress.media.audio.riff import FLOAT, PCM, Wave, parse_wave
from fracpress.media.failures import damaged, failures_as_damage
from fracpress.media.model import Attachment, Media, Origin
from fracpress.options import EncodeOptions

_SUBTYPE_WIDTHS = {"PCM_S8": 1, "PCM_24": 3, "PCM_32": 4}
_UNKNOWN_FRAMES = 2**63 - 1


def read_audio(data: bytes, file_type: str, options: EncodeOptions, limits: Limits) -> Media:
    if options.kind == "image":
        raise InvalidOptionError("Option 'kind' cannot be 'image' for a recording. Leave it out.")
    with failures_as_damage(file_type):
        wave = parse_wave(data) if file_type == "WAV" else None
        if wave and wave.coding in (PCM, FLOAT):
            samples, format = _without_padding(_stored(wave, limits), wave.format)
        else:
            samples, format = _decompressed(data, file_type, limits)
    samples = native(samples[:, 0] if samples.shape[1] == 1 else samples)
    return Media(samples, "signal", Origin.AUDIO, {Attachment.AUDIO_FORMAT: format.pack()})


def _stored(wave: Wave, limits: Limits) -> NDArray[Any]:
    width = wave.format.width
    dtype = np.dtype(f"f{width}") if wave.coding == FLOAT else wave.format.integer_dtype
    length, spare = divmod(len(wave.samples), width * wave.channels)
    if spare:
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


def _decompressed(data: bytes, file_type: str, limits: Limits) -> tuple[NDArray[Any], AudioFormat]:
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
