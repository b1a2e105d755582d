"""The quick part of `make try-install`."""

import subprocess
import sys
import zipfile

from tests.installation.building import PACKAGES, copy_sources

BUILD = "from setuptools.build_meta import build_wheel; build_wheel('dist')"


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    copy_sources(tmp_path)
    paths = (path for name in PACKAGES for path in (tmp_path / name).rglob("*") if path.is_file())
    sources = {path.relative_to(tmp_path).as_posix() for path in paths}
    subprocess.run([sys.executable, "-c", BUILD], cwd=tmp_path, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == sources
