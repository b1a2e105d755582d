"""The `lifsm` encoder. Domains are searched once; each step then only prunes and codes."""

import itertools
from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import Runtime, spans
from fracpress.methods.lifsm import pruning, spelling, stream, synthesis, textbook
from fracpress.methods.lifsm.collage import collage
from fracpress.methods.lifsm.deblock import best_weights
from fracpress.methods.lifsm.geometry import Tile, tiles_of
from fracpress.methods.lifsm.parameters import LifsmParameters, Quantisation
from fracpress.methods.lifsm.pools import POOLS
from fracpress.methods.lifsm.search import Candidates, find_candidates, padded
from fracpress.methods.lifsm.syntax import new_model, room_for_leaves
from fracpress.methods.lifsm.theorem import collage_figures
from fracpress.methods.protocol import DecodeParams, Encoder
from fracpress.methods.trial import Coded, StepEncoder
from fracpress.options import Effort, EncodeOptions
from fracpress.samples import Source
from fracpress.transforms.colour_search import fit_plane_map


class _Tools(NamedTuple):
    # How many of the pools are searched, for a picture's later planes and for all else.
    colour_pools: int
    pools: int
    # Each pruning is priced by the symbols of the one before.
    prunings: int


_TOOLS: dict[Effort, _Tools] = {
    "fast": _Tools(1, 1, prunings=2),
    "default": _Tools(2, len(POOLS), prunings=3),
    "max": _Tools(len(POOLS), len(POOLS), prunings=5),
}


class _Searched(NamedTuple):
    plane: int
    tile: Tile
    candidates: Candidates


class LifsmStepEncoder(StepEncoder):
    def __init__(self, source: Source, options: EncodeOptions, runtime: Runtime) -> None:
        self._fmt = fmt = source.fmt
        self._runtime = runtime
        self._tools = _TOOLS[options.effort]
        self._place_dependent = options.place_dependent is not False
        self._plane_map = fit_plane_map(source)
        self._planes = self._plane_map.to_planes(source.samples, fmt, runtime)
        parts = itertools.product(range(fmt.channels), tiles_of(fmt))
        self._searched = runtime.map(lambda part: self._search(*part), parts)

    def at(self, step: float) -> Coded:
        fmt, runtime = self._fmt, self._runtime
        syntax = stream.Syntax(stream.storable(step), self._place_dependent)
        coded = runtime.map(lambda searched: self._code(searched, syntax), self._searched)
        tiles = [coded[span] for span in spans(len(coded), len(coded) // fmt.channels)]
        decoded = np.empty_like(self._planes)

        def fit_smoothing(plane: int) -> list[int]:
            maps = stream.read_plane(tiles[plane], syntax, fmt)
            seams = synthesis.rough_plane(maps, syntax.step, fmt, DecodeParams(), runtime)
            weights = best_weights(seams, self._planes[plane], runtime)
            decoded[plane] = synthesis.smoothed(seams, weights, runtime)
            return weights

        smoothing = runtime.map(fit_smoothing, range(fmt.channels))
        quantisation = Quantisation(step=syntax.step, planes=self._plane_map, smoothing=smoothing)
        return Coded(
            stream.write(stream.Contents(syntax, quantisation, tiles), fmt),
            self._plane_map.to_samples(decoded, fmt, runtime),
        )

    def _search(self, plane: int, tile: Tile) -> _Searched:
        colour = plane > 0 and not self._fmt.is_signal
        pools = POOLS[: self._tools.colour_pools if colour else self._tools.pools]
        samples = padded(self._planes[plane], tile)
        candidates = find_candidates(samples, tile, pools, self._place_dependent, self._runtime)
        return _Searched(plane, tile, candidates)

    def _code(self, searched: _Searched, syntax: stream.Syntax) -> bytes:
        plane, tile, candidates = searched
        samples, leaves = padded(self._planes[plane], tile), room_for_leaves(tile)
        model = new_model(tile, syntax.place_dependent)
        for _ in range(self._tools.prunings):
            self._runtime.checkpoint()
            job = pruning.Job(samples, candidates, syntax.step, pruning.prices_from(model.tallies))
            rehearsal, model = (new_model(tile, syntax.place_dependent) for _ in range(2))
            count, _ = pruning.prune(job, rehearsal, tile.root, leaves, 0)
            segment = stream.write_tile(leaves[:count], model)
        return segment


class LifsmEncoder(Encoder[LifsmParameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return LifsmStepEncoder(source, options, runtime)

    def assess(
        self, parameters: LifsmParameters, source: Source, runtime: Runtime
    ) -> LifsmParameters:
        if parameters.quantisation is None:
            return parameters
        fmt, channels = source.fmt, spelling.parse(parameters, source.fmt)
        planes = parameters.quantisation.planes.to_planes(source.samples, fmt, runtime)
        targets = (plane * np.float64(synthesis.GRAIN) for plane in planes)
        errors = (
            target - collage(synthesis.in_grains(maps), True, target, runtime.backend)
            for target, maps in zip(targets, channels, strict=True)
        )
        unit = float(source.unit_sizes.max()) / synthesis.GRAIN
        return parameters.model_copy(update=collage_figures(channels, errors, unit, fmt, True))

    def fit_textbook(
        self, source: Source, options: EncodeOptions, runtime: Runtime
    ) -> LifsmParameters:
        return textbook.fit(source, options, runtime)


LIFSM = LifsmEncoder()
