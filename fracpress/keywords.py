"""The keyword arguments of `encode` and `decode`, for editors and type checkers.

`fracpress.options` validates them and says what each means. A test keeps the two in step.
"""

from collections.abc import Sequence
from typing import Literal, TypedDict

from fracpress.backend.protocol import DeviceChoice
from fracpress.options import Effort, TuneName, WaveletName


class RuntimeKeywords(TypedDict, total=False):
    device: DeviceChoice | None
    threads: int | None


class EncodeKeywords(RuntimeKeywords, total=False):
    method: str
    quality: float | None
    ssimulacra2: float | None
    psnr: float | None
    rmse: float | None
    max_bytes: int | None
    max_error: float | None
    relative_error: float | None
    lossless: bool
    tune: TuneName | None
    effort: Effort
    width: int | None
    height: int | None
    kind: Literal["image", "signal"] | None
    columns: str | Sequence[str | int] | None
    fill_value: float | None
    metadata: Literal["appearance", "keep"]
    frame: int | None
    quantize: bool
    range_size: int | None
    domain_size: int | None
    place_dependent: bool | None
    wavelet: WaveletName | None
    domain_level: int | None
    range_level: int | None
    threshold: float | None
    s: float | None
    keep: int | None
    lambda_: float | None


class DecodeKeywords(RuntimeKeywords, total=False):
    quality: float | None
    width: int | None
    height: int | None
    scale: float
    iterations: int | None
    region: str | Sequence[int] | None
    partial: bool
