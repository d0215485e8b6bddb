"""Whether each pollutant's reading is that of a working analyzer on this engine's exhaust."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from dynolake._checks.check import Check
from dynolake._checks.effect import ROUGH, doubts_of_errors, effect_pct
from dynolake._checks.view import BLOCK_S, EngineView
from dynolake._model.frames import column_values
from dynolake._model.reach import POLLUTANTS, through_channels
from dynolake._model.wording import figure
from dynolake._signals import detectors
from dynolake._signals.arrays import Floats, Mask, or_zero
from dynolake._signals.runs import runs_touching, true_runs
from dynolake._signals.statistics import correlation, highest, low_pass, quantile, weighted_mean
from dynolake.schemas.findings import Doubt, Finding, Severity
from dynolake.schemas.species import ALL_SPECIES

UNTREATED_NOX_PPM = 300.0
"""A working catalyst leaves less."""
LIGHT_OFF_S = 90.0
"""Within so long of a cold start, a catalyst begins to work, and may do so at once."""
_PEAKY = 0.2
"""Of its peaks. An untreated gas has a median above this."""
_NOX = ("nox", "no")
_WINDOW_BLOCKS, _WINDOW_MODES = 10, 4
"""How long a reading must ignore the load; a third as long, if it reads nothing."""
_LEAST_CHANGE = {"nox": 0.015, "other": 0.003}
"""Of its level: the least by which a live gas moves as the load swings. The second is for
other gases, which may be nearly flat, and for modes, which lie near a line by chance."""
_NOTHING_FLOORS, _LIVE_FLOORS = 2.0, 6.0
"""In units of the analyzer's zero noise: no gas, and clearly some."""
_LOADED, _SAME_LOAD = 0.2, 0.05
"""Of the highest load."""
_LEAST_LIVE = 0.15
"""Of the loaded time. A gas that is there for less is a clean gas with a few peaks."""
_SLUGGISH_S, _FAR_BETTER = 12.0, 0.2
"""NOx that fits CO2 filtered over so long better, by so much correlation, has lost its peaks."""
_REVERSALS, _RESTLESS = 0.72, 0.25
"""Noise reverses two steps in three. More, by this share of the level, is a second signal."""
_FADED = 1 / 3
"""Of its usual level. A catalyst that warms takes a gas below this before it is gone."""
_COLLAPSED = {"nox": 0.1, "hc": 0.2}
"""Of the reading in modes as hard or harder. CO really falls so, from the smoke limit."""
_UNTREATED_HC_PPM = 15.0
_CLIMBS = {"co": 0.88, "hc": 0.7}
"""From this correlation with the load, a diesel's gas looks like its NOx."""
_CLIMBS_LESS = (0.2, 0.5)
"""CO may really climb towards the smoke limit, so NOx must correlate less by the first. By the
second, any gas that climbs at all gets a note."""


def is_peaky(values: Floats) -> bool:
    """Whether a gas is mostly far below its peaks, as behind a catalyst."""
    return quantile(values) < _PEAKY * highest(values)


def _floor(gas: str) -> float:
    """The zero noise of the gas's analyzer."""
    analyzer = ALL_SPECIES[gas].analyzer
    assert analyzer is not None
    return analyzer.floor


def _ignores_load(gas: str, values: Floats, load: Floats, view: EngineView) -> Mask:
    """The blocks in which a gas stays constant, or on a straight line, while the load swings."""
    if gas in _NOX and 0 < highest(values) - quantile(values, 0.02) < _NOTHING_FLOORS * _floor(gas):
        return np.isfinite(values)  # Even behind a catalyst, some peak exceeds the noise.
    is_nox = gas in _NOX and view.is_transient and not view.is_spark
    found = detectors.unresponsive(
        values,
        load,
        window_rows=_WINDOW_BLOCKS if view.is_transient else _WINDOW_MODES,
        least_change=_LEAST_CHANGE["nox" if is_nox else "other"],
    )
    return found & (values > _LIVE_FLOORS * _floor(gas))


def _stays_constant(gas: str, values: Floats, load: Floats, view: EngineView) -> Mask:
    """The one long run of exactly equal blocks under load, in a gas that otherwise keeps moving.

    A catalyst may take a gas to a clamped zero, but then does so often, or until the end.
    """
    is_loaded = load > _LOADED / 2
    found = detectors.flat(values, least_rows=_WINDOW_BLOCKS, least_steps=0)
    found = runs_touching(found & view.is_transient, is_loaded, _WINDOW_BLOCKS)
    others = values[is_loaded & ~found]
    is_live = np.mean(others == 0) < _LEAST_LIVE and quantile(others) > _floor(gas)
    return found & (is_live and len(true_runs(found)[0]) == 1 and not found[-1])


def _vanishes(gas: str, values: Floats, load: Floats, view: EngineView) -> Mask:
    """The blocks in which a gas reads nothing under load, though it is clearly there elsewhere."""
    is_loaded, window = load > _LOADED / 2, _WINDOW_BLOCKS if view.is_transient else _WINDOW_MODES
    found = runs_touching(values < _NOTHING_FLOORS * _floor(gas), is_loaded, window // 3)
    usual = quantile(values[is_loaded & ~found])
    is_mostly_gone = np.count_nonzero(is_loaded & ~found) < _LEAST_LIVE * is_loaded.sum()
    if not found.any() or is_mostly_gone or not usual > _LIVE_FLOORS * _floor(gas):
        return np.zeros_like(found)
    if is_peaky(values[is_loaded & ~found]):
        return np.zeros_like(found)  # A catalyst may leave nothing between the peaks.
    first = int(found.argmax())
    has_faded = quantile(values[:first][is_loaded[:first]][-2:], 1) < _FADED * usual
    is_light_off = view.is_transient and 0 < first * BLOCK_S < LIGHT_OFF_S
    stays_away = quantile(values[first:][is_loaded[first:]], 0.5) < _LIVE_FLOORS * _floor(gas)
    return found & (not ((has_faded or is_light_off) and stays_away))


def _collapses(gas: str, values: Floats, load: Floats, view: EngineView) -> Mask:
    """The modes that read a fraction of an untreated gas's level in modes as hard or harder.

    A catalyst is warmer in harder modes. One mode may slip past it, so the second highest counts.
    """
    if view.is_transient or gas not in _COLLAPSED or len(values) < _WINDOW_MODES:
        return np.zeros(len(values), bool)
    usual = np.sort(or_zero(values * (load > load[:, None] - _SAME_LOAD)), axis=1)[:, -2]
    untreated = UNTREATED_NOX_PPM if gas == "nox" else _UNTREATED_HC_PPM
    may_be_off = (
        gas == "hc" and view.settings.gas is not None
    )  # The second fuel takes its HC along.
    is_low = (values < _COLLAPSED[gas] * usual) & (usual > untreated) & (load > _LOADED)
    return np.asarray(is_low & (not may_be_off))


_SYMPTOMS = {
    _stays_constant: "without any change, although it keeps moving elsewhere",
    _vanishes: "although it is clearly there elsewhere under load",
    _collapses: "a fraction of its level in modes as hard or harder",
    _ignores_load: "whatever the load",
}


def _gas_findings(gas: str, values: Floats, load: Floats, view: EngineView) -> Iterator[Finding]:
    """A finding on the first symptom that a gas shows, sized by its level in the other rows."""
    for detect, words in _SYMPTOMS.items():
        if not (found := detect(gas, values, load, view)).any():
            continue
        others = values[~found & (load > _LOADED / 2)]
        usual = max(quantile(others, 0.75), ROUGH * weighted_mean(others))
        rows, flow = view.in_rows(found), view.results["exhaust_kg_h"]
        flow = flow if view.results.has("exhaust_kg_h") else np.ones(len(rows))
        readings = view.in_rows(values) * flow
        doubts = doubts_of_errors(view, gas, readings, -np.fmax(usual * flow, readings) * rows)
        # Behind a catalyst, and for any gas but NOx, such readings may well be real.
        is_clear = gas in _NOX and not usual < UNTREATED_NOX_PPM and view.has_cycle
        # Other moments at the same load show the level. Other modes are at other loads.
        is_bounded, place = view.is_transient and np.isfinite(usual), view.place(rows)
        yield Finding(
            "warning" if is_clear else "info",
            "gases_answer",
            f"{gas} reads about {figure(quantile(values[found]), 3)} ppm {place.words}, {words}. "
            "Check that its analyzer was working and on the exhaust.",
            mode=place.mode,
            doubts=doubts if is_bounded else through_channels([gas], Doubt()),
            channels=(gas,),
            span_s=place.span_s,
        )
        return


def _sluggish_nox(view: EngineView) -> Iterator[Finding]:
    """A note if a diesel's NOx is smoothed far more than the CO2 of the same exhaust."""
    nox, co2, flow = (view.results[name] for name in ("nox_ppm", "co2_pct", "exhaust_kg_h"))
    rows = _SLUGGISH_S / view.step_s
    if detectors.is_smoother(nox, co2, time_constant_rows=rows, least_gain=_FAR_BETTER):
        lost_pct = effect_pct(co2 * flow, (co2 - low_pass(co2, rows)) * flow, view.weights)
        message = (
            "nox responds far more slowly than co2, so its peaks miss those of the exhaust flow. "
            "Check its sample flow, and any filter in the analyzer or the logger."
        )
        doubts = (Doubt("nox", ROUGH * abs(lost_pct)),)
        yield Finding("info", "gases_answer", message, doubts=doubts, channels=("nox",))


def _restless_nox(view: EngineView) -> Iterator[Finding]:
    """A warning if NOx alternates widely from one reading to the next, which no analyzer can."""
    values = column_values(view.test.aligned.frames[-1], "nox_ppm")
    steps, usual = np.diff(values[np.isfinite(values)]), quantile(values)
    step = quantile(np.abs(steps))
    alternates = len(steps) > _WINDOW_BLOCKS and np.mean(steps[1:] * steps[:-1] < 0) > _REVERSALS
    if alternates and step > max(_RESTLESS * usual, _LIVE_FLOORS * _floor("nox")):
        message = (
            f"nox alternates by about {step:,.0f} ppm from one reading to the next, around "
            f"{usual:,.0f} ppm. Check for two signals in one column."
        )
        yield Finding("warning", "gases_answer", message, channels=("nox",))


def _mixed_up(gases: dict[str, Floats], load: Floats, view: EngineView) -> Iterator[Finding]:
    """Findings on two gases that read the very same, or that seem to be swapped."""
    for one, other in combinations(gases, 2):
        is_copy = np.array_equal(gases[one], gases[other], equal_nan=True)
        is_part = ALL_SPECIES[other].part_of == one
        if is_copy and not is_part and quantile(gases[one]) > 0 and np.nanstd(gases[one]):
            message = f"{one} and {other} read the very same. Check which input each is on."
            yield Finding("warning", "gases_answer", message, channels=(one, other))
    if "nox" not in gases or view.settings.gas or view.is_spark:
        return
    fired = np.where(load > 0, load, np.nan) if view.is_transient else load
    for gas in (each for each in _CLIMBS if each in gases):
        is_more = highest(gases[gas]) > max(UNTREATED_NOX_PPM, highest(gases["nox"]))
        own, of_nox = (correlation(fired, gases[each]) for each in (gas, "nox"))
        is_clear = own > _CLIMBS[gas] and (gas == "hc" or of_nox < own - _CLIMBS_LESS[0])
        if is_more and (is_clear or of_nox < own - _CLIMBS_LESS[1]) and own > _CLIMBS_LESS[1]:
            message = (
                f"{gas} climbs with the load to {highest(gases[gas]):,.0f} ppm, as a diesel's NOx "
                "does, and nox reads less. Check whether the two are swapped."
            )
            severity: Severity = "warning" if view.has_cycle and is_clear else "info"
            yield Finding(severity, "gases_answer", message, channels=("nox", gas))


def _response_findings(view: EngineView) -> Iterator[Finding]:
    """The findings on pollutants that do not respond to the load as they should."""
    load = view.in_blocks(view.load).clip(0)
    gases = {gas: view.in_blocks(view.logged[ALL_SPECIES[gas].column()]) for gas in _analyzed(view)}
    for gas, values in gases.items():
        yield from _gas_findings(gas, values, load, view)
    if view.is_transient and "nox" in gases:
        yield from _restless_nox(view)
        yield from () if view.is_spark else _sluggish_nox(view)
    yield from _mixed_up(gases, load, view)


def _analyzed(view: EngineView) -> list[str]:
    """The pollutants that an analyzer reads continuously: no bag, and no constant."""
    fixed = {*view.settings.bag, *view.settings.constants}
    return [g for g in POLLUTANTS if view.logged.has(ALL_SPECIES[g].column()) and g not in fixed]


GASES_ANSWER: Check[EngineView] = Check(
    name="gases_answer",
    expects="Each pollutant responds to the load: none stays constant, vanishes or collapses under "
    "load, copies another, or is swapped with NOx",
    judge=_response_findings,
    needs="a pollutant, and a changing power over a cycle or a transient",
    is_possible=lambda view: (
        not view.may_be_sweep
        and view.results.has("power_kw")
        and view.load_changes
        and bool(_analyzed(view))
    ),
    is_suspicion=True,
)
