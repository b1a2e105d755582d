import zlib

import pytest

import fracpress
from fracpress import errors
from fracpress.bitstream import container
from fracpress.bitstream.container import Header, Section
from fracpress.limits import Limits
from tests.samples import plain

HEADER = Header(1, plain((300, 200, 3), "uint16"), 1)
FILE = container.write(HEADER, container.pack({Section.SEGMENTS: b"body"}, {2: b"x" * 500}))


def with_byte(offset, byte):
    body = FILE[:offset] + bytes([byte]) + FILE[offset + 1 : -4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_what_is_written_is_read_back():
    found = container.read(FILE, Limits())
    assert found == container.Container(HEADER, {Section.SEGMENTS: b"body"}, {2: b"x" * 500})
    assert len(FILE) < 100


def test_the_fixed_overhead_stays_under_32_bytes():
    header = Header(1, plain((100_000, 100_000, 4), "float64"), 0)
    assert len(container.write(header, container.pack({Section.SEGMENTS: b""}, {}))) < 32


def test_every_flipped_or_missing_byte_is_damage():
    for offset in range(len(FILE)):
        flipped = FILE[:offset] + bytes([FILE[offset] ^ 0x10]) + FILE[offset + 1 :]
        for damaged in (flipped, FILE[:offset] + FILE[offset + 1 :], FILE[:offset]):
            with pytest.raises(errors.DamagedInputError):
                container.read(damaged, Limits())


@pytest.mark.parametrize(
    ("offset", "byte", "named"),
    [
        (4, 9, "format version 9"),
        (5, 77, "method 77"),
        (6, 0xF3, "dtype 15"),
        (13, 33, "section 33"),
    ],
)
def test_an_unknown_id_is_refused_by_name(offset, byte, named):
    with pytest.raises(errors.UnsupportedFormatError, match=named):
        fracpress.decode(with_byte(offset, byte))


def test_another_kind_of_file_is_told_apart_from_damage():
    with pytest.raises(errors.UnsupportedFormatError, match=r"not a \.frac file"):
        container.read(b"\x89PNG\r\n\x1a\n" + bytes(40), Limits())


@pytest.mark.parametrize("limits", [Limits(max_samples=59_999), Limits(max_unpacked_bytes=499)])
def test_limits_are_checked_from_what_the_file_claims(limits):
    with pytest.raises(errors.TooLargeError):
        container.read(FILE, limits)
