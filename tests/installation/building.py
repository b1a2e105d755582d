"""Copies the checkout's sources, so that no build sees a leftover or leaves one."""

import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("fracpress", "gpu", "libfrac", "schemas", "service")
LEFTOVERS = ("__pycache__", ".*", "build", "node_modules")


def copy_sources(folder):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns(*LEFTOVERS))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder
