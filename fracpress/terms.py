"""The base of everything that `output=parameters` shows."""

from pydantic import BaseModel, ConfigDict


class Terms(BaseModel):
    """Strict and immutable, since it comes back from users who have edited it."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )
