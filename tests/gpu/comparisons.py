"""Each stage on a device against the CPU, with inputs that reach its corners."""

import functools
import itertools

import numpy

from fracpress.backend.protocol import CPU
from fracpress.backend.runtime import Runtime
from fracpress.ifs import fractal_transform
from fracpress.methods.causal.signals import lag_search
from fracpress.methods.lifsm import block_matching, collage, deblock
from fracpress.methods.lifsm.collage import MAP, isometry_permutations
from fracpress.methods.lifsm.encoder import fit_deblock_weights
from fracpress.methods.lifsw import map_search
from fracpress.transforms import cascade, periodic
from fracpress.transforms.fractal_haar import FractalHaarBasis
from tests.gpu import photo_comparisons
from tests.gpu.tools import SCALES, same_bits

PRECISIONS = (numpy.float32, numpy.float64)


def on_backend(function, *arguments):
    return lambda runtime: function(*arguments, runtime.backend)


def check_periodic_wavelet(device, random):
    for name, height in itertools.product(periodic.LOW_PASS, (1, 8)):
        planes = random.normal(size=(2, height, 16))
        same_bits(on_backend(periodic.analyse, planes, name, 2), device)
        pyramid = periodic.analyse(planes, name, 2, CPU)
        same_bits(on_backend(periodic.synthesise, pyramid, name), device)


def check_block_transform(device, random):
    rotations = tuple(random.normal(size=(side, side)) for side in (1, 2, 3))
    stages = [
        cascade.Stage((8, 4), FractalHaarBasis((8, 4), rotations)),
        cascade.Stage((2, 2), cascade.DenseBasis(random.normal(size=(4, 4)))),
    ]
    for precision in PRECISIONS:
        planes = random.normal(size=(2, 21, 30)).astype(precision)
        same_bits(functools.partial(cascade.analyse, planes, stages), device)
        for scale in SCALES:
            given = cascade.analyse(scale * planes, stages, Runtime())
            same_bits(functools.partial(cascade.synthesise, given, stages, (21, 30)), device)
    for scale in (numpy.int8(1), *map(numpy.float64, SCALES)):
        layers = [scale * random.integers(-99, 99, (2, 3, n, 5), numpy.int8) for n in (1, 7)]
        same_bits(on_backend(cascade.dequantise, layers, 0.3), device)


def check_attractor(device, random):
    """Ranges of 4 x 6, of which the last overhang, in every isometry; some have no domain."""
    maps = numpy.zeros(7 * 6, MAP)
    maps["top"], maps["left"] = numpy.indices((7, 6)).reshape(2, -1) * [[4], [6]]
    maps["height"], maps["width"], maps["box_height"], maps["box_width"] = 4, 6, 2, 3
    for name in ("isometry", "domain_top", "domain_left"):
        maps[name] = random.integers(0, 8, len(maps))
    for name in ("beta", "gamma_y", "gamma_x"):
        maps[name] = random.normal(0, 1e6, len(maps))
    maps["beta"][3] = 1e9
    maps["alpha"] = random.integers(-3, 4, len(maps)) / 3.3
    for centred, passes in itertools.product((False, True), (0, 1, 4)):
        parts = [maps[:20], maps[20:]]
        same_bits(functools.partial(collage.attractor, parts, centred, (27, 33), passes), device)
    same_bits(on_backend(collage.collage, maps, False, random.normal(size=(27, 33))), device)


def check_deblocking(device, random):
    for size, scale, stride in itertools.product([(1, 90), (3, 2), (70, 75)], SCALES, (1, 2)):
        plane = scale * random.standard_normal(size, numpy.float32)
        given = deblock.DeblockInput(plane, random.integers(0, 3, size, numpy.int32), 30.1, stride)
        same_bits(functools.partial(deblock.deblock, given, [53, 28, 19, -9, -32, -15]), device)
    given = given._replace(plane=SCALES[0] * random.standard_normal(size, numpy.float32))
    target = deblock.deblock(given, [9, -20, 31, 4, -5, 60], Runtime())
    assert fit_deblock_weights(given, target, Runtime(device)) == [9, -20, 31, 4, -5, 60]


# Noise has no near ties, so on it the searches agree in full.
def check_block_matching(device, random):
    for precision in PRECISIONS:
        ranges = random.normal(5, 2, (3, 40, 16)).astype(precision)
        samples = (random.normal(0, 1, 900) * numpy.linspace(0, 5, 900) + 10).astype(precision)
        corners = random.permutation(800)[:210].reshape(3, 70)
        domains = block_matching.DomainSet(samples, corners, 3 * numpy.arange(16))
        rules = block_matching.MatchRules(
            isometry_permutations(4, 4, 8), block_matching.plane_basis(4, 4).astype(precision), 0.5
        )
        same_bits(functools.partial(block_matching.best_matches, ranges, domains, rules), device)


def check_subtree_matching(device, random):
    for precision in PRECISIONS:
        ranges, domains = (random.normal(size=(n, 21)).astype(precision) for n in (150, 300))
        ranges[0] = domains[1] = 0
        here, there = (
            map_search.best_domains(ranges, domains, Runtime(on)) for on in (CPU, device)
        )
        numpy.testing.assert_array_equal(there[0], here[0])
        numpy.testing.assert_allclose(there[1], here[1], rtol=1e-4)


def check_signal_search(device, random):
    ranges, window, size = 3 * lag_search.TILE, 10, 16
    signal = random.standard_normal((window + ranges, size), numpy.float32)
    penalties = random.random((window + ranges - 1) * size, numpy.float32)
    same_bits(functools.partial(lag_search.shortlist_lags, signal, penalties, ranges, 5), device)


def check_rendering(device, random):
    curve = numpy.array([[0, 0.5, 1], [0, 0.2, 0.9]])
    components = [
        fractal_transform.Component(*random.integers(0, 50, (2, 80)), random.random(80), *grey)
        for grey in [(0.3, 0.1, None), (0.5, random.random(80), curve)]
    ]
    for rule in ("sum", "bounded_sum", "normalised", "sup"):
        given = fractal_transform.FractalTransform(components, 50, rule), numpy.ones(50), 9
        here, there = (fractal_transform.iterate(*given, Runtime(on)) for on in (CPU, device))
        numpy.testing.assert_allclose(there, here, rtol=1e-12)


_NAMED = vars(photo_comparisons) | globals()
COMPARISONS = [check for name, check in _NAMED.items() if name.startswith("check_")]


def compare(comparison, device):
    comparison(device, numpy.random.default_rng(0))
