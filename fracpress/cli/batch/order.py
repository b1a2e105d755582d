"""What is to be done to each file."""

from pathlib import PurePath
from typing import NamedTuple

from fracpress.cli.options import Query
from fracpress.encoder.pipeline import check_options
from fracpress.jobs.decode import decode_upload
from fracpress.jobs.encode import encode_upload
from fracpress.jobs.model import Job
from fracpress.options import DecodeOptions, EncodeOptions


class Order(NamedTuple):
    decode: bool
    query: Query

    @property
    def job(self) -> Job:
        return decode_upload if self.decode else encode_upload

    def check(self) -> None:
        """Refuse a bad option once, and not for every file."""
        if self.decode:
            DecodeOptions.parse(dict(self.query))
        else:
            check_options(EncodeOptions.parse(dict(self.query)))

    def result_name(self, source: str, extension: str) -> str:
        """a.png and a.jpg become a.png.frac and a.jpg.frac, and then a.png and a.jpg.png."""
        if not self.decode:
            return f"{source}.{extension}"
        name = source.removesuffix(PurePath(source).suffix)
        return name if name.lower().endswith(f".{extension}") else f"{name}.{extension}"
