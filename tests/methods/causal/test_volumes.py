import numpy as np
import pytest

import fracpress
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import DamagedInputError
from fracpress.limits import Limits
from fracpress.methods.causal.decoder import decode_samples
from fracpress.methods.causal.values.encoder import ErrorTarget
from fracpress.methods.causal.volumes.bitstream import (
    TILE_SAMPLES,
    VOLUME_MARK,
    pack_volume_header,
    tiles,
)
from fracpress.methods.causal.volumes.encoder import encode_volume
from tests.methods.causal.test_bounds import (
    EFFORTS,
    assert_within,
    random_floats,
    random_integers,
)
from tests.samples import field, plain, source_of


def segments_of(file):
    sections = container.read(file, Limits()).sections
    return ByteReader(sections[container.Section.SEGMENTS], "").all_sized()


@pytest.mark.parametrize("dtype_name", ["uint8", "int16", "uint32", "float16", "float32"])
def test_any_box_decodes_to_the_reconstruction_and_within_the_bound(dtype_name):
    dtype = np.dtype(dtype_name)
    for seed in range(30):
        random = np.random.default_rng(seed)
        shape = tuple(random.choice([1, 2, 3, 4, 7, 10], 4).tolist())
        values = (random_floats if dtype.kind == "f" else random_integers)(
            random, dtype, int(np.prod(shape))
        )
        source = source_of(np.nan_to_num(values).reshape(shape))
        bound = float(np.ptp(source.samples.astype(float))) * random.choice([0, 1e-4, 0.02, 3])
        coded = encode_volume(source, ErrorTarget(float(bound)), EFFORTS[seed % 3], Runtime())
        decoded = decode_samples(coded.segments, None, source.fmt, Runtime())
        assert decoded.tobytes() == coded.reconstruction.tobytes()
        assert_within(source.samples, decoded, bound)


def test_slices_that_are_alike_cost_far_less_than_each_on_its_own():
    volume = field((24, 40, 40), (6, 0.7, 0.7)).astype(np.float32)
    file = fracpress.encode(volume, max_error=0.01)
    assert segments_of(file)[0].startswith(VOLUME_MARK)
    assert len(file) < 0.3 * sum(len(fracpress.encode(s, max_error=0.01)) for s in volume[:6]) * 4


@pytest.mark.parametrize(("fill", "bound"), [(np.nan, 0.01), (-9999, 0.01), (np.nan, 0)])
def test_land_in_an_ocean_costs_little(fill, bound):
    ocean = field((16, 40, 40), (2, 3, 3)).astype(np.float32)
    masked = np.where(field((40, 40), 6, seed=2) > 0.5, np.float32(fill), ocean)
    file = fracpress.encode(masked, max_error=bound)
    assert len(file) < 1.4 * len(fracpress.encode(ocean, max_error=bound))
    assert_within(masked, fracpress.decode(file), bound)


@pytest.mark.parametrize("target", [{}, {"max_error": 0.4}])
def test_labels_go_to_the_picture_stream(target):
    labels = np.array([3, 900, 41, 500], np.uint16)[np.digitize(field((12, 64, 64), 5), [-1, 0, 1])]
    assert not segments_of(fracpress.encode(labels, **target))[0].startswith(VOLUME_MARK)


def test_levels_beyond_a_tile_s_reach_still_come_back():
    wide = np.random.default_rng(0).integers(2**64, size=(9, 9, 9), dtype=np.uint64)
    assert np.array_equal(fracpress.decode(fracpress.encode(wide, output="parameters")), wide)


@pytest.mark.parametrize("shape", [(1, 129, 100, 100), (3, 1, 1, 2**20 + 1), (40, 40, 40, 40)])
def test_tiles_cover_a_volume_once(shape):
    count = np.zeros(shape, np.uint8)
    for region in tiles(shape):
        assert TILE_SAMPLES / 4 < count[region].size <= TILE_SAMPLES
        count[region] += 1
    assert (count == 1).all()


def test_a_layout_of_another_size_is_damage():
    fmt = plain((6, 6, 6)).fmt
    with pytest.raises(DamagedInputError, match="layout"):
        decode_samples([pack_volume_header((1, 6, 6, 7)), b""], None, fmt, Runtime())
