"""`python -m libfrac.generate` writes `models/*.bin`, `fracpress.wasm` and `fracpress.js`.

With `--check` it writes nothing, and fails if they are not what their sources give.

A model's file is its sized name and its sized content, so files may be joined. The content has the
same form, with a name and a content for each array: five varints for the sides, and then the
values' bytes in planes, from the signed highest to the lowest, which gzip packs best.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import sized, varint

FOLDER = Path(__file__).parent
TRAINED = FOLDER.parent / "fracpress" / "models"
WASM = "fracpress.wasm"
MODULE = "fracpress.js"
# What a photo at the default effort needs. The others are fetched on demand.
BUILT_IN = ("multipass_medium", "priors_1")

_ARRAY_DIMENSIONS = 5
_CUSTOM_SECTION = b"\0"
_COMPILER = (sys.executable, "-m", "ziglang", "cc", "--target=wasm32-wasi", "-msimd128")
_COMPILE_FLAGS = ("-std=c11", "-ffp-contract=off", "-c")
_LINK_FLAGS = ("-Os", "-s", "-Wl,--import-memory")
# These take a photo's time, and are built for speed. The others are built for size.
_FAST_SOURCES = ("byte_layer", "models", "multipass*", "network", "planes", "wavelet")
# Loop strength reduction hides constant offsets from loads, and V8 then spends an addition on each.
_SPEED_FLAGS = ("-O2", "-mllvm", "-disable-lsr")
# Stacks start at the bottom of the shared memory, so a kernel's lies in the far end of the other.
_MAIN_FLAGS = ("-mexec-model=reactor", "-Wl,-z,stack-size=262144")
_KERNEL_FLAGS = (
    *("-nostdlib", "-Wl,--no-entry", "-Wl,-z,stack-size=4096"),
    "-Wl,--export=frac_run_byte_group",
)
_KERNEL_SOURCE = FOLDER / "src" / "coefficients" / "byte_layer.c"
# The sources in the folder js, each after those that it imports.
_SCRIPTS = ("decoding", "png", "workers", "element")
_MODULE_TEMPLATE = """\
// Decodes .frac files in browsers and Node, and defines <frac-img>. See docs/libfrac.md.
//
// Do not edit: `make libfrac` joins it from libfrac/js, so that a page fetches one script.

{scripts}
export {{ decode, decodeInWorker, FracError, toBlob }};
"""
_IMPORTS_AND_EXPORTS = re.compile(r"^((/\*\* @)?import .*\n)+\n|^export ", re.MULTILINE)


def model_files() -> dict[str, bytes]:
    """By their paths in the folder."""
    return {f"models/{path.stem}.bin": _pack_model(path) for path in sorted(TRAINED.glob("*.npz"))}


def join_scripts() -> bytes:
    """They come to share one scope, so each imports by plain names and none reuses another's."""
    sources = ((FOLDER / "js" / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    scripts = _IMPORTS_AND_EXPORTS.sub("", "\n".join(sources))
    return _MODULE_TEMPLATE.format(scripts=scripts).encode()


def compile_wasm(models: dict[str, bytes]) -> bytes:
    """Each build of the networks' kernel is a module in a custom section, the fastest first.

    An engine without relaxed SIMD, such as Node 20, refuses any module that holds some.
    """
    sources = sorted({*FOLDER.glob("src/**/*.c"), FOLDER / "wasm.c"} - {_KERNEL_SOURCE})
    built_in = b"".join(models[f"models/{name}.bin"] for name in BUILT_IN)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "models.inc").write_text("".join(f"{byte}," for byte in built_in))
        module = _link(scratch, sources, ["-I", name], _MAIN_FLAGS)
        for features in (["-mrelaxed-simd"], []):
            kernel = _link(scratch, [_KERNEL_SOURCE], features, _KERNEL_FLAGS)
            module += _CUSTOM_SECTION + sized([sized([b"kernel"]) + kernel])
    return module


def _link(scratch: Path, sources: list[Path], flags: list[str], linking: Sequence[str]) -> bytes:
    objects = [scratch / f"{source.stem}.o" for source in sources]
    for source, target in zip(sources, objects, strict=True):
        is_fast = any(fnmatch(source.stem, pattern) for pattern in _FAST_SOURCES)
        level = _SPEED_FLAGS if is_fast else ["-Os"]
        subprocess.run(
            [*_COMPILER, *_COMPILE_FLAGS, *flags, *level, "-o", target, source], check=True
        )
    subprocess.run([*_COMPILER, *_LINK_FLAGS, *linking, "-o", scratch / WASM, *objects], check=True)
    return (scratch / WASM).read_bytes()


def _pack_model(path: Path) -> bytes:
    with np.load(path) as arrays:
        parts = [part for name in arrays for part in (name.encode(), _pack_array(arrays[name]))]
    return sized([path.stem.encode(), sized(parts)])


def _pack_array(array: NDArray[Any]) -> bytes:
    values = array.astype(np.int64).ravel()
    width = int(np.maximum(values, ~values).max()).bit_length() // 8 + 1
    sides = (*array.shape, *[1] * (_ARRAY_DIMENSIONS - array.ndim))
    planes = ((values >> 8 * byte).astype(np.uint8).tobytes() for byte in reversed(range(width)))
    return b"".join([*map(varint, sides), *planes])


def stale(files: dict[str, bytes]) -> list[str]:
    """Those of `files` that the folder lacks or has otherwise, and any model that it has over."""
    paths = [*FOLDER.glob("models/*.bin"), *(FOLDER / name for name in files)]
    found = {p.relative_to(FOLDER).as_posix(): p.read_bytes() for p in paths if p.exists()}
    return sorted(name for name in {*found, *files} if found.get(name) != files.get(name))


def main() -> None:
    parser = argparse.ArgumentParser(description="Write libfrac's built files.")
    parser.add_argument("--check", action="store_true", help="only compare them with their sources")
    only_checks = parser.parse_args().check
    files = model_files()
    files |= {WASM: compile_wasm(files), MODULE: join_scripts()}
    if (names := stale(files)) and only_checks:
        sys.exit(f"Out of date in libfrac: {', '.join(names)}. Run `make libfrac`.")
    for name in names:
        if name in files:
            (FOLDER / name).write_bytes(files[name])
        else:
            (FOLDER / name).unlink()


if __name__ == "__main__":
    main()
