"""`causal` on signals: under a bound, lossless, by PRD, and in time."""

import lzma
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import fracpress
from benchmarks import signal_codecs
from benchmarks.measure import timed
from benchmarks.report import Table
from benchmarks.signal_codecs import BOUNDED_PEERS, ours
from benchmarks.synthetic import Signal, other_kinds
from fracpress.methods.causal.signals.presets import PRESETS
from fracpress.options import Effort

Signals = dict[str, Signal]
Work = Callable[[], object]

_SHARES = (0.01, 0.001)
_EXCERPT = 108_000
_ECG_BITS = 11
_PRDS = (2, 5, 10)


def run(corpus: Path) -> list[Table]:
    signals = {path.stem: np.load(path) for path in sorted((corpus / "signals").glob("*.npy"))}
    ecgs = {name: samples for name, samples in signals.items() if name.startswith("ecg")}
    return [
        _bounded(signals),
        _lossless(signals),
        _efforts(signals),
        _times(ecgs),
        _by_prd(ecgs),
        _other_kinds(),
    ]


def _bounded(signals: Signals) -> Table:
    rows = []
    for share in _SHARES:
        figures = []
        for name, samples in signals.items():
            bound = _bound(samples, share)
            size = ours(samples, bound)
            peers = [peer(samples, bound) for peer in BOUNDED_PEERS.values()]
            figures.append([size / other for other in (*peers, _unmatched(samples, bound))])
            rows.append([name, f"{share:.1%}", f"{size:,}", *_changes(figures[-1])])
        rows.append(["**Mean**", f"{share:.1%}", "", *_changes(np.mean(figures, axis=0))])
    return Table("signals-bounded", ["Signal", "Bound", "Bytes", *BOUNDED_PEERS, "Matching"], rows)


def _lossless(signals: Signals) -> Table:
    rows, figures = [], []
    for name, samples in signals.items():
        size = ours(samples, 0)
        flac, xz = signal_codecs.flac(samples) or np.nan, signal_codecs.xz(samples)
        others = flac, signal_codecs.pcodec(samples, 0), xz, _unmatched(samples, 0)
        figures.append([size / other for other in others])
        rows.append([name, f"{8 * size / samples.size:.2f}", *_changes(figures[-1])])
    rows.append(["**Mean**", "", *_changes(np.nanmean(figures, axis=0))])
    columns = ["Signal", "Bits per sample", "FLAC", "pcodec", "xz", "Matching"]
    return Table("signals-lossless", columns, rows)


def _efforts(signals: Signals) -> Table:
    """`max` is slow, so it gets excerpts; `fast` gets whole signals, which its time needs."""
    rows = []
    for share in _SHARES:
        figures = []
        for samples in signals.values():
            bound, start = _bound(samples, share), samples[:_EXCERPT]
            encode = partial(_encode, samples, max_error=bound, effort="fast")
            peer = partial(signal_codecs.sz3_file, samples, bound)
            size = ours(samples, bound, effort="fast") / signal_codecs.sz3(samples, bound)
            max_size = ours(start, bound, effort="max") / ours(start, bound)
            figures.append((size, *_time_ratios(peer, encode, rounds=7), max_size))
        size, time, max_size = np.mean(figures, axis=0)
        times = f"{time:.1f}x (at most {np.max(figures, axis=0)[1]:.1f}x)"
        rows.append([f"{share:.1%}", *_changes([size]), times, *_changes([max_size])])
    columns = ["Bound", "`fast`: size against SZ3", "`fast`: time", "`max`: size against `default`"]
    return Table("signals-efforts", columns, rows)


def _times(ecgs: Signals) -> Table:
    shares, ratios = (*_SHARES, 0), []
    for ecg in ecgs.values():
        encoders = [partial(_encode, ecg, _bound(ecg, share)) for share in shares]
        decoders = [partial(fracpress.decode, encode(), threads=1) for encode in encoders]
        peer = partial(lzma.compress, ecg.tobytes())
        ratios.append(_time_ratios(peer, *encoders, *decoders, rounds=2))
    spans = [f"{min(column):.2f} to {max(column):.2f}" for column in np.transpose(ratios)]
    rows = [
        [f"{share:.1%}" if share else "lossless", *spans[number :: len(shares)]]
        for number, share in enumerate(shares)
    ]
    return Table("signals-times", ["Bound", "Encoding", "Decoding"], rows)


def _time_ratios(peer: Work, *works: Work, rounds: int) -> list[float]:
    """The runs are interleaved, so that load on the machine slows them all alike."""
    least = np.min([[timed(work)[1] for work in (peer, *works)] for _ in range(rounds)], axis=0)
    return list(least[1:] / least[0])


def _by_prd(ecgs: Signals) -> Table:
    rows = []
    for name, ecg in ecgs.items():
        start, cells = ecg[:_EXCERPT], []
        for prd in _PRDS:
            rmse = float(start.std()) * prd / 100
            ratios = [_ratio_at(start, rmse, method) for method in ("causal", "lifsw")]
            cells.append("{:.1f} ({:.1f})".format(*ratios))
        rows.append([name, *cells])
    return Table("signals-prd", ["Record", *(f"PRD {prd}%" for prd in _PRDS)], rows)


def _ratio_at(ecg: Signal, rmse: float, method: str) -> float:
    file = fracpress.encode(ecg, method=method, rmse=rmse)
    if np.mean((ecg - fracpress.decode(file).astype(float)) ** 2) > rmse**2:
        raise ValueError(f"{method} missed its target.")
    return _ECG_BITS * len(ecg) / (8 * len(file))


def _other_kinds() -> Table:
    rows = []
    for name, samples in other_kinds(50_000, seed=2).items():
        cells = []
        for bound in (_bound(samples, share) for share in (*_SHARES, 0)):
            peers = BOUNDED_PEERS if bound else {"pcodec": signal_codecs.pcodec}
            size, best = min((peer(samples, bound), name) for name, peer in peers.items())
            cells.append(f"{_changes([ours(samples, bound) / size])[0]} ({best})")
        rows.append([name, *cells])
    return Table("signals-other", ["Signal", *(f"{s:.1%}" for s in _SHARES), "Lossless"], rows)


def _unmatched(samples: Signal, bound: float) -> int:
    without_ltp = PRESETS["default"]._replace(sample_searches=(), knot_searches=())
    with mock.patch.dict(PRESETS, default=without_ltp):
        return ours(samples, bound)


def _encode(samples: Signal, max_error: float, effort: Effort = "default") -> bytes:
    return fracpress.encode(samples, method="causal", max_error=max_error, effort=effort, threads=1)


def _bound(samples: Signal, share: float) -> float:
    return share * float(samples.max().item() - samples.min().item())


def _changes(ratios: Iterable[float]) -> list[str]:
    return ["" if np.isnan(ratio) else f"{ratio - 1:+.1%}" for ratio in ratios]
