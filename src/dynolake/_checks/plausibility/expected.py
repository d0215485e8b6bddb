"""Indicators of the ranges that a lab gives under `[expect]`."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np
import polars as pl

from dynolake._checks.plausibility.indicator import Indicator
from dynolake._checks.view import EngineView
from dynolake._model.frames import column_values
from dynolake._model.stated import in_setting
from dynolake._model.unit_spellings import parse_unit
from dynolake._model.units import channel_constant, split_quantity
from dynolake._model.wording import counted
from dynolake._signals.arrays import Floats
from dynolake.schemas.channels import CHANNELS, SETTABLE
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.species import ALL_SPECIES

_MISSPELT = 0.75
_NOISE_FLOORS = 3
"""A range from zero leaves room for an analyzer's noise around it."""
_Ranged = tuple[Floats, str, list[float]]
"""A channel's readings, their unit, and the range's ends in that unit."""


def expected_ranges(view: EngineView) -> Iterator[Indicator]:
    """Each mode against the lab's range, or of a transient the sample furthest outside."""
    for name, ends in view.settings.expect.items():
        with in_setting(f"[expect] {name}"):
            found = (_channel_readings if name in SETTABLE else _lab_readings)(name, ends, view)
        if found is None:
            continue
        values, unit, (low, high) = found
        if low >= high:
            raise refusal("bad_setting", f"[expect] {name} needs its lower end first.")
        subject = name
        if view.is_transient and np.isfinite(values).any():
            outside = np.count_nonzero((values < low) | (values > high))
            subject = f"In the worst of {counted(int(outside), 'sample')}, {name}"
            values = values[[np.nanargmax(np.abs(values - (low + high) / 2))]]
        yield Indicator(
            code="expected_range",
            found=values,
            low=low,
            high=high,
            subject=subject,
            unit=unit,
            channels=(name,),
        )


def unknown_expectations(view: EngineView) -> Iterator[Finding]:
    """A finding for each name that is neither a channel nor a column of this test."""
    if not (others := [name for name in view.settings.expect if name not in SETTABLE]):
        return
    own = _own_table(view)["name"].unique().to_list()
    for name in (name for name in others if name not in own):
        message = f"[expect] names {name}, which is no channel and no column of this test."
        # A lab's file may well name a column that only some of its tests log.
        known = {each.lower(): each for each in (*SETTABLE, *own)}
        if alike := get_close_matches(name.lower(), known, n=1, cutoff=_MISSPELT):
            yield Finding("warning", "expected_range", f"{message} Did you mean {known[alike[0]]}?")
        else:
            yield Finding("info", "expected_range", message)


def _channel_readings(name: str, ends: list[str], view: EngineView) -> _Ranged:
    """The readings of one of our channels, with their unit and the expected range."""
    test = view.test
    (channel, low), (other, high) = (channel_constant(name, end, test.settings) for end in ends)
    if channel != other:
        raise refusal("bad_setting", "Write both ends in one kind of unit.")
    column = CHANNELS[channel].column
    data = test.aligned if column in test.aligned.columns else test.data
    values = column_values(data.frames[0 if not view.is_transient else -1], column)
    if low == 0 and name in ALL_SPECIES and (analyzer := ALL_SPECIES[name].analyzer):
        values = np.where(values > -_NOISE_FLOORS * analyzer.floor, np.maximum(values, 0), values)
    return values, CHANNELS[channel].unit, [low, high]


def _lab_readings(name: str, ends: list[str], view: EngineView) -> _Ranged | None:
    """The same for one of the lab's own channels; None if this test lacks it."""
    if (rows := _own_table(view).filter(pl.col("name").cast(pl.String) == name)).is_empty():
        return None
    unit = rows["unit"][0] or ""
    if (modes := view.test.data.modes) is not None and not view.is_transient:
        rows = modes.select("mode").join(rows, "mode", "left", maintain_order="left")
    return column_values(rows, "value"), unit, [_in_unit(end, unit) for end in ends]


def _own_table(view: EngineView) -> pl.DataFrame:
    """The lab's own channels, by mode or by sample."""
    table = view.test.tables.get("other_modes" if not view.is_transient else "other_samples")
    return pl.DataFrame(schema={"name": pl.String}) if table is None else table


def _in_unit(text: str, unit: str) -> float:
    """A range's end as a number in the log's unit. An unknown unit must be written as there."""
    value, written = split_quantity(text if unit else f"{text} -", f"1.5 {unit}".strip())
    if not unit or written == unit:
        return value
    given, wanted = parse_unit(written), parse_unit(unit)
    if given is None or wanted is None or given.dimension != wanted.dimension:
        raise refusal("unknown_unit", f'"{text}" does not convert to the log\'s {unit}. Use that.')
    return (value * given.scale + given.offset - wanted.offset) / wanted.scale
