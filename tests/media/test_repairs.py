"""A file whose samples are all there is read, with a warning. One that lacks some is refused."""

import io
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageFile

import fracpress
from fracpress.errors import DamagedInputError, TooLargeError, UnsupportedFormatError
from tests.media.files import (
    PHOTO,
    PILLOW_FORMATS,
    assert_same,
    opened,
    png_with,
    read,
    recording,
    saved,
)

JPEGS = [
    saved(PHOTO, "JPEG", **settings)
    for settings in ({}, {"progressive": True}, {"restart_marker_blocks": 1}, {"subsampling": 0})
]
WAV, FLAC = recording(length=500), recording("FLAC")
INFO = b"LIST\x0e\0\0\0INFOINAM\2\0\0\0a\0"
ID3 = b"ID3\4\0\0\0\0\x40\0" + bytes(0x40 << 7)


def assert_repaired(file, whole, warning):
    media = read(file)
    assert_same(media.samples, read(whole).samples)
    assert warning in " ".join(media.warnings)
    assert not read(whole).warnings


def with_length(wav, length, riff=None):
    riff = min(36 + length, 2**32 - 1) if riff is None else riff
    return wav[:4] + struct.pack("<I", riff) + wav[8:40] + struct.pack("<I", length) + wav[44:]


@pytest.mark.parametrize("file", JPEGS, ids=["plain", "progressive", "restarts", "4:4:4"])
def test_a_jpeg_may_lack_its_end_marker_and_nothing_else(file):
    for cut in (1, 2):
        assert_repaired(file[:-cut], file, "no end marker")
    markers = (at for at in range(600, len(file) - 2) if file[at] == 0xFF and file[at + 1])
    for end in markers:
        with pytest.raises(DamagedInputError):
            read(file[:end])
    for cut in range(3, 30):  # The last bytes may hold only what lies past the picture's edge.
        with suppress(DamagedInputError):
            assert_same(read(file[:-cut]).samples, read(file).samples)


def test_neither_an_end_marker_nor_zeros_make_a_cut_jpeg_whole():
    for end in (b"\xff\xd9", bytes(900)):
        with pytest.raises(DamagedInputError, match="pixels are missing"):
            read(JPEGS[0][:-150] + end)
    assert (read(saved(np.full((9, 9), 128, np.uint8), "JPEG")).samples == 128).all()


@pytest.mark.parametrize("cut", [1, 4, 8, 12, 16])
def test_a_png_may_lack_its_end(cut):
    file = saved(PHOTO, "PNG")
    assert_repaired(file[:-cut], file, "no end marker")


def test_a_png_that_is_cut_between_its_chunks_of_pixels_is_refused():
    file = saved(PHOTO, "PNG")
    half = b"IDAT" + file[41:900]
    with pytest.raises(DamagedInputError):
        read(file[:33] + struct.pack(">I", len(half) - 4) + half + zlib.crc32(half).to_bytes(4))


def test_a_wrong_crc_is_passed_over_unless_the_pixels_depend_on_the_chunk():
    file = png_with({b"tEXt": b"Title\0abc"})
    assert_repaired(file.replace(b"abc", b"abd"), file, "tEXt")
    assert_repaired(file[:-1] + b"\0", file, "IEND")
    keyed = saved(PHOTO, "PNG", transparency=(1, 2, 3))
    with pytest.raises(DamagedInputError, match="CRC"):
        read(keyed.replace(b"tRNS\0\1", b"tRNS\0\2"))


def test_a_gif_may_lack_its_end_marker():
    file = saved(PHOTO, "GIF")
    assert_repaired(file[:-1], file, "no end marker")


@pytest.mark.parametrize("format", PILLOW_FORMATS)
def test_missing_pixels_are_refused_whatever_the_host_set(format, monkeypatch):
    file = saved(PHOTO, format)
    whole = read(file).samples
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    for source in (file, opened(file)):
        assert_same(read(source).samples, whole)
    with pytest.raises(DamagedInputError):
        read(file[:-100])
    if format not in ("WEBP", "AVIF"):  # Those do not even open.
        with pytest.raises(DamagedInputError):
            read(opened(file[:-100]))


@given(
    st.integers(0, 1998) | st.integers(0x7FFF0000, 2**32 - 1),
    st.sampled_from([b"", INFO]),
)
def test_a_wav_of_stale_or_unknown_length_is_read_to_its_last_sample(length, tail):
    assert_repaired(with_length(WAV, length) + tail, WAV, "wrong length")


def test_a_length_that_is_too_great_passes_only_in_a_file_that_is_whole():
    assert_repaired(with_length(WAV, 2044, riff=len(WAV) - 8), WAV, "wrong length")
    with pytest.raises(DamagedInputError):
        read(with_length(WAV, 2044))


@pytest.mark.parametrize("tail", [INFO, INFO + INFO, b"TAG".ljust(128), ID3, b"\0"])
def test_tags_after_the_samples_are_no_samples(tail):
    media = read(WAV + tail)
    assert_same(media.samples, read(WAV).samples)
    assert not media.warnings


def test_a_wav_may_end_within_a_sample_or_a_tag_or_in_padding():
    assert_repaired(with_length(WAV, 2002) + b"\1\1", WAV, "last sample")
    for tail in (INFO[:-3], bytes(500), b"Made with a trial version\r\n"):
        assert_repaired(WAV + tail, WAV, "is left out")


def test_a_companded_wav_may_be_stale_too():
    file = recording(subtype="ULAW")
    at = file.index(b"data") + 4
    assert_repaired(file[:at] + bytes(4) + file[at + 4 :], file, "wrong length")


def test_flac_may_stand_behind_id3_or_lack_its_length():
    assert_repaired(ID3 + FLAC + b"TAG".ljust(128), FLAC, "ID3")
    piped = FLAC[:21] + bytes([FLAC[21] & 0xF0]) + bytes(20) + FLAC[42:]
    assert_repaired(piped, FLAC, "9,000 samples")
    with pytest.raises(DamagedInputError):
        read(piped[:-100])
    with pytest.raises(UnsupportedFormatError):
        read(ID3 + b"\xff\xfb\x90\0" * 99)


@pytest.mark.parametrize("stated", [1, 4096, 5000, 8999])
def test_flac_is_read_past_a_length_that_is_too_short(stated):
    understated = FLAC[:22] + stated.to_bytes(4) + FLAC[26:]
    assert_repaired(understated, FLAC, f"as {stated:,}. It holds 9,000 samples")


def test_flac_may_end_in_a_tag_but_not_before_its_length():
    assert_same(read(FLAC + b"APETAGEX" + bytes(500)).samples, read(FLAC).samples)
    with pytest.raises(DamagedInputError, match="only 9,000 samples"):
        read(FLAC[:22] + (9001).to_bytes(4) + FLAC[26:])


@pytest.mark.parametrize(
    ("start", "part"),
    [
        (b"\xff\xd8", b"\xff\xfe\0\2"),
        (b"\x89PNG\r\n\x1a\n", b"\0\0\0\0tEXt\0\0\0\0"),
        (b"fLaC", b"\1\0\0\0"),
        (WAV[:12], b"JUNK\0\0\0\0"),
    ],
    ids=["JPEG", "PNG", "FLAC", "WAV"],
)
def test_a_file_of_countless_empty_parts_is_refused(start, part):
    with pytest.raises(TooLargeError, match="chunks or segments"):
        read(start + part * 140_000)


def test_an_open_file_is_read():
    encoded = fracpress.encode(io.BytesIO(WAV))
    assert_same(fracpress.decode(io.BytesIO(encoded)), read(WAV).samples)
    assert fracpress.inspect(io.BytesIO(encoded))["origin"] == "audio"
    assert fracpress.decode(fracpress.encode(io.StringIO("v\n1\n5\n"))).tolist() == [1, 5]
