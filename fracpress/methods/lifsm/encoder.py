"""The `lifsm` encoder. Domains are searched once; each step then only prunes and codes."""

import itertools
from typing import NamedTuple

import numpy as np

from fracpress.backend.protocol import DeviceArray, stage
from fracpress.backend.runtime import Runtime, spans
from fracpress.methods.lifsm import bitstream, deblock, textbook_encoder
from fracpress.methods.lifsm.collage import collage, collage_figures
from fracpress.methods.lifsm.deblock import WEIGHTS, DeblockInput
from fracpress.methods.lifsm.decoder import (
    FIXED_ONE,
    blank_planes,
    deblock_into,
    iterate_plane,
    to_fixed_point,
)
from fracpress.methods.lifsm.domain_search import DomainCandidates, find_candidates, padded_tile
from fracpress.methods.lifsm.mode_decision import RdInputs, prune, rate_costs_from
from fracpress.methods.lifsm.parameters import LifsmParameters, Quantisation, from_block_maps
from fracpress.methods.lifsm.quadtree import POOLS, TreeTile, tiles_of
from fracpress.methods.lifsm.syntax import new_leaves, new_model
from fracpress.methods.protocol import DecodeParams, Encoder
from fracpress.methods.trial import Coded, StepEncoder
from fracpress.options import Effort, EncodeOptions
from fracpress.samples import Source
from fracpress.transforms.colour_search import fit_plane_map
from fracpress.transforms.planes import PlaneMap, planes_of, samples_of

# The fit of the deblocking weights drops singular values below this share of the largest.
_RCOND = 1e-5


class _LifsmPreset(NamedTuple):
    # How many of the pools are searched, for a picture's chroma planes and for all else.
    chroma_pools: int
    pools: int
    # Each pass of pruning takes its rates from the symbols of the one before.
    passes: int


_PRESETS: dict[Effort, _LifsmPreset] = {
    "fast": _LifsmPreset(1, 1, passes=2),
    "default": _LifsmPreset(2, len(POOLS), passes=3),
    "max": _LifsmPreset(len(POOLS), len(POOLS), passes=5),
}


class LifsmStepEncoder(StepEncoder):
    def __init__(self, source: Source, options: EncodeOptions, runtime: Runtime) -> None:
        self._fmt = fmt = source.fmt
        self._runtime, self._preset = runtime, _PRESETS[options.effort]
        self._place_dependent = options.place_dependent is not False
        self._plane_map = fit_plane_map(source)
        self._planes = _each_plane(self._plane_map, source, runtime)
        # Pruning is serial. The host makes its own planes sooner than it could fetch them.
        self._host_planes = self._planes
        if runtime.backend.on_device:
            self._host_planes = list(self._plane_map.to_planes(source.samples, fmt, runtime))
        parts = list(itertools.product(range(fmt.channels), tiles_of(fmt)))
        found = runtime.map(lambda part: self._search(*part), parts)
        self._candidates = dict(zip(parts, found, strict=True))

    def at(self, step: float) -> Coded:
        fmt, runtime = self._fmt, self._runtime
        step = float(np.float16(step))  # As the header holds it.
        segments = runtime.map(lambda part: self._code(*part, step), self._candidates)
        tiles = [segments[span] for span in spans(len(segments), len(segments) // fmt.channels)]
        decoded = blank_planes(fmt, runtime.backend)

        def fit_deblocking(plane: int) -> list[int]:
            maps = bitstream.read_plane(tiles[plane], step, self._place_dependent, fmt)
            source = iterate_plane(maps, step, fmt, DecodeParams(), runtime)
            weights = fit_deblock_weights(source, self._planes[plane], runtime)
            deblock_into(decoded, plane, source, weights, runtime)
            return weights

        smoothing = runtime.map(fit_deblocking, range(fmt.channels))
        quantisation = Quantisation(step=step, planes=self._plane_map, smoothing=smoothing)
        header = bitstream.write_header(quantisation, self._place_dependent, fmt)
        return Coded([header, *segments], samples_of(self._plane_map, decoded, fmt, runtime))

    def _search(self, plane: int, tile: TreeTile) -> DomainCandidates:
        chroma = plane > 0 and not self._fmt.is_signal
        pools = self._preset.chroma_pools if chroma else self._preset.pools
        samples = self._planes[plane]
        return find_candidates(samples, tile, pools, self._place_dependent, self._runtime)

    def _code(self, plane: int, tile: TreeTile, step: float) -> bytes:
        candidates = self._candidates[plane, tile]
        samples, leaves = padded_tile(self._host_planes[plane], tile), new_leaves(tile)
        model = new_model(tile, self._place_dependent)
        for _ in range(self._preset.passes):
            self._runtime.checkpoint()
            rd = RdInputs(samples, candidates, step, rate_costs_from(model.histograms))
            scratch, model = (new_model(tile, self._place_dependent) for _ in range(2))
            count, _ = prune(rd, scratch, tile.root, leaves, 0)
            segment = bitstream.write_tile(leaves[:count], model)
        return segment


class LifsmEncoder(Encoder[LifsmParameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return LifsmStepEncoder(source, options, runtime)

    def assess(
        self, parameters: LifsmParameters, source: Source, runtime: Runtime
    ) -> LifsmParameters:
        if parameters.quantisation is None:
            return parameters
        fmt, channels = source.fmt, from_block_maps(parameters, source.fmt)
        planes = parameters.quantisation.planes.to_planes(source.samples, fmt, runtime)
        targets = (plane * np.float64(FIXED_ONE) for plane in planes)
        errors = (
            target - collage(to_fixed_point(maps), True, target, runtime.backend)
            for target, maps in zip(targets, channels, strict=True)
        )
        unit = float(source.unit_sizes.max()) / FIXED_ONE
        return parameters.model_copy(update=collage_figures(channels, errors, unit, fmt, True))

    def fit_textbook(
        self, source: Source, options: EncodeOptions, runtime: Runtime
    ) -> LifsmParameters:
        return textbook_encoder.fit(source, options, runtime)


@stage("colour")
def _each_plane(plane_map: PlaneMap, source: Source, runtime: Runtime) -> list[DeviceArray]:
    return list(planes_of(plane_map, source, np.s_[:, :], runtime))


@stage("deblocking")
def fit_deblock_weights(source: DeblockInput, original: DeviceArray, runtime: Runtime) -> list[int]:
    """The least-squares (Wiener) weights that bring the plane nearest to `original`."""
    backend, products = runtime.backend, np.zeros((WEIGHTS, WEIGHTS + 1))
    for area, window, inner in deblock.windows(source, runtime):
        terms = deblock.filter_terms(window, backend)
        errors = backend.upload(original[area]) - window.plane[inner]
        rows = backend.xp.stack([*(term[inner] for term in terms), errors]).reshape(WEIGHTS + 1, -1)
        products += backend.download(rows[:WEIGHTS] @ rows.T)
    ideal = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=_RCOND)[0]
    weights = np.rint(ideal * deblock.WEIGHT_ONE).clip(deblock.MIN_WEIGHT, deblock.MAX_WEIGHT)
    return list(map(int, weights))


LIFSM = LifsmEncoder()
