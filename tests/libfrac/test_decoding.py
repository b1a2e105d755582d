"""Both builds of libfrac give the bits that the library gives, and refuse what it refuses."""

import lzma
import re
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fracpress
from fracpress import golden
from fracpress.bitstream import container
from fracpress.bitstream.byte_io import varint
from fracpress.bitstream.container import Section
from fracpress.errors import DamagedInputError
from fracpress.limits import Limits
from fracpress.methods.lifsw import encoder
from tests.libfrac import native
from tests.libfrac.native import RefusedError
from tests.media.files import saved
from tests.samples import field, photo, screenshot, self_similar, signal

HASHES = golden.hashes()
FILES = {name: (golden.FOLDER / name).read_bytes() for name in HASHES if name.endswith(".frac")}
PHOTO = FILES["lifsw-photo-default.frac"]
RECODED_JPEG = "container-original-jpeg.frac"


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def with_entry(entry):
    return sealed(FILES["container-stored.frac"][:-4] + entry)


@pytest.mark.parametrize("name", FILES)
def test_a_golden_file_decodes_to_its_hash(decode, name):
    file = FILES[name]
    parsed = container.read(file, Limits())
    if Section.TEXTBOOK in parsed.sections:
        with pytest.raises(RefusedError, match=r"unsupported: .* textbook mode.* with fracpress"):
            decode(file)
    elif name == RECODED_JPEG:
        with pytest.raises(RefusedError, match=r"unsupported: .*decode --format original"):
            decode(file)
    elif Section.ORIGINAL in parsed.sections:
        assert decode(file) == (None, fracpress.decode(file, format="original"), {})
    else:
        samples, original, attachments = decode(file)
        assert (golden.digest(samples), original) == (HASHES[name], None)
        assert attachments == parsed.attachments


def test_the_plain_loops_give_the_same_bits():
    for name in (name for name in FILES if re.match("lifsw-(photo|multipass)", name)):
        decoded = native.decode(FILES[name], "-O0 -DFRAC_NO_SIMD")
        assert golden.digest(decoded.samples) == HASHES[name], name


FRESH = {
    "odd photo": (lambda: photo(203, 331), {"quality": 90}),
    "photo for psnr": (lambda: photo(150, 97), {"psnr": 38, "method": "lifsw", "effort": "fast"}),
    "tall photo, restored": (lambda: photo(601, 37), {"quality": 60, "effort": "max"}),
    "two rows": (lambda: photo(2, 300, 1), {"quality": 80, "method": "lifsw"}),
    "two columns": (lambda: photo(300, 2), {"quality": 80, "method": "lifsw"}),
    "alpha": (lambda: saved(photo(60, 70, 4), "PNG"), {"quality": 70}),
    "maps": (lambda: self_similar((64, 256)), {"psnr": 30, "method": "lifsw"}),
    "screenshot": (screenshot, {"lossless": True}),
    "long signal": (lambda: signal(9000), {"max_error": 0.01}),
    "volume": (lambda: field((9, 20, 33)), {"relative_error": 1e-3}),
}


@pytest.mark.parametrize("name", FRESH)
def test_a_fresh_file_decodes_as_in_the_library(decode, name):
    make, options = FRESH[name]
    file = fracpress.encode(make(), **options)
    assert golden.digest(decode(file).samples) == golden.digest(fracpress.decode(file))


@pytest.mark.parametrize("max_untiled_pixels", [0, 10**6])
def test_the_start_of_a_photo_decodes_as_in_the_library(decode, monkeypatch, max_untiled_pixels):
    monkeypatch.setattr(encoder, "_MAX_UNTILED_PIXELS", max_untiled_pixels)
    file, shown = fracpress.encode(photo(40, 600), quality=75, method="lifsw"), 0
    for size in [
        *range(40),
        *range(40, 260, 3),
        *range(260, len(file), 97),
        len(file) - 1,
        len(file),
    ]:
        try:
            expected = fracpress.decode(file[:size], partial=True)
        except DamagedInputError:
            with pytest.raises(RefusedError, match="damaged"):
                decode(file[:size], partial=True)
        else:
            np.testing.assert_array_equal(decode(file[:size], partial=True).samples, expected)
            shown += 1
    assert shown > 20


@pytest.mark.parametrize(
    "settings", [{"preset": 1}, {"preset": 6}, {"lc": 0, "lp": 4, "pb": 0}, {"lc": 4, "pb": 4}]
)
def test_packed_entries_unpack(decode, settings):
    """Noise makes stored chunks, and the length makes chunks that carry their state on."""
    random = np.random.default_rng(0)
    words = [random.bytes(size) for size in random.integers(1, 40, 3000)]
    text = b"".join(words[index] for index in random.integers(0, len(words), 30_000))
    content = random.bytes(70_000) + text + random.bytes(140_000) + bytes(2_200_000) + text[:999]
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": 2**22, **settings}]
    packed = varint(len(content)) + lzma.compress(content, lzma.FORMAT_RAW, filters=filters)
    file = with_entry(b"\xc2" + varint(len(packed)) + packed)
    assert decode(file).attachments[2] == content


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (b"", "damaged: .* cut short"),
        (b"GIF89a and so on", "unsupported: This is not a .frac file"),
        (PHOTO[:-1], "damaged: .* its CRC does not match"),
        (PHOTO[:50] + b"?" + PHOTO[51:], "damaged: .* its CRC does not match"),
        (sealed(PHOTO[:4] + b"\x02" + PHOTO[5:-4]), "unsupported: .* format version 2, .*Upgrade"),
        (sealed(PHOTO[:5] + b"\x4d" + PHOTO[6:-4]), "unsupported: .* method 77, "),
        (sealed(PHOTO[:-9]), "damaged: .* the container ends early"),
        (with_entry(b"\x3f\x00"), "unsupported: .* section 63, "),
        (with_entry(b"\x00\x00"), "damaged: .* its samples exactly once"),
        (with_entry(b"\xc0\x07" + varint(2**40) + b"\x00"), "too_large: .* limit of 2147483648"),
        (sealed(PHOTO[:8] + varint(2**63) * 3), "too_large: .* than the limit of 268435456"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_its_cause_and_harms_no_later_one(decode, file, message):
    with pytest.raises(RefusedError, match=message):
        decode(file)
    assert golden.digest(decode(PHOTO).samples) == HASHES["lifsw-photo-default.frac"]


def test_limits_hold(decode):
    count = decode(PHOTO).samples.size
    assert decode(PHOTO, max_samples=count, max_memory=2**23).samples.size == count
    with pytest.raises(RefusedError, match=f"too_large: .* samples than the limit of {count - 1}"):
        decode(PHOTO, max_samples=count - 1)
    with pytest.raises(RefusedError, match=r"too_large: .* memory than the limit of 50000 bytes"):
        decode(PHOTO, max_memory=50_000)


def test_threads_share_nothing():
    names = [name for name in FILES if "photo" in name] * 4
    with ThreadPoolExecutor(4) as pool:
        digests = pool.map(lambda name: golden.digest(native.decode(FILES[name]).samples), names)
        assert list(digests) == [HASHES[name] for name in names]
