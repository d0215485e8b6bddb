"""The values that `[bag]`, `[background]` and `[pm]` give as text, in the calculation's units."""

from collections.abc import Mapping

from dynolake._model.stated import in_setting, stated_reading
from dynolake._model.units import split_quantity
from dynolake.schemas.channels import Basis, Channel
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings

_MG = {"mg": 1.0, "ug": 1e-3, "g": 1e3}
_MG_KMOL = {"ug/mol": 1.0, "mg/mol": 1e3, "mg/kmol": 1.0}
_MG_KG = {"mg/kg": 1.0, "ug/kg": 1e-3}


def _parse_quantity(key: str, text: str, scales: Mapping[str, float]) -> tuple[float, str]:
    """The value of a text times the scale of its unit, and that unit."""
    with in_setting(key):
        value, unit = split_quantity(text, f"0.25 {next(iter(scales))}")
    unit = unit.replace("µ", "u").replace("μ", "u").replace(" ", "")
    if unit not in scales:
        raise refusal("bad_setting", f'{key} = "{text}" needs one of {", ".join(scales)} as unit.')
    return value * scales[unit], unit


def basis(texts: str | list[str]) -> Basis | None:
    """The basis that the values name after their unit, as in "420 ppm dry"."""
    named = {text.rpartition(" ")[2] for text in as_list(texts)} & {"dry", "wet"}
    if len(named) > 1:
        raise refusal("bad_setting", f"{texts} mixes dry and wet readings. Use one basis.")
    return "dry" if "dry" in named else "wet" if named else None


def reading(key: str, name: str, text: str, settings: Settings) -> tuple[Channel, float]:
    """The channel and the value of a text, without its basis."""
    return stated_reading(key, name, text.removesuffix(" dry").removesuffix(" wet"), settings)


def milligrams(key: str, text: str) -> float:
    """Parse a mass, and give it in mg. `key` names the setting in an error."""
    return _parse_quantity(key, text, _MG)[0]


def background(name: str, text: str, settings: Settings) -> tuple[str, float]:
    """The column that an entry of `[background]` fills, and its value there."""
    key = f"[background] {name}"
    if name == "pm":
        value, unit = _parse_quantity(key, text, _MG_KMOL | _MG_KG)
        return f"background_pm_mg_{'kmol' if unit in _MG_KMOL else 'kg'}", value
    channel, value = reading(key, name, text, settings)
    return f"background_{channel.column}", value


def as_list(texts: str | list[str]) -> list[str]:
    """A setting that is one text or a list of texts, as a list."""
    return [texts] if isinstance(texts, str) else texts
