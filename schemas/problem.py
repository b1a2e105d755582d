"""The body of every error."""

from pydantic import BaseModel, ConfigDict

PROBLEM_MEDIA_TYPE = "application/problem+json"


class Problem(BaseModel):
    """An error, as RFC 9457 lays it out."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str = "about:blank"
    title: str
    """The name of the status code."""
    status: int
    detail: str
    """The cause and the remedy."""
    request_id: str
    """The same as the header X-Request-ID, and in the service's log."""
