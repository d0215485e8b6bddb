"""What an equation takes and gives."""

from typing import Any, TypeAlias

Value: TypeAlias = Any
"""A float, a numpy array or a polars expression. Floats mix with either of the others."""
