"""One source through a route's job to one destination."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import typer

from fracpress.cli import files
from fracpress.cli.failures import say
from fracpress.cli.options import Query
from fracpress.errors import InvalidOptionError
from fracpress.options import FileFormat

if TYPE_CHECKING:
    from fracpress.jobs.model import Job

_OTHER_EXTENSIONS = {"jpg": "jpeg", "tif": "tiff", "tsv": "csv", "txt": "csv"}


class Conversion(NamedTuple):
    source: Path
    destination: Path | None
    force: bool
    as_json: bool

    def run(self, job: "Job", query: Query) -> None:
        from fracpress.cli.local import run_job
        from fracpress.jobs.model import FILE_MEDIA_TYPE, Upload

        if self.destination and not self.force:
            files.check_free(self.destination)  # Before the work, where that is possible.
        reply = run_job(job, Upload(files.read_source(self.source), FILE_MEDIA_TYPE, query))
        path = self.destination or self._beside_source(reply.extension)
        if path == files.PIPE:
            files.write_to_pipe(reply.body, is_text=reply.extension in ("json", "csv"))
        else:
            if not self.force:
                files.check_free(path)
            files.write_whole(path, reply.body)
        self._report(path, {"bytes": len(reply.body), **reply.figures})

    def _beside_source(self, extension: str) -> Path:
        if self.source == files.PIPE:
            return files.PIPE
        path = self.source.with_suffix(f".{extension}")
        return path.with_name(f"{path.name}.{extension}") if path == self.source else path

    def _report(self, path: Path, figures: Mapping[str, Any]) -> None:
        if reason := figures.get("fallback_reason"):
            say(f"The CPU did the work, because {reason}.")
        if self.as_json:
            typer.echo(json.dumps({"file": str(path), **figures}), err=path == files.PIPE)
        elif path != files.PIPE:
            say(f"{path}: {_in_words(figures)}")


def format_for(destination: Path | None) -> str | None:
    extension = destination.suffix.lower().lstrip(".") if destination else ""
    name = _OTHER_EXTENSIONS.get(extension, extension)
    if name and name not in get_args(FileFormat):
        raise InvalidOptionError(
            f"There is no format for .{extension}. Use one of {', '.join(get_args(FileFormat))} "
            "as the extension, or name it with --format."
        )
    return name or None


def _in_words(figures: Mapping[str, Any]) -> str:
    size = f"{figures['bytes']:,} bytes"
    if "ratio" not in figures:
        return size
    error = "exact" if figures["psnr"] is None else f"{figures['psnr']:.2f} dB"
    return f"{size}, ratio {figures['ratio']:.2f}, {error}, {figures['method']}"
