"""What a release has stored opens, whole, in this one."""

import io
import json
import zlib

import numpy as np
import pytest
import soundfile
import tifffile
from pandas.testing import assert_frame_equal
from PIL import ImageSequence

import fracpress
from fracpress import golden
from fracpress.arrangement import CODED_AS
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.bitstream.byte_io import ByteReader
from fracpress.limits import Limits
from fracpress.media.model import Attachment, Origin
from fracpress.methods.causal.volumes.bitstream import VOLUME_MARK
from fracpress.methods.lifsw import bitstream
from fracpress.methods.lifsw.restoration import RESTORATIONS
from fracpress.methods.registry import ALL_METHODS, LIFSW, METHODS
from fracpress.samples import DTYPE_NAMES
from tests.golden.cases import cases
from tests.golden.container_cases import (
    GAMMA,
    GEO_TAGS,
    MASK,
    ORIGINALS,
    RECORDINGS,
    STACK,
    TEXTS,
    TIMING,
    XMP,
)
from tests.media.files import MAKE, opened, recording
from tests.media.frames import EVERY_KIND

HASHES = golden.hashes()


def written(name, format):
    return fracpress.decode(golden.FOLDER / f"container-{name}.frac", format=format)


@pytest.fixture(scope="module")
def files():
    return [container.read(path.read_bytes(), Limits()) for path in golden.FOLDER.glob("*.frac")]


@pytest.mark.parametrize("name", HASHES)
def test_it_decodes_to_the_same_bits(name):
    assert golden.digest(golden.decoded(name, Runtime(threads=2))) == HASHES[name]


def test_every_case_has_a_file_and_every_file_a_hash():
    stored = {path.name for path in golden.FOLDER.iterdir() if path.suffix in (".frac", ".json")}
    assert set(cases()) == set(HASHES) == stored - {golden.HASHES.name}


def test_the_files_use_every_id_of_the_container(files):
    assert {file.header.method_id for file in files} == {method.id for method in ALL_METHODS}
    dtypes = {file.header.dtype_name.partition("[")[0] for file in files}
    assert dtypes == {*DTYPE_NAMES, *CODED_AS}
    assert {file.header.origin_id for file in files} == set(Origin)
    assert {section for file in files for section in file.sections} == set(container.Section)
    assert {attachment for file in files for attachment in file.attachments} == set(Attachment)


def test_the_files_use_every_model_of_lifsw_and_its_maps(files):
    headers = [
        ByteReader(file.sections[container.Section.SEGMENTS], "").sized()
        for file in files
        if file.header.method_id == LIFSW.id and container.Section.SEGMENTS in file.sections
    ]
    assert {header[0] for header in headers} == {
        *bitstream.ENTROPY_MODELS,
        *(model + tune for model in bitstream.MULTIPASS_MODELS for tune in (0, 128)),
    }
    assert {header[3] for header in headers} == set(RESTORATIONS)
    for name in ("lifsw-maps-picture.frac", "lifsw-maps-signal.frac"):
        file = container.read((golden.FOLDER / name).read_bytes(), Limits())
        segments = ByteReader(file.sections[container.Section.SEGMENTS], "").all_sized()
        assert LIFSW.decoder.to_parameters(segments, file.header.fmt, Runtime()).maps


def test_every_method_has_golden_parameters():
    documents = (golden.FOLDER / name for name in HASHES if name.endswith(".json"))
    named = {json.loads(path.read_text())["parameters"]["method"] for path in documents}
    assert named == {method.name for method in METHODS}


@pytest.mark.parametrize("name", TEXTS)
def test_a_table_comes_back_byte_for_byte(name):
    assert written(f"table-{name}", "csv") == TEXTS[name]


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_keeps_its_format(name):
    original = recording(*RECORDINGS[name], length=40)
    expected, found = (
        soundfile.SoundFile(io.BytesIO(f)) for f in (original, written(f"audio-{name}", "wav"))
    )
    assert (found.format, found.subtype, found.samplerate) == (
        *RECORDINGS[name],
        expected.samplerate,
    )
    np.testing.assert_allclose(found.read(), expected.read(), atol=1e-6)


@pytest.mark.filterwarnings("ignore:Not kept")
def test_a_picture_keeps_its_metadata():
    picture = opened(written("metadata", "png"))
    assert picture.info["icc_profile"][36:40] == b"acsp"
    assert picture.getexif()[MAKE] == "Maker"
    assert picture.info["xmp"] == XMP
    assert b"gAMA" + GAMMA in written("png-colour", "png")
    with tifffile.TiffFile(io.BytesIO(written("tiff-channels", "tiff"))) as file:
        assert file.pages[0].extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,)


def test_a_mask_keeps_its_indices_resolution_and_chunks():
    for name in ("palette", "palette-twins"):
        picture = opened(written(name, "png"))
        np.testing.assert_array_equal(picture, MASK)
    assert picture.info["dpi"] == pytest.approx((204, 98), abs=0.02)
    assert picture.info["Title"] == "Fields"


def test_a_raster_keeps_its_tags():
    with tifffile.TiffFile(io.BytesIO(written("tiff-tags", "tiff"))) as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE
        assert [file.pages[0].tags[tag[0]].value for tag in GEO_TAGS] == [t[3] for t in GEO_TAGS]


def test_a_stack_keeps_its_axes_and_an_animation_its_timing():
    with tifffile.TiffFile(io.BytesIO(written("tiff-stack", "tiff"))) as file:
        assert (file.series[0].axes, file.imagej_metadata["finterval"]) == ("TZYX", 0.5)
        np.testing.assert_array_equal(file.asarray(), STACK)
    picture = opened(written("animation", "png"))
    durations = [frame.info["duration"] for frame in ImageSequence.Iterator(picture)]
    assert {"duration": durations, "loop": picture.info["loop"]} == TIMING


def test_a_data_frame_keeps_every_kind_of_column():
    assert_frame_equal(written("data-frame", "dataframe"), EVERY_KIND, check_exact=True)


def test_the_volumes_are_in_the_volume_stream():
    for path in golden.FOLDER.glob("causal-volume-*.frac"):
        sections = container.read(path.read_bytes(), Limits()).sections
        assert ByteReader(sections[container.Section.SEGMENTS], "").sized()[:1] == VOLUME_MARK


def test_an_original_comes_back_byte_for_byte():
    assert written("original-text", "original") == ORIGINALS["text"]
    assert zlib.crc32(written("original-jpeg", "original")) == 0x1B9286EF
