"""Whether each pollutant's reading is that of a working analyzer on the exhaust.

One that is on span gas, in room air, without its flame, or bridged by an export, is not.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from dynolake._alignment.arrays import Mask, quantile, stretches
from dynolake._checks.check import Check
from dynolake._checks.engine.deafness import Gas
from dynolake._checks.engine.neighbours import unlike_neighbours
from dynolake._checks.engine.rows import correlation
from dynolake._checks.engine.signal import UNTREATED_NOX_PPM
from dynolake._checks.engine.survey import Survey
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of
from dynolake._model.reach import through_channels
from dynolake._model.wording import counted, listed
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import ALL_SPECIES, Species

_NAME = "gases_answer"
_POLLUTANTS = [ALL_SPECIES[name] for name in ("nox", "no", "co", "hc")]
_TOO_FINE = 0.2
"""Of an analyzer's floor: a real reading so small would be negative half the time."""
_PARTNERS = {("co", "hc"): (8.0, 40.0), ("hc", "co"): (3.0, 100.0), ("nox", "hc"): (10.0, 500.0)}
"""ppm: the first cannot stay below so little, while the second is usually above so much."""
_PLENTY, _TO_AND_FRO, _RESTLESS = 50, 0.6, 0.25
"""Above so many floors, a reading that turns as often as noise does, by such a share of itself."""
_METHANE_H_C = 3.0
_MOTORED = 0.02
"""Of the highest load, below zero."""
_CLIMBS, _CLIMBS_LESS = {"co": 0.88, "hc": 0.7}, 0.2
"""From such a correlation with the load, a gas looks like NOx. CO may really climb towards the
smoke limit, so NOx must then correlate that much less."""


def _judge(survey: Survey) -> Iterator[Finding]:
    load = survey.in_blocks(survey.load).clip(0)
    load = load / np.fmax.reduce(load, initial=1e-9)
    gases = {each.name: Gas(each, survey, load) for each in _logged(survey)}
    deaf = {name: gas.deaf_rows() for name, gas in gases.items()}
    is_shared = bool(np.any(sum(rows * 1 for name, rows in deaf.items() if name != "no") > 1))
    # Analyzers that fail together have lost the sample, and so may the others have.
    doubts = through_channels(gases, Doubt()) if is_shared else None
    for gas in gases.values():
        if deaf[gas.name].any():
            yield _deaf(gas, deaf[gas.name], doubts, survey)
        yield from unlike_neighbours(gas.name, gas.values, load, survey)
        low, high = quantile(gas.values, 0.1), quantile(gas.values, 0.9)
        if 0 < low <= high < _TOO_FINE * gas.floor:
            message = (
                f"{gas.name} reads only {low:.2g} to {high:.2g} ppm, finer than an analyzer "
                "resolves. Check whether it logs in % or as a fraction."
            )
            yield Finding("warning", _NAME, message, channels=(gas.name,))
    if "nox" in gases and survey.is_transient:
        yield from _restless(gases["nox"], survey)
    yield from _without_partner(gases, survey)
    yield from _in_place_of_nox(gases, survey)
    for one, other in combinations(gases, 2):
        is_copy = np.array_equal(gases[one].values, gases[other].values, equal_nan=True)
        if is_copy and {one, other} != {"nox", "no"} and quantile(gases[one].values) > 0:
            message = f"{one} and {other} read the very same. Check which input each is on."
            yield Finding("warning", _NAME, message, channels=(one, other))


def _deaf(gas: Gas, rows: Mask, doubts: tuple[Doubt, ...] | None, survey: Survey) -> Finding:
    mode, span, level = None, None, round(quantile(gas.values[rows]), 1) + 0.0
    if survey.is_transient:
        span = survey.span_of(rows)
        where = f"from about {span[0]:.0f} s to {span[1]:.0f} s"
        if (count := len(stretches(rows)[0])) > 1:
            where += f", in {counted(count, 'stretch')}"
    else:
        modes = survey.recorded["mode"][rows].astype(int).tolist()
        where, mode = f"in mode {listed(modes)}", modes[0]
    message = (
        f"{gas.name} reads about {level:,} ppm {where}, whatever the load. "
        "Check that its analyzer was working and on the exhaust, and that nothing was filled in."
    )
    return Finding(
        "warning", _NAME, message, mode=mode, doubts=doubts, channels=(gas.name,), span_s=span
    )


def _restless(nox: Gas, survey: Survey) -> Iterator[Finding]:
    samples = survey.test.aligned.samples
    assert samples is not None
    values = column_values(samples, "nox_ppm")
    values = values[np.isfinite(values)]
    usual, steps = quantile(values), np.diff(values)
    if usual < _PLENTY * nox.floor or np.mean(steps[1:] * steps[:-1] < 0) < _TO_AND_FRO:
        return
    if (leap := quantile(np.abs(steps))) > _RESTLESS * usual:
        message = (
            f"nox leaps to and fro by some {leap:,.0f} ppm from one reading to the next, around "
            f"{usual:,.0f} ppm, which no analyzer can follow. Check for two signals in one column."
        )
        yield Finding("warning", _NAME, message, channels=("nox",))


def _without_partner(gases: dict[str, Gas], survey: Survey) -> Iterator[Finding]:
    """Pollutants come together, and a catalyst takes them all; only methane gets past it alone."""
    fuels = survey.fuels.values()
    has_methane = any(each.hydrogen_mol_kg > _METHANE_H_C * each.carbon_mol_kg for each in fuels)
    for (name, partner), (least, plenty) in _PARTNERS.items():
        if {name, partner} <= gases.keys() and not (has_methane and partner == "hc"):
            own, others = quantile(gases[name].values, 0.95), quantile(gases[partner].values)
            if own < least and others > plenty and not survey.test.settings.is_dilute:
                message = (
                    f"{name} stays below {least:g} ppm, while {partner} reads {others:,.0f} and so "
                    "has passed no working catalyst. Check its analyzer, and whether it logs in %."
                )
                yield Finding("warning", _NAME, message, channels=(name,))


def _in_place_of_nox(gases: dict[str, Gas], survey: Survey) -> Iterator[Finding]:
    """In a diesel it is NOx that climbs evenly with the load; CO and HC are high at light load."""
    settings = survey.test.settings
    if "nox" not in gases or settings.gas or ignition_of(settings) == "spark":
        return
    signed = survey.in_blocks(survey.load)
    fired = np.where(signed > -_MOTORED * np.fmax.reduce(signed, initial=0), signed, np.nan)
    for name in sorted(gases.keys() & {"co", "hc"}):
        high = quantile(gases[name].values, 0.9)
        if high > max(UNTREATED_NOX_PPM, quantile(gases["nox"].values, 0.9)):
            own, of_nox = (correlation(fired, gases[each].values) for each in (name, "nox"))
            if own > _CLIMBS[name] and (name == "hc" or of_nox < own - _CLIMBS_LESS):
                message = (
                    f"{name} climbs with the load to {high:,.0f} ppm, as a diesel's NOx does, and "
                    "nox reads less. Check whether the two are swapped."
                )
                yield Finding("warning", _NAME, message, channels=("nox", name))


def _logged(survey: Survey) -> list[Species]:
    """The pollutants that are neither from a bag nor constants."""
    fixed = {*survey.test.settings.bag, *survey.test.settings.constants}
    return [gas for gas in _POLLUTANTS if survey.logged.has(gas.column()) and gas.name not in fixed]


GASES_ANSWER: Check[Survey] = Check(
    name=_NAME,
    expects="NOx, CO and HC answer the load: none stands still amid its noise, runs straight, "
    "vanishes at once, is many times off the modes of like load, is missing beside its partner, "
    "or copies or stands for another",
    judge=_judge,
    needs="NOx, CO or HC, and a changing power over a cycle or a transient",
    is_possible=lambda survey: (
        not survey.is_free_table
        and survey.recorded.has("power_kw")
        and survey.load_changes
        and bool(_logged(survey))
    ),
)
