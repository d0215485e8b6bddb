"""What a single row of the warehouse says."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from dynolake._model.frames import Array
from dynolake._model.fuels import fuel_name
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.settings.fuel import GasSettings

Row = dict[str, Any]

IDLE_LOAD_PCT = 3
"""Below this share of the highest load, a result per kWh mostly shows a division by almost no
work. No standard cycle has a loaded mode below 5 %."""


def is_limited(result: Mapping[str, Any]) -> bool:
    """Whether a row of `cycle_results` has a limit."""
    return result["limit_value"] is not None or result["limit_g_kwh"] is not None


def tags_of(test: Mapping[str, Any]) -> Row:
    """Return the `[tags]` of a row of `tests`."""
    tags = json.loads(test["tags"] or "{}")
    return tags if isinstance(tags, dict) else {}


def is_simulated(test: Mapping[str, Any]) -> bool:
    """Whether a row of `tests` has the tag `simulated = true`."""
    return str(tags_of(test).get("simulated")).lower() in ("true", "yes", "1")


def finding_text(finding: Mapping[str, Any]) -> str:
    """Return a row of `findings` as its message, after its file, line and mode."""
    return str(
        Finding(*(finding[key] for key in ("severity", "code", "message", "file", "line", "mode")))
    )


def fuel_names(settings: Mapping[str, Any]) -> str:
    """Return the fuels in a test's settings as written, such as `diesel + natural_gas`."""
    sections = (settings[key] for key in ("fuel", "gas") if key in settings)
    try:
        return " + ".join(fuel_name(GasSettings.model_validate(each)) for each in sections)
    except (ValidationError, InputError):  # The test is held, and its error says why.
        return ""


def idle_rows(torque: Array, power: Array) -> NDArray[np.bool_]:
    """Return which rows have almost no load: by torque where all have one, else by power."""
    load = torque if np.isfinite(torque[np.isfinite(power)]).all() else power
    return np.asarray(load < IDLE_LOAD_PCT / 100 * np.fmax.reduce(load, initial=0))


def without_idle_results(modes: list[Row]) -> list[Row]:
    """Return the modes, with no result per kWh in those at idle."""
    loads = (np.array([mode[key] for mode in modes], float) for key in ("torque_nm", "power_kw"))
    return [
        {key: None if is_idle and key.endswith("_kwh") else value for key, value in mode.items()}
        for mode, is_idle in zip(modes, idle_rows(*loads), strict=True)
    ]
