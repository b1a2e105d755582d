"""`make try-install`: installs fracpress away from the checkout, and has it do its main job.

It installs a wheel of the working tree into a new virtual environment, and then in its place the
last commit, by a git URL. The first start compiles every kernel, which takes minutes.
"""

import io
import os
import re
import subprocess
import tempfile
import time
import venv
from contextlib import contextmanager
from pathlib import Path

import httpx2
import numpy as np
from PIL import Image

from tests import samples
from tests.installation.building import ROOT, copy_sources
from tests.libfrac.webassembly import in_node

OURS = ("PYTHON", "FRACPRESS_", "NUMBA_")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for variable in [variable for variable in os.environ if variable.startswith(OURS)]:
            del os.environ[variable]
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")
        os.chdir(folder)
        venv.create("venv", with_pip=True)
        pip("wheel", "--no-deps", copy_sources(folder / "sources"))
        for source in (*folder.glob("*.whl"), f"git+{ROOT.as_uri()}"):
            pip("install", "--constraint", ROOT / "constraints.txt", source)
            with served(folder / "log") as http:
                check_pages(http)
                check_main_job(http)
                check_decoder(http, folder / "served")
            pip("uninstall", "--yes", "fracpress")
            print(f"ok: {source}", flush=True)


def pip(*arguments):
    subprocess.run(["venv/bin/pip", "--quiet", *arguments], check=True)


@contextmanager
def served(log):
    command = ["venv/bin/fracpress", "serve", "--host", "127.0.0.1", "--port", "0"]
    with log.open("w") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            while '"Ready"' not in (said := log.read_text()):
                assert process.poll() is None, said
                assert "Traceback" not in said, said
                time.sleep(1)
            assert "Compiling" in said, said
            address = re.search(r"http://127\.0\.0\.1:\d+", said)[0]
            with httpx2.Client(base_url=address, trust_env=False, timeout=None) as http:
                yield http
        finally:
            process.terminate()


def check_pages(http):
    for path in (ROOT / "service" / "playground" / "page").iterdir():
        assert http.get(f"/playground/{path.name}").content == path.read_bytes(), path.name
    for page in ("/", "/docs"):
        html = http.get(page).raise_for_status().text
        for link in re.findall(r'(?:src|href)="([^"]+)"', html):
            http.get(f"/{link}").raise_for_status()


def check_decoder(http, folder):
    """The files that it serves decode, in Node, what it encodes."""
    for pattern in ("fracpress.*", "models/*.bin"):
        for path in (ROOT / "libfrac").glob(pattern):
            name = path.relative_to(ROOT / "libfrac").as_posix()
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(http.get(f"/libfrac/{name}").raise_for_status().content)
    (folder / "package.json").write_text('{"type": "module"}')
    photo = http.get("/playground/coffee.png").content
    with in_node(folder) as module:
        for effort in ("fast", "default", "max"):
            file = http.post(f"/encode?effort={effort}", content=photo).raise_for_status().content
            expected = http.post("/decode?format=npy", content=file).raise_for_status().content
            assert np.array_equal(module.decode(file).samples, np.load(io.BytesIO(expected)))


def check_main_job(http):
    def round_trip(query, **body):
        encoded = http.post(f"/encode?{query}", **body).raise_for_status()
        kind = {"Content-Type": encoded.headers["Content-Type"]}
        return http.post("/decode", content=encoded.content, headers=kind).raise_for_status()

    def pixels(file):
        return np.asarray(Image.open(io.BytesIO(file)), float)

    photo, screenshot = (http.get(f"/playground/{n}.png").content for n in ("coffee", "screenshot"))
    # Each effort has models of its own.
    for effort in ("fast", "default", "max"):
        back = round_trip(f"rmse=5&effort={effort}", content=photo).content
        assert 4 < np.sqrt(np.mean((pixels(back) - pixels(photo)) ** 2)) <= 5, effort
    back = round_trip("lossless=true", content=screenshot).content
    assert np.array_equal(pixels(back), pixels(screenshot))
    signal = samples.signal()
    back = round_trip("max_error=0.01", json={"data": signal.tolist()}).json()
    assert np.abs(back["data"] - signal).max() <= 0.01
    http.post("/playground/peer?codec=avif&size=9000", content=screenshot).raise_for_status()


main()
