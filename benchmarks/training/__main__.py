"""Rebuilds fracpress/models from the training photos: `python -m benchmarks.training [MODEL ...]`.

Each model is trained on encodings made with those before it. An effort's name stands for its
context networks.
"""

import argparse
import functools
from collections.abc import Callable
from typing import get_args

import numpy as np
import torch

from benchmarks.corpus import Pixels, corpus_folder
from benchmarks.training import bases, context, priors, restoration, tunes
from benchmarks.training.examples import training_photos
from fracpress.options import Effort

_SEED = 1
_TRAINERS: dict[str, Callable[[list[Pixels], np.random.Generator], None]] = {
    "bases": bases.build,
    "priors": priors.train,
    **{effort: functools.partial(context.train, effort=effort) for effort in get_args(Effort)},
    "tunes": tunes.train,
    "restoration": restoration.train,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.training", description=__doc__)
    parser.add_argument("models", nargs="*", help=f"of {', '.join(_TRAINERS)}; all by default")
    names = parser.parse_args().models or list(_TRAINERS)
    if unknown := set(names) - set(_TRAINERS):
        parser.error(f"there is no model {unknown.pop()!r}")
    photos = training_photos(corpus_folder())
    torch.set_num_threads(1)
    for name in names:
        print(f"Training {name}", flush=True)
        torch.manual_seed(_SEED)
        _TRAINERS[name](photos, np.random.default_rng(_SEED))


if __name__ == "__main__":
    main()
