import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fracpress
from fracpress.options import DecodeOptions, EncodeOptions, RenderOptions
from tests import samples
from tests.cli.commands import fracpress_command as run
from tests.cli.commands import python_process
from tests.service.uploads import png

PHOTO = samples.photo(24, 32)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("photo.png").write_bytes(png(PHOTO))
    Path("kept.frac").write_bytes(fracpress.encode(png(PHOTO), lossless=True))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--psnr", "30", "--effort", "fast"], {"psnr": 30, "effort": "fast"}),
        (["--max-error", "2"], {"max_error": 2}),
        (["--max_error=2"], {"max_error": 2}),
        (["--lossless"], {"lossless": True}),
    ],
)
def test_encode_writes_the_librarys_file_beside_the_source(flags, options):
    ended = run("encode", "photo.png", *flags)
    file = Path("photo.frac").read_bytes()
    assert file == fracpress.encode(png(PHOTO), **options)
    assert ended.stdout == ""
    assert f"photo.frac: {len(file):,} bytes" in ended.stderr


def test_json_has_the_figures_of_the_route(client):
    figures = json.loads(run("encode", "photo.png", "a.frac", "--psnr", 30, "--json").stdout)
    document = client.post("/encode?psnr=30&output=json", content=png(PHOTO)).json()
    del document["payload"]
    assert figures == {"file": "a.frac", **document}


def test_a_pipe_carries_the_file_and_nothing_else():
    encoded = run("encode", "-", "--lossless", "--json", input=png(PHOTO))
    assert json.loads(encoded.stderr.splitlines()[-1])["bytes"] == len(encoded.stdout_bytes)
    decoded = run("decode", "-", input=encoded.stdout_bytes)
    assert np.array_equal(Image.open(io.BytesIO(decoded.stdout_bytes)), PHOTO)


@pytest.mark.parametrize(
    ("arguments", "written", "file_type"),
    [
        ([], "kept.png", "PNG"),
        (["a.JPG"], "a.JPG", "JPEG"),
        (["--format", "tiff"], "kept.tiff", "TIFF"),
        (["a.bin", "--format", "png"], "a.bin", "PNG"),
    ],
)
def test_the_format_and_the_extension_follow_each_other(arguments, written, file_type):
    run("decode", "kept.frac", *arguments)
    assert Image.open(written).format == file_type


def test_parameters_go_to_a_file_that_decodes():
    Path("signal.json").write_text(json.dumps(samples.signal(64).tolist()))
    run("encode", "signal.json", "--method", "lifsw", "--rmse", 0.01, "--output", "parameters")
    run("decode", "signal.json.json", "back.npy")
    assert 0 < np.std(np.load("back.npy") - samples.signal(64)) <= 0.01


@pytest.mark.parametrize("destination", [[], ["kept.png"]])
def test_only_force_replaces_a_file(destination):
    Path("kept.png").write_text("precious")
    Path("kept.png").chmod(0o600)
    assert "--force" in run("decode", "kept.frac", *destination, status=7).stderr
    assert Path("kept.png").read_text() == "precious"
    run("decode", "kept.frac", *destination, "--force")
    assert np.array_equal(Image.open("kept.png"), PHOTO)
    assert Path("kept.png").stat().st_mode & 0o777 == 0o600


def test_a_write_that_fails_leaves_the_old_file_and_no_other(monkeypatch):
    def disk_is_full(_):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(os, "fsync", disk_is_full)
    ended = run("encode", "photo.png", "kept.frac", "--force", status=1)
    assert "kept.frac: No space left" in ended.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_named_pipe_is_written_to_and_not_replaced():
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        run("decode", "kept.frac", "pipe")
        assert np.array_equal(Image.open(io.BytesIO(pipe.read())), PHOTO)


def test_render_draws_what_the_route_does(client):
    cantor = {"maps": [{"scale": 1 / 3, "offset": 0}, {"scale": 1 / 3, "offset": 2 / 3}]}
    Path("cantor.json").write_text(json.dumps(cantor))
    run("render", "cantor.json", "--size", 27)
    assert Path("cantor.png").read_bytes() == client.post("/render?size=27", json=cantor).content
    run("render", "cantor.json", "cantor.npy", "--size", 27)
    assert np.load("cantor.npy").shape == (27,)


def test_inspect_tells_what_the_library_does():
    assert json.loads(run("inspect", "kept.frac", "--json").stdout) == fracpress.inspect(
        "kept.frac"
    )
    assert re.search(r"shape +24 x 32 x 3\n", run("inspect", "kept.frac").stdout)


@pytest.mark.parametrize(
    ("line", "status", "named"),
    [
        ("encode \x1babsent.png", 1, "\\x1babsent.png: No such file"),
        ("encode photo.png absent/a.frac", 1, "absent/a.frac: No such file"),
        ("encode photo.png --qualty 5", 2, "--quality"),
        ("encode photo.png --quality high", 2, "'quality'"),
        ("encode photo.png --lambda 0.5", 2, "'lambda' does not apply"),
        ("encode photo.png --no-quantize", 2, "'quantize'"),
        ("decode kept.frac a.bmp", 2, ".bmp"),
        ("decode cut.frac", 3, "damaged"),
        ("decode photo.png", 4, "not a .frac file"),
        ("encode long.json", 5, "FRACPRESS_MAX_SAMPLES"),
        ("encode photo.png --max-bytes 3", 6, "smallest"),
    ],
)
def test_each_kind_of_failure_has_its_code_and_names_the_cause(monkeypatch, line, status, named):
    monkeypatch.setenv("FRACPRESS_MAX_SAMPLES", "1000")
    Path("cut.frac").write_bytes(Path("kept.frac").read_bytes()[:-1])
    Path("long.json").write_text(str([0] * 1001))
    before = set(Path().iterdir())
    assert named in run(*line.split(), status=status).stderr
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("command", "model"),
    [("encode", EncodeOptions), ("decode", DecodeOptions), ("render", RenderOptions)],
)
def test_help_lists_every_option_of_the_route(command, model):
    flags = set(re.findall(r"--([\w-]+)", run(command, "--help").stdout))
    assert flags > {name.strip("_").replace("_", "-") for name in model.model_fields}


def test_the_version_is_that_of_the_service(client):
    assert run("--version").stdout == f"fracpress {client.get('/health').json()['version']}\n"


def test_help_loads_nothing_heavy():
    with python_process("-X", "importtime", "-m", "service", "encode", "--help") as process:
        shown, log = process.communicate()
    assert "--quality" in shown
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "fastapi", "distributed"}


def test_the_package_runs_as_the_command():
    with python_process("-m", "fracpress", "--version") as process:
        assert process.communicate()[0] == f"fracpress {fracpress.__version__}\n"


def test_the_short_flags_are_the_destination_and_the_quality():
    run("encode", "photo.png", "-q", 40, "-o", "a.frac")
    assert Path("a.frac").read_bytes() == fracpress.encode(png(PHOTO), quality=40)
    assert "twice" in run("decode", "a.frac", "a.png", "-o", "b.png", status=2).stderr


@pytest.mark.parametrize(("name", "warns"), [("a.webp", True), ("a.frac", False), ("a.bin", False)])
def test_encode_warns_that_it_writes_no_other_format(name, warns):
    assert ("not WebP" in run("encode", "photo.png", name, "--lossless").stderr) == warns
    assert np.array_equal(fracpress.decode(name), PHOTO)


def test_warnings_and_lossy_columns_go_to_standard_error():
    Path("cut.png").write_bytes(png(PHOTO)[:-12])
    assert "warning: The PNG has no end marker" in run("encode", "cut.png").stderr
    rows = (f"{row},{value:.3f}\n" for row, value in enumerate(samples.signal(300)))
    Path("log.csv").write_text("".join(["t,level\n", *rows]))
    ended = run("encode", "log.csv", "--max-error", 0.1, "--fill-value", -9999)
    assert "lossy columns: level" in ended.stderr
