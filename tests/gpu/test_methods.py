"""Every method from end to end on a device."""

import numpy as np
import pytest

from fracpress import golden
from fracpress.backend.runtime import Runtime
from fracpress.decoder import decode_parsed, parse_file
from fracpress.encoder.pipeline import encode_media
from fracpress.limits import Limits
from fracpress.media.model import Media
from fracpress.methods.registry import METHODS
from fracpress.options import DecodeOptions, EncodeOptions
from fracpress.round_trips import RoundTrip
from tests import samples
from tests.gpu import tools
from tests.gpu.stand_in.arrays import MixedArraysError

INPUTS = {
    "photo": Media(samples.photo(35, 131), "image"),
    "signal": Media(samples.signal(), "signal"),
}
MODES = {
    "fast": {"quality": 60, "effort": "fast"},
    "max": {"quality": 60, "effort": "max"},
    "textbook": {"quantize": False},
}
CASES = [
    pytest.param(method, mode, id=f"{method.name}-{mode}")
    for method in METHODS
    for mode in MODES
    if mode != "textbook" or method.textbook_options is not None
]


def strict(backend):
    return Runtime(backend, threads=2, on_fallback=pytest.fail)


def decoded(file, scale, runtime):
    opened = parse_file(file, Limits())
    return golden.digest(
        decode_parsed(opened, DecodeOptions(scale=scale), Limits(), runtime).samples
    )


@pytest.fixture(autouse=True)
def few_iterations(monkeypatch):
    """The textbook's lifsm would make hundreds, and the stand-in's launches are slow."""
    monkeypatch.setattr("fracpress.methods.lifsm.textbook_encoder._TOLERANCE", 0.5)


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize(("method", "mode"), CASES)
def test_a_device_encodes_as_well_and_decodes_to_the_same_bits(method, mode, kind, device):
    options = EncodeOptions(method=method.name, **MODES[mode])
    here, there = (encode_media(INPUTS[kind], options, on) for on in (Runtime(), strict(device)))
    assert (here.backend, there.backend) == ("cpu", "cuda")
    assert len(there.payload) == pytest.approx(len(here.payload), rel=0.03)
    assert there.distortion.rmse == pytest.approx(here.distortion.rmse, rel=0.03)
    for scale in (1, 2) if method.zooms else (1,):
        on_cpu, on_device = (
            decoded(there.payload, scale, on) for on in (Runtime(), strict(device))
        )
        assert on_device == on_cpu


def test_a_device_decodes_the_golden_files(device):
    assert golden.mismatches(strict(device)) == []


@pytest.mark.parametrize("method", ["lifsm", "fis", "fractal_haar"])
def test_no_plane_crosses_between_host_and_device(method, monkeypatch):
    """The samples do, once. So do the maps or coefficients, since the host codes those."""
    device, media, crossed = tools.stand_in(), Media(samples.photo(45, 70), "image"), []
    ledger = device.xp.ledger

    def noted(move):
        def call(array, **keywords):
            if array.shape[-2:] == (45, 70) or array.shape == media.samples.shape:
                crossed.append((move.__name__, array.dtype))
            return move(array, **keywords)

        return call

    monkeypatch.setattr(device.xp, "asarray", noted(ledger.upload))
    monkeypatch.setattr(device.xp, "asnumpy", noted(ledger.download))
    options = {"fis": {"s": 0}, "fractal_haar": {"lambda": 0.4}}.get(method, {})
    parsed = EncodeOptions.parse({"method": method, "psnr": 30, **options})
    file = RoundTrip(media, parsed).encode(strict(device))
    assert crossed == [("upload", np.uint8)]
    ledger.counts.clear()
    decoded(file, 1, strict(device))
    assert (ledger.counts["waits"], ledger.counts["downloaded_bytes"]) == (1, media.samples.size)


@pytest.mark.parametrize("method", ["fis", "fractal_haar"])
def test_tiles_are_cut_and_joined_on_the_device(method, device):
    round_trip = RoundTrip(
        Media(samples.photo(5, 1030), "image"), EncodeOptions(method=method, quality=60)
    )
    file = round_trip.encode(strict(device))
    assert file == round_trip.encode(Runtime())
    assert decoded(file, 1, strict(device)) == decoded(file, 1, Runtime())


@pytest.mark.parametrize(
    "fault",
    [
        lambda there, here: here * there,
        lambda there, here: there[here],
        lambda there, here: here[there],
        lambda there, _: np.sum(there),
        lambda there, here: there.__setitem__(slice(None), here),
    ],
)
def test_the_stand_in_refuses_mixed_arrays(fault):
    device, here = tools.stand_in(), np.arange(3)
    with pytest.raises(MixedArraysError):
        device.device.run(lambda: fault(device.upload(here), here))


def test_an_upload_that_was_forgotten_is_found(monkeypatch):
    device = tools.stand_in()
    monkeypatch.setattr(device.xp, "asarray", lambda array, order: array)
    with pytest.raises(MixedArraysError):
        encode_media(INPUTS["photo"], EncodeOptions(method="fis", quality=60), strict(device))


def test_the_stand_in_flushes_subnormal_numbers_as_cupy_does():
    device, tiny = tools.stand_in(), np.array([1e-39, 1e-37], np.float32)
    negated = device.device.run(lambda: device.download(-device.upload(tiny)))
    assert list(negated) == [0, -tiny[1]]


def test_work_outside_a_stage_is_found():
    with pytest.raises(RuntimeError, match="outside a stage"):
        tools.stand_in().upload(np.zeros(3))
