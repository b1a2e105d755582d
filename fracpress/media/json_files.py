"""JSON and JSON Lines."""

import json
import math
import re

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.failures import damaged
from fracpress.media.model import Media
from fracpress.media.signatures import SNIFFED_LENGTH
from fracpress.media.text import Text

# A comment or a code fence in front is JSON still, and a table's heading [s],[V] or [1/s] is not.
_START = re.compile(
    r"(?:\s*+(?://|```).*+)*\s*+"
    r"""(?:\{\s*+["'}]|\[[\s\[]*+(?:[\]{"]|null|true|false|NaN|-?Inf|-?\d[\d.eE+-]*+[\s,\]]))"""
)
_SPACE = re.compile(r"\s*")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_INFINITY = re.compile("-?Infinity")
_WRITTEN_AT_ONCE = 2**18


def is_json(text: Text) -> bool:
    return bool(_START.match(text.content, text.start, SNIFFED_LENGTH))


def parse_json(text: Text, limits: Limits) -> object:
    """Several values in a row, as in JSON Lines, make a list."""
    content, position = text.content, text.start
    limits.check_count(sum(map(content.count, ",[{")) - content.count("]"), "JSON values")
    decoder = json.JSONDecoder(parse_float=_finite)
    values = []
    try:
        while (space := _SPACE.match(content, position)) and space.end() < len(content):
            value, position = decoder.raw_decode(content, space.end())
            values.append(value)
            limits.checkpoint()
    except InvalidDataError:
        raise
    except (ValueError, RecursionError) as error:
        hint = "Comments, code fences and trailing commas are not JSON"
        if _STRAY_BYTE.search(content):
            hint = "It is in a legacy code page. Save it as UTF-8"
        raise damaged("JSON", f"{error}. {hint}") from None
    return values[0] if len(values) == 1 else values


def _finite(digits: str) -> float:
    value = float(digits)
    if math.isinf(value):
        raise InvalidDataError(f"The number {digits[:40]} is too large for a 64-bit float.")
    return value


def write_json(media: Media, limits: Limits) -> bytes:
    """Strict JSON: NaN is null, and the infinities are strings."""
    samples = media.samples
    step = max(1, _WRITTEN_AT_ONCE // samples[0].size)
    parts = []
    for start in range(0, len(samples), step):
        limits.checkpoint()
        part = json.dumps(samples[start : start + step].tolist(), separators=(",", ":"))[1:-1]
        parts.append(_INFINITY.sub(r'"\g<0>"', part).replace("NaN", "null").encode())
    return b'{"data":[%b]}' % b",".join(parts)
