"""What `format=auto` makes of an Accept header (RFC 9110, 12.5.1)."""

from contextlib import suppress

from fracpress.options import FileFormat

# The smallest first. A wildcard stands only for the last three, which every client shows.
_NAMED_FORMATS: tuple[FileFormat, ...] = ("avif", "jxl", "webp")
_COMMON_FORMATS: tuple[FileFormat, ...] = ("jpeg", "png", "gif")
# On each format's own scale, these look about alike.
USUAL_QUALITIES = {"avif": 60, "jxl": 70, "webp": 80, "jpeg": 75}


def acceptable_formats(accept: str) -> list[FileFormat]:
    """The picture formats that a client takes, the best first."""
    weights = dict(map(_weighted, (accept.lower().strip() or "*/*").split(",")))
    wildcard = weights.get("image/*", weights.get("*/*", 0))
    found = {
        format: weights.get(f"image/{format}", wildcard if format in _COMMON_FORMATS else 0)
        for format in (*_NAMED_FORMATS, *_COMMON_FORMATS)
    }
    return sorted((format for format in found if found[format] > 0), key=lambda f: -found[f])


def _weighted(media_range: str) -> tuple[str, float]:
    media_type, *parameters = "".join(media_range.split()).split(";")
    weight = 1.0
    for parameter in parameters:
        if parameter.startswith("q="):
            with suppress(ValueError):
                weight = float(parameter.removeprefix("q="))
    return media_type, weight
