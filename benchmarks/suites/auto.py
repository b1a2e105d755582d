"""`method=auto` against every method that it could have named, and what choosing costs."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import fracpress
from benchmarks.corpus import pictures
from benchmarks.measure import timed
from benchmarks.report import Table, save_json
from fracpress.methods.registry import METHODS
from fracpress.samples import Kind

Target = dict[str, Any]

_PICTURE_TARGETS: list[Target] = [
    {"psnr": 30},
    {"max_error": 2},
    {"psnr": 40},
    {"max_error": 8},
    {"psnr": 52},
    {"lossless": True},
]
# Above this many samples, only the two methods that `auto` chooses from are run.
_LARGE = 2**21


class Case(NamedTuple):
    group: str
    name: str
    samples: NDArray[Any]
    target: Target


class Result(NamedTuple):
    chosen: str
    sizes: dict[str, int]
    seconds: dict[str, float]

    @property
    def excess(self) -> float:
        return self.sizes["auto"] / min(self.sizes.values()) - 1


def run(corpus: Path) -> list[Table]:
    groups, details = defaultdict(list), {}
    for case in _cases(corpus):
        groups[case.group].append(result := _measure(case))
        details[f"{case.name} {case.target}"] = {"chosen": result.chosen, **result.sizes}
    save_json("auto_sizes", details)
    columns = ["Files", "Cases", "Chose `causal`", "Mean excess", "Worst excess", "Time"]
    rows = [[f"`{group}`", *_summary(results)] for group, results in groups.items()]
    return [Table("auto", columns, rows)]


def _cases(corpus: Path) -> Iterator[Case]:
    """A photo gets one target, in turn; screenshots and signals get two."""
    targets = itertools.cycle(_PICTURE_TARGETS)
    for group in ("kodak", "classic"):
        for name, pixels in pictures(corpus / group).items():
            yield Case(group, name, pixels, next(targets))
    for name, pixels in pictures(corpus / "screens").items():
        for target in ({"quality": 75}, {"psnr": 35}):
            yield Case("screens", name, pixels, target)
    ratios = itertools.cycle((35, 50, 65))
    for path in sorted((corpus / "signals").glob("*.npy")):
        samples = np.load(path)
        bound = (float(samples.max()) - float(samples.min())) / 100
        yield Case("signals", path.stem, samples, {"psnr": next(ratios)})
        yield Case("signals", path.stem, samples, {"max_error": bound})


def _measure(case: Case) -> Result:
    kind = "signal" if case.group == "signals" else "image"
    names = [method.name for method in METHODS] if case.samples.size <= _LARGE else []
    files, seconds = {}, {}
    for name in ["auto", *(names or ["lifsw", "causal"])]:
        options = {"method": name, "kind": kind, "threads": 1, **case.target}
        _warm_up(name, kind)
        encode = functools.partial(fracpress.encode, case.samples, **options)
        files[name], seconds[name] = timed(encode)
    for file in {files["auto"], min(files.values(), key=len)}:
        errors = fracpress.decode(file, threads=1) - case.samples.astype(np.float64)
        if not _meets(errors, case):
            raise AssertionError(f"{case.name} missed {case.target}.")
    chosen = fracpress.inspect(files["auto"])["method"]
    return Result(chosen, {name: len(file) for name, file in files.items()}, seconds)


def _meets(errors: NDArray[np.float64], case: Case) -> bool:
    if "psnr" in case.target:
        peak = np.ptp(case.samples.astype(np.float64)) if case.group == "signals" else 255
        return bool(np.sqrt(np.mean(errors**2)) <= peak * 10 ** (-case.target["psnr"] / 20))
    return "quality" in case.target or bool(np.abs(errors).max() <= case.target.get("max_error", 0))


@functools.cache
def _warm_up(method: str, kind: Kind) -> None:
    noise = np.random.default_rng(0).integers(256, size=(64, 64), dtype=np.uint8)
    for target in _PICTURE_TARGETS[:2]:
        fracpress.encode(noise, method=method, kind=kind, **target)


def _summary(results: list[Result]) -> list[str]:
    excesses = [result.excess for result in results]
    spent, needed = np.sum([(r.seconds["auto"], r.seconds[r.chosen]) for r in results], axis=0)
    return [
        str(len(results)),
        str(sum(result.chosen == "causal" for result in results)),
        f"{np.mean(excesses):.1%}",
        f"{max(excesses):.1%}",
        f"{spent / needed:.2f}",
    ]
