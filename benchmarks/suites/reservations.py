"""The memory that a job reserves from the service's budget, beside what it really takes."""

import io
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import fracpress
from benchmarks.measure import in_fresh_process
from benchmarks.report import Table
from fracpress.backend.runtime import Runtime
from fracpress.jobs.decode import decode_upload
from fracpress.jobs.encode import encode_upload
from fracpress.jobs.job import Job, Upload
from fracpress.jobs.limits import JobLimits

Case = tuple[str, Job, Upload]


def run(corpus: Path) -> list[Table]:
    photo = np.asarray(Image.open(corpus / "kodak" / "kodim05.png"))
    large = _cases(np.tile(photo, (2, 2, 1)), samples=1_000_000)
    small = _cases(photo[:112, :112], samples=10_000)
    rows = []
    for (name, job, upload), (_, _, warm_up) in zip(large, small, strict=True):
        _run(job, warm_up)  # Compiles here, so that the compiler's memory is not counted there.
        _, idle = in_fresh_process(_run, job, warm_up)
        reserved, peak = in_fresh_process(_run, job, upload)
        rows.append([name, f"{reserved / 2**20:.0f}", f"{(peak - idle) / 2**20:.0f}"])
    return [Table("reservations", ["Job", "Reserved, MiB", "Taken, MiB"], rows)]


def _cases(pixels: np.ndarray, samples: int) -> Iterator[Case]:
    png, npy = io.BytesIO(), io.BytesIO()
    Image.fromarray(pixels).save(png, "PNG", compress_level=1)
    walk = np.random.default_rng(0).normal(size=samples).cumsum().round(3)
    np.save(npy, walk)
    table = "\n".join(f"{a},{b}" for a, b in walk.reshape(-1, 2)).encode()
    bound = (("max_error", "0.1"),)

    yield "Encode a photo", encode_upload, Upload(png.getvalue())
    yield "The same to a PSNR", encode_upload, Upload(png.getvalue(), query=(("psnr", "35"),))
    tile = io.BytesIO()
    Image.fromarray(pixels[:, : len(pixels)]).save(tile, "PNG", compress_level=1)
    most = ("effort", "max"), ("quality", "90")
    yield "A square of it at `effort=max`", encode_upload, Upload(tile.getvalue(), query=most)
    yield "Decode the photo", decode_upload, Upload(fracpress.encode(png.getvalue()))
    yield "Encode a .npy signal", encode_upload, Upload(npy.getvalue(), query=bound)
    yield "The same as JSON", encode_upload, Upload(json.dumps(walk.tolist()).encode(), query=bound)
    yield "The same as CSV", encode_upload, Upload(table, query=bound)
    yield "Decode that to CSV", decode_upload, Upload(fracpress.encode(table))


def _run(job: Job, upload: Upload) -> int:
    """Return what the job reserves, with the three copies of its body that the service counts."""
    asked = [0]
    job(upload, JobLimits(reserve=asked.append), Runtime())
    return max(asked) + 3 * len(upload.body)
