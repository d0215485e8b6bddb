"""The drift validation of 40 CFR 1065.550: results with and without the correction."""

from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dynolake._cycles.standards import cycle_of, limits_of
from dynolake._cycles.weighting import rate_g_h, weighting_of
from dynolake._frames import column_values
from dynolake._measurements import Measurements
from dynolake._procedures import readings
from dynolake._procedures.replay import calculate_again, inputs_of
from dynolake._procedures.sheet import MISSING, Sheet
from dynolake._solver import solve_replicates
from dynolake._wording import species_name
from dynolake.equations._value import Value
from dynolake.schemas.channels import CHANNELS, GASES
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

_ALLOWED_PCT = 4.0
_JUDGED = ("co2", "co", "hc", "nox", "nmhc", "ch4")
_SIZE = attrgetter("pct")


class _Move(NamedTuple):
    pct: float
    species: str
    mode: int | None

    def __str__(self) -> str:
        name = species_name(self.species)
        size = f"{self.pct:.1f} %" if np.isfinite(self.pct) else "more than 100 %"
        return (
            f"{name} by {size} {'over the test' if self.mode is None else f'in mode {self.mode}'}"
        )


def _uncorrected(data: Measurements, settings: Settings, procedure: str) -> Measurements:
    """The test from its readings as read. Solved flows rest on those too, so are solved again."""
    channels = {
        name: each.model_copy(update={"drift": None}) for name, each in settings.channels.items()
    }
    plain, basis = settings.model_copy(update={"channels": channels}), data.basis
    prepared = data.map(
        lambda frame: Sheet(inputs_of(frame, plain), basis, plain).run(readings.STEPS).result()
    )
    return solve_replicates(prepared, plain).map(
        lambda frame: calculate_again(inputs_of(frame, plain), basis, plain, procedure).result()
    )


def _moved_pct(corrected: Value, uncorrected: Value, limit: Value) -> Value:
    moved = np.abs(corrected - uncorrected)
    return np.where(moved == 0, 0.0, 100 * moved / np.fmax(np.abs(uncorrected), limit))


def _moves(data: Measurements, uncorrected: Measurements, settings: Settings) -> Iterator[_Move]:
    """By species, the lesser of its move over the whole test and its largest in a mode."""
    both, limit_set = (data, uncorrected), limits_of(settings)
    limits = limit_set.g_kwh if limit_set else {}
    sums = [key for key in limits if "+" in key and set(key.split("+")) <= set(_JUDGED)]
    summed = {part for key in sums for part in key.split("+")} - set(limits)
    weightings = [weighting_of(each, cycle_of(settings))[0] for each in both]
    if data.modes is None and None in weightings:
        weightings = [weighting_of(each, None)[0] for each in both]
    for species in (*sums, *(species for species in _JUDGED if species not in summed)):
        limit, ways = limits.get(species, MISSING), []
        after, before = (
            weighting.total(species) if weighting else None for weighting in weightings
        )
        if after and before:
            moved = _moved_pct(after.mass_g, before.mass_g, limit * (before.work_kwh or 0))
            ways.append(_Move(float(moved), species, None))
        if data.modes is not None:
            rates = [rate_g_h(each.frames[0], species) for each in both]
            moved = _moved_pct(rates[0], rates[1], limit * column_values(data.modes, "power_kw"))
            if not np.isnan(moved).all():
                worst = int(np.nanargmax(moved))
                ways.append(_Move(float(moved[worst]), species, data.modes.item(worst, "mode")))
        if ways:
            yield min(ways, key=_SIZE)


def drift_findings(data: Measurements, settings: Settings, procedure: str) -> Iterator[Finding]:
    """`data` is the output of `mass_emissions`."""
    drifted = [g for g in GASES if settings.channel(g).drift and CHANNELS[g].column in data.columns]
    if drifted:
        moves = _moves(data, _uncorrected(data, settings, procedure), settings)
        yield from _verdicts(list(moves), ", ".join(drifted))


def _verdicts(moves: list[_Move], analyzers: str) -> Iterator[Finding]:
    failed = [move for move in moves if move.pct > _ALLOWED_PCT]
    for move in failed:
        yield Finding(
            "warning",
            "drift_failed",
            f"Correcting the drift of {analyzers} moves {move}, where 40 CFR 1065.550 "
            "allows 4 % of the larger of result and limit. The results are corrected, but the test "
            "is not valid: check the zero and span figures, or recalibrate and repeat it.",
            mode=move.mode,
        )
    if moves and not failed:
        yield Finding(
            "info",
            "drift_passed",
            f"The drift of {analyzers} is corrected. That moves "
            f"{max(moves, key=_SIZE)} at most, within the 4 % of "
            "40 CFR 1065.550.",
        )
