"""Engine emissions from analyzer and flow logs.

The names here and `dynolake.equations` are the public Python API. They load on first use, so that
the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dynolake._api import Results, calculate, calculate_files
    from dynolake.schemas.findings import InputError

__all__ = ["InputError", "Results", "calculate", "calculate_files"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("dynolake._version").release()
    if name == "equations":
        return import_module("dynolake.equations")
    if name not in __all__:
        raise AttributeError(f"module 'dynolake' has no attribute {name!r}")
    home = "dynolake.schemas.findings" if name == "InputError" else "dynolake._api"
    return getattr(import_module(home), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
