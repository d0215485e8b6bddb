"""What all settings models share."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Strict, so that `true` is never taken for 1. A field's docstring is its manual entry."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
