"""The headers that say what a reply is."""

import re
from pathlib import PureWindowsPath
from urllib.parse import quote

from fracpress.jobs.fallback import FALLBACK_FIGURES
from fracpress.jobs.model import JSON_MEDIA_TYPE, Reply
from fracpress.json_format import Figures

FIGURE_HEADERS = {
    name: f"Fracpress-{name.replace('_', '-').title()}" for name in Figures.model_fields
}

_MAX_STEM_LENGTH = 120


def headers_of(reply: Reply) -> dict[str, str]:
    """JSON holds its own figures, and Swagger UI would not show it as a download.

    Only a fallback is told of there, since decoded samples have no place for it.
    """
    if reply.media_type == JSON_MEDIA_TYPE:
        told = FALLBACK_FIGURES if reply.figures.get("fallback_reason") else ()
        return {FIGURE_HEADERS[name]: reply.figures[name] for name in told}
    headers = {
        FIGURE_HEADERS[name]: ",".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in reply.figures.items()
        if value is not None
    }
    return headers | {"Content-Disposition": _disposition(reply)}


def _disposition(reply: Reply) -> str:
    """Name the reply after its upload, in both spellings of RFC 6266."""
    # A Windows path splits at either kind of slash.
    stem = "".join(filter(str.isprintable, PureWindowsPath(reply.uploaded_name).stem))
    name = f"{stem.lstrip('.')[:_MAX_STEM_LENGTH] or 'data'}.{reply.extension}"
    plain = re.sub(r"[^A-Za-z0-9._ -]", "_", name)
    exact = "" if plain == name else f"; filename*=UTF-8''{quote(name, safe='')}"
    # Swagger UI shows a picture only if it is not an attachment.
    shown = reply.media_type in ("image/png", "image/jpeg", "image/webp")
    return f'{"inline" if shown else "attachment"}; filename="{plain}"{exact}'
