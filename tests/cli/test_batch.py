import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fracpress
from fracpress.cli import console
from fracpress.cli.batch import JOURNAL_NAME
from tests import samples
from tests.cli.commands import fracpress_command
from tests.service.uploads import png

PHOTOS = {
    name: samples.photo(16, 16, seed=seed)
    for seed, name in enumerate(["a.png", "a.dat", "deep/er/b.png"])
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/deep/er").mkdir(parents=True)
    Path("in/.hidden").write_text("no picture")
    for name, pixels in PHOTOS.items():
        Path("in", name).write_bytes(png(pixels))


def batch(line, status=0):
    summary = json.loads(fracpress_command("batch", *line.split(), "--json", status=status).stdout)
    return summary["converted"], summary["up_to_date"], summary["failed"]


def test_a_folder_goes_there_and_back():
    assert batch("in out --lossless") == (3, 0, {})
    assert batch("out back --decode") == (3, 0, {})
    for name, pixels in PHOTOS.items():
        expected = fracpress.encode(png(pixels), lossless=True)
        assert Path(f"out/{name}.frac").read_bytes() == expected
        assert np.array_equal(Image.open(f"back/{name.replace('.dat', '.dat.png')}"), pixels)


def test_a_bad_file_is_named_and_stops_no_other():
    Path("in/0.zip").write_bytes(b"PK\x03\x04" + bytes(range(256)))
    converted, _, failed = batch("in out", status=1)
    assert (converted, list(failed)) == (3, ["0.zip"])
    assert batch("in out --match *.png") == (0, 2, {})


def test_a_run_that_was_stopped_goes_on_where_it_was(monkeypatch):
    write_atomically, written = console.write_atomically, []

    def stop_after_second_file(path, content):
        write_atomically(path, content)
        written.append(path)
        if len(written) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(console, "write_atomically", stop_after_second_file)
    fracpress_command("batch", "in", "out", status=130)
    with Path("out", JOURNAL_NAME).open("a") as journal:
        journal.write('\n{"source": "a.p')
    assert batch("in out") == (2, 1, {})
    assert batch("in out") == (0, 3, {})
    assert len(written) == 3


def test_a_result_that_is_gone_is_made_again():
    batch("in out")
    Path("out/a.png.frac").unlink()
    assert batch("in out") == (1, 2, {})


def test_a_result_that_is_out_of_date_is_replaced_only_by_force():
    batch("in out --lossless")
    Path("in/a.png").write_bytes(png(PHOTOS["a.dat"]))
    os.utime("in/a.png", (0, 0))
    assert "--force" in batch("in out --lossless", status=1)[2]["a.png"]
    assert np.array_equal(fracpress.decode("out/a.png.frac"), PHOTOS["a.png"])
    assert batch("in out --lossless --force") == (1, 2, {})
    assert np.array_equal(fracpress.decode("out/a.png.frac"), PHOTOS["a.dat"])
    assert len(batch("in out --psnr 30", status=1)[2]) == 3


def test_two_sources_never_share_a_result():
    batch("in out")
    Path("out/a.dat.frac").rename("out/a.frac")
    converted, _, failed = batch("out back --decode --force", status=1)
    assert converted == 2
    assert "is the result of" in str(failed)


def test_a_destination_inside_the_source_is_not_read():
    assert batch("in in/out") == (3, 0, {})
    assert batch("in in/out") == (0, 3, {})


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    assert "3/3" not in fracpress_command("batch", "in", "plain").stderr
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    assert "3/3" in fracpress_command("batch", "in", "shown").stderr


@pytest.mark.parametrize(
    ("line", "status", "named"),
    [
        ("in in", 2, "another folder"),
        ("in out --scale 2", 2, "scale"),
        ("in out --decode --quality 5", 2, "quality"),
        ("in out --match *.wav", 3, "*.wav"),
    ],
)
def test_a_bad_batch_is_refused_before_any_work(line, status, named):
    assert fracpress_command("batch", *line.split(), status=status).stderr.count(named) == 1
    assert not Path("out").exists()
