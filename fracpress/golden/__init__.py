"""Small files of every kind that format 1 has, which must decode to the same bits for ever.

They are `*.frac` files and `*.json` parameter documents, and `hashes.json` holds the `digest` of
what each decodes to. They ship with the package, so that `fracpress doctor` can check any machine.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.sections import pack_raw
from fracpress.decoder import decode_parsed
from fracpress.json_format import parse_encoded
from fracpress.limits import Limits
from fracpress.options import DecodeOptions

FOLDER = Path(__file__).parent
HASHES = FOLDER / "hashes.json"


def hashes() -> dict[str, str]:
    """Each file's name, with the digest that it must decode to."""
    listed: dict[str, str] = json.loads(HASHES.read_text())
    return listed


def decoded(name: str, runtime: Runtime) -> NDArray[Any]:
    parsed = parse_encoded((FOLDER / name).read_bytes(), Limits())
    return decode_parsed(parsed, DecodeOptions(), Limits(), runtime).samples


def digest(samples: NDArray[Any]) -> str:
    """SHA-256 of a line such as `uint8 96 128 3`, then the samples, little-endian in C order."""
    line = " ".join([samples.dtype.name, *map(str, samples.shape)]) + "\n"
    return hashlib.sha256(line.encode() + pack_raw(samples)).hexdigest()


def mismatches(runtime: Runtime) -> list[str]:
    """The files that decode to other bits than they must."""
    return [name for name, known in hashes().items() if digest(decoded(name, runtime)) != known]
