import io
import struct
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import fracpress
from fracpress.errors import DamagedInputError, InvalidOptionError
from fracpress.media.writing import write_file
from tests.media.files import assert_same, noise, read, recording, rewritten, round_trip


def heard(file):
    with soundfile.SoundFile(io.BytesIO(file)) as sound:
        return sound.read(sound.frames), sound.samplerate, sound.subtype.replace("S8", "U8")


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(
    ("format", "channels", "endian"),
    [("WAV", 1, "FILE"), ("WAV", 2, "BIG"), ("RF64", 2, "FILE"), ("WAVEX", 6, "FILE")],
)
def test_rate_depth_and_channels_come_back(format, channels, endian, subtype):
    file = recording(format, subtype, channels, endian=endian)
    np.testing.assert_equal(heard(rewritten(file)), heard(file))


@pytest.mark.parametrize("subtype", ["PCM_S8", "PCM_16", "PCM_24"])
def test_flac_comes_back_as_wav(subtype):
    file = recording("FLAC", subtype)
    np.testing.assert_equal(heard(round_trip(file, "wav")), heard(file))


@pytest.mark.parametrize("subtype", ["ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM"])
def test_companded_wav_comes_back_as_16_bits(subtype):
    file = recording(subtype=subtype)
    np.testing.assert_equal(heard(rewritten(file)), (*heard(file)[:2], "PCM_16"))


def test_the_channel_mask_comes_back():
    file = recording("WAVEX", channels=6)
    assert rewritten(file)[12:60] == file[12:60]


def test_samples_count_in_steps_of_their_own_depth():
    assert read(recording(subtype="PCM_24")).samples.max() == 2**23 - 1
    file = bytearray(rewritten(np.array([-32768, 16, 32752], np.int16), "wav"))
    file[34] = 12
    assert read(bytes(file)).samples.tolist() == [-2048, 1, 2047]
    assert rewritten(bytes(file)) == file


def test_an_overshoot_of_24_bits_does_not_wrap_around():
    media = replace(read(recording(subtype="PCM_24")), samples=np.int32([2**23, -(2**23) - 1]))
    assert read(write_file(media, None).content).samples.tolist() == [2**23 - 1, -(2**23)]


def test_a_wav_from_a_pipe_is_read_to_its_end():
    file = recording()
    piped = file[:40] + struct.pack("<I", 0xFFFFFFFF) + file[44:]
    assert_same(read(piped).samples, read(file).samples)


def test_a_preview_keeps_its_duration():
    samples, rate, _ = heard(
        fracpress.decode(fracpress.encode(recording()), format="wav", scale=0.5)
    )
    assert (len(samples), rate) == (4500, 11_025)


@pytest.mark.parametrize("format", ["WAV", "RF64", "FLAC"])
@pytest.mark.parametrize("end", [30, 3000, -4])
def test_a_truncated_recording_is_refused(format, end):
    with pytest.raises(DamagedInputError):
        read(recording(format)[:end])


def test_any_signal_that_fits_can_be_a_wav():
    np.testing.assert_equal(heard(rewritten([0, 16384], "wav")), ([0, 0.5], 44_100, "PCM_16"))
    with pytest.raises(InvalidOptionError, match="more than 32 bits"):
        rewritten(noise(4, np.int64), "wav")
