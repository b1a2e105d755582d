"""Runs a job in this process, from a source to a destination. It loads NumPy and Numba."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, get_args

import typer

from fracpress.backend.config import make_runtime
from fracpress.cli import console
from fracpress.cli.console import print_stderr
from fracpress.cli.options import Query
from fracpress.errors import InvalidOptionError
from fracpress.jobs.job import FILE_MEDIA_TYPE, Job, Reply, Upload
from fracpress.jobs.limits import JobLimits
from fracpress.limits import Limits
from fracpress.options import FileFormat

_OTHER_EXTENSIONS = {"tif": "tiff", "tsv": "csv", "txt": "csv"}
_FORMATS = [name for name in get_args(FileFormat) if name != "auto"]
_FOREIGN_EXTENSIONS = {*_FORMATS, *_OTHER_EXTENSIONS, "bmp", "heic", "flac", "zip"}
_SPELLINGS = {"webp": "WebP", "jpg": "JPEG", "jxl": "JPEG XL"}


class Conversion(NamedTuple):
    source: Path
    destination: Path | None
    force: bool
    as_json: bool

    def run(self, job: Job, query: Query) -> None:
        if self.destination and not self.force:
            console.check_absent(self.destination)  # Before the work, where that is possible.
        reply = run_job(job, Upload(console.read_source(self.source), FILE_MEDIA_TYPE, query))
        path = self.destination or self._beside_source(reply.extension)
        if path == console.PIPE:
            console.write_to_pipe(reply.body, is_text=reply.extension in ("json", "csv"))
        else:
            if not self.force:
                console.check_absent(path)
            console.write_atomically(path, reply.body)
        self._report(path, {"bytes": len(reply.body), **reply.figures})

    def _beside_source(self, extension: str) -> Path:
        if self.source == console.PIPE:
            return console.PIPE
        path = self.source.with_suffix(f".{extension}")
        return path.with_name(f"{path.name}.{extension}") if path == self.source else path

    def _report(self, path: Path, figures: Mapping[str, Any]) -> None:
        if reason := figures.get("fallback_reason"):
            print_stderr(f"The CPU did the work, because {reason}.")
        for warning in figures.get("warnings", ()):
            print_stderr(f"fracpress: warning: {warning}")
        if self.as_json:
            typer.echo(json.dumps({"file": str(path), **figures}), err=path == console.PIPE)
        elif path != console.PIPE:
            print_stderr(f"{path}: {_summary(figures)}")


def format_for(destination: Path | None) -> str | None:
    extension = destination.suffix.lower().lstrip(".") if destination else ""
    name = _OTHER_EXTENSIONS.get(extension, extension)
    if name and name not in _FORMATS:
        raise InvalidOptionError(
            f"There is no format for .{extension}. Use one of {', '.join(_FORMATS)} "
            "as the extension, or name it with --format."
        )
    return name or None


def warn_of_extension(destination: Path | None, output: str | None) -> None:
    """Other encoders choose their format by the extension, and this one has only its own."""
    written = "json" if output in ("json", "parameters") else "frac"
    extension = destination.suffix.lower().lstrip(".") if destination else ""
    if extension != written and extension in _FOREIGN_EXTENSIONS:
        name = _SPELLINGS.get(extension, extension.upper())
        print_stderr(
            f"fracpress: warning: {destination} is a .{written} file, and not {name}. "
            "`fracpress decode` writes other formats."
        )


def _summary(figures: Mapping[str, Any]) -> str:
    size = f"{figures['bytes']:,} bytes"
    if "ratio" not in figures:
        return size
    error = "exact" if figures["psnr"] is None else f"{figures['psnr']:.2f} dB"
    columns = ", ".join(figures["lossy_columns"] or ())
    summary = f"{size}, ratio {figures['ratio']:.2f}, {error}, {figures['method']}"
    return f"{summary}; lossy columns: {columns}" if columns else summary


def run_job(job: Job, upload: Upload) -> Reply:
    return job(upload, local_limits(), make_runtime())


def local_limits() -> JobLimits:
    """The library's limits only. The others are there to protect a service from its clients."""
    return JobLimits(**asdict(Limits.from_environment()))
