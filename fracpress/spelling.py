"""Guesses the name that a user meant."""

import difflib
from collections.abc import Iterable

_MAX_LENGTH = 64
# The short names that other picture services and codecs use.
_SHORT_NAMES = {"q": "quality", "w": "width", "h": "height", "fm": "format", "crop": "region"}


def suggestion(unknown: str, known: Iterable[str], prefix: str = "") -> str:
    """A sentence to add to a message, or nothing if none of the `known` names is near."""
    unknown = unknown[:_MAX_LENGTH].lower()
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(_SHORT_NAMES.get(unknown, unknown), by_lower_case, n=1)
    return f" Did you mean {prefix + by_lower_case[nearest[0]]!r}?" if nearest else ""
