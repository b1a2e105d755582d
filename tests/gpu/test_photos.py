"""A photo stays on the device from its samples to its file, and back."""

import numpy as np
import pytest

import fracpress
from fracpress import round_trips
from fracpress.backend import config
from fracpress.backend.protocol import CPU
from fracpress.methods.lifsw import encoder
from tests import samples
from tests.gpu import tools

PHOTO = round_trips.photo(160).samples


@pytest.fixture
def ledger(monkeypatch):
    """The photo has four tiles."""
    device = tools.stand_in()
    monkeypatch.setattr(config, "select_backend", lambda name, _: CPU if name == "cpu" else device)
    monkeypatch.setattr(encoder, "_tiling", lambda *_: (128, 8, 16))
    return device.xp.ledger


def counted(ledger, work, *arguments, **options):
    ledger.counts.clear()
    result = work(*arguments, device="cuda", **options)
    counts = ledger.counts.copy()
    counts["bytes"] = counts["uploaded_bytes"] + counts["downloaded_bytes"]
    return result, counts


@pytest.mark.parametrize("effort", ["fast", "default", "max"])
def test_little_but_the_samples_and_the_file_crosses(ledger, effort):
    options = {"method": "lifsw", "quality": 75, "effort": effort}
    fracpress.decode(fracpress.encode(PHOTO[:80, :80], **options))  # The weights cross once.
    reply, encoding = counted(ledger, fracpress.encode, PHOTO, output="json", **options)
    decoded, decoding = counted(ledger, fracpress.decode, reply)
    for counts in (encoding, decoding):
        assert PHOTO.size < counts["bytes"] <= 1.2 * PHOTO.size + reply["bytes"]
        assert 0 < counts["waits"] <= 8
        assert 0 < counts["launches"] <= 400
    np.testing.assert_array_equal(decoded, fracpress.decode(reply, device="cpu"))
    assert reply["rmse"] == pytest.approx(np.sqrt(np.mean((decoded - PHOTO.astype(float)) ** 2)))


@pytest.mark.parametrize("target", [{"ssimulacra2": 55}, {"psnr": 31}, {"max_bytes": 1500}])
def test_a_search_stays_on_the_device_between_trials(ledger, monkeypatch, target):
    monkeypatch.setattr("fracpress.coefficients.rd_model._SAMPLED", 1000)
    monkeypatch.setattr("fracpress.encoder.targets._SCORE_STEPS", {0: 3, 100: 3})
    options = {"method": "lifsw", "effort": "fast", "output": "json", **target}
    fracpress.encode(PHOTO[:80, :80], method="lifsw", effort="fast")
    before = len(ledger.launches)
    reply, counts = counted(ledger, fracpress.encode, PHOTO, **options)
    trials = [launch[0] for launch in ledger.launches[before:]].count("quantise_lowpass")
    assert trials > 1
    assert counts["bytes"] < 2 * PHOTO.size
    on_cpu = fracpress.encode(PHOTO, device="cpu", **options)
    assert reply["bytes"] == pytest.approx(on_cpu["bytes"], rel=0.04)


def test_a_job_leaves_nothing_but_weights_on_the_device(ledger):
    held = []
    for side in (40, 100):
        fracpress.decode(fracpress.encode(samples.photo(side, side), method="lifsw", psnr=30))
        held.append(ledger.held)
    assert held[0] == held[1]
