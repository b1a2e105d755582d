"""Orthogonal block transforms in stages, each working on the coarse outputs of the one before.

Every array here is functions x planes x rows x columns; samples are a single function.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend import protocol
from fracpress.backend.jit import kernel
from fracpress.backend.protocol import Backend, DeviceArray, dispatched
from fracpress.backend.runtime import Runtime

# The last stage's coarse coefficients, then each stage's details from the last to the first.
Layers: TypeAlias = list[NDArray[Any]]

# Whether a transform runs down the columns, and whether along the rows.
Axes = tuple[bool, bool]

# Columns taken at a time, so that a few dozen rows of them stay in the L1 cache.
_RUN = 256


class BlockBasis(Protocol):
    """An orthonormal basis for vectors that stand side by side as columns."""

    def forward(self, columns: DeviceArray, backend: Backend) -> DeviceArray: ...

    def inverse(self, columns: DeviceArray, backend: Backend) -> DeviceArray: ...


@dataclass(frozen=True)
class DenseBasis:
    """A basis that is given by its vectors, one to a row."""

    vectors: NDArray[np.float64]

    def forward(self, columns: DeviceArray, backend: Backend) -> DeviceArray:
        return ordered_product(self.vectors, columns, backend)

    def inverse(self, columns: DeviceArray, backend: Backend) -> DeviceArray:
        return ordered_product(self.vectors.T, columns, backend)


@dataclass(frozen=True)
class Stage:
    """Takes `block` rows and columns of children at a time, and passes `coarse` outputs on."""

    block: tuple[int, int]
    basis: BlockBasis
    coarse: int = 1
    # For each function of a child, its sign when mirrored top to bottom and left to right.
    parities: tuple[tuple[int, int], ...] = ((1, 1),)


def block_of(side: int, axes: Axes) -> tuple[int, int]:
    return side if axes[0] else 1, side if axes[1] else 1


def layer_shapes(shape: Sequence[int], stages: Sequence[Stage]) -> list[tuple[int, ...]]:
    """The shapes of the layers of planes x rows x columns of samples."""
    planes, rows, columns = shape
    shapes = []
    for stage in stages:
        height, width = stage.block
        rows, columns = -(-rows // height), -(-columns // width)
        details = height * width * len(stage.parities) - stage.coarse
        shapes.append((details, planes, rows, columns))
    return [(stages[-1].coarse, planes, rows, columns), *reversed(shapes)]


def analyse(planes: DeviceArray, stages: Sequence[Stage], runtime: Runtime) -> Layers:
    packed = runtime.backend.fetch(analyse_packed(planes, stages, runtime))
    return unpack(packed, layer_shapes(planes.shape, stages))


@protocol.stage("block transform")
def analyse_packed(planes: DeviceArray, stages: Sequence[Stage], runtime: Runtime) -> DeviceArray:
    """The layers end to end, on the backend."""
    backend = runtime.backend
    coarse, details = backend.upload(planes)[None], []
    for stage in stages:
        runtime.checkpoint()
        blocks = fold(_pad_to_blocks(coarse, stage, backend), stage.block)
        outputs = stage.basis.forward(blocks.reshape(len(blocks), -1), backend)
        outputs = outputs.reshape(blocks.shape)
        coarse = outputs[: stage.coarse]
        details.append(outputs[stage.coarse :])
    return backend.xp.concatenate([layer.ravel() for layer in (coarse, *reversed(details))])


@protocol.stage("block transform")
def synthesise(
    layers: list[DeviceArray], stages: Sequence[Stage], size: tuple[int, int], runtime: Runtime
) -> DeviceArray:
    """Undo `analyse` for planes of `size` rows and columns, to the same bits on any backend."""
    backend = runtime.backend
    coarse, *details = map(backend.upload, layers)
    for stage, layer in zip(reversed(stages), details, strict=True):
        runtime.checkpoint()
        outputs = backend.xp.concatenate([coarse[..., : layer.shape[2], : layer.shape[3]], layer])
        blocks = stage.basis.inverse(outputs.reshape(len(outputs), -1), backend)
        coarse = unfold(blocks.reshape(outputs.shape), stage.block)
    return coarse[0, :, : size[0], : size[1]]


@protocol.stage("block transform")
@dispatched
def dequantise(layers: Layers, step: float, backend: Backend) -> list[DeviceArray]:
    """In float32, on the backend. Integers cross to a device as narrow as they are."""
    return [np.multiply(layer, np.float32(step), dtype=np.float32) for layer in layers]


def pack(layers: Layers) -> NDArray[Any]:
    return np.concatenate([layer.ravel() for layer in layers])


def unpack(packed: DeviceArray, shapes: Sequence[tuple[int, ...]]) -> list[DeviceArray]:
    """Views of `packed` that have `shapes`."""
    ends = np.cumsum([np.prod(shape) for shape in shapes]).tolist()
    return [
        packed[start:end].reshape(shape)
        for start, end, shape in zip([0, *ends], ends, shapes, strict=False)
    ]


def fold(children: DeviceArray, block: tuple[int, int]) -> DeviceArray:
    """Stack the functions of each block's children, taken row by row, on the first axis."""
    functions, planes, rows, columns = children.shape
    rows, columns = rows // block[0], columns // block[1]
    split = children.reshape(functions, planes, rows, block[0], columns, block[1])
    return split.transpose(3, 5, 0, 1, 2, 4).reshape(-1, planes, rows, columns)


def unfold(blocks: DeviceArray, block: tuple[int, int]) -> DeviceArray:
    _, planes, rows, columns = blocks.shape
    split = blocks.reshape(*block, -1, planes, rows, columns).transpose(2, 3, 4, 0, 5, 1)
    return split.reshape(-1, planes, rows * block[0], columns * block[1])


def _pad_to_blocks(children: DeviceArray, stage: Stage, backend: Backend) -> DeviceArray:
    """Fill the last blocks with mirror images of the last child, so that no edge appears."""
    xp = backend.xp
    for axis, signs in enumerate(zip(*stage.parities, strict=True), 2):
        if missing := -children.shape[axis] % stage.block[axis - 2]:
            last = children[:, :, -1:] if axis == 2 else children[..., -1:]
            mirrored = xp.stack([sign * last[function] for function, sign in enumerate(signs)])
            children = xp.concatenate([children, xp.repeat(mirrored, missing, axis)], axis)
    return children


@dispatched
def ordered_product(matrix: NDArray[Any], columns: DeviceArray, backend: Backend) -> DeviceArray:
    """`matrix @ columns` in the precision of `columns`, for a small matrix on the host.

    Each sum starts at zero and takes its terms first to last, with no fused multiply-add.
    """
    weights = np.array(matrix, columns.dtype, order="C")
    totals = np.zeros((len(weights), columns.shape[1]), columns.dtype)
    _accumulate(weights, np.require(columns, requirements=("C", "W")), totals)
    return totals


@kernel
def _accumulate(weights: NDArray[Any], columns: NDArray[Any], totals: NDArray[Any]) -> None:
    for start in range(0, columns.shape[1], _RUN):
        for row in range(len(totals)):
            total = totals[row, start : start + _RUN]
            for term in range(len(columns)):
                weight, run = weights[row, term], columns[term, start : start + _RUN]
                if weight != 0:
                    for i in range(len(total)):
                        total[i] += weight * run[i]


def orthonormalise(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    """Gram-Schmidt on the rows, in order, by way of QR."""
    basis, triangle = np.linalg.qr(vectors.T)
    return np.ascontiguousarray((basis * np.copysign(1, triangle.diagonal())).T)
