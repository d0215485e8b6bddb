"""How far each reading of an aligned transient still lags the engine."""

from functools import cache

import numpy as np

from dynolake._alignment.clocks.correlation import Correlator, Estimate
from dynolake._alignment.clocks.delays import REACH_S, RESPONSE_TO_LOAD, load_signals
from dynolake._calculation.cycles.standards import limits_of
from dynolake._checks.engine.operating_point import or_zero
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import Array
from dynolake._model.fuels import ignition_of
from dynolake.schemas.channels import CHANNELS, GASES

_LIKELY_S = (-15.0, 30.0)
"""Wider than a sample line's delay, since a stated delay or a clock can be wrong either way."""
_LEAST_CORRELATION = 0.8
_LEAST_FOR_POLLUTANT = 0.9
_SURE, _GAPPY = 0.95, 0.05
# What an engine does by itself: the air follows the turbocharger, the gases its mixture, and a
# pollutant also the cylinder's and the catalyst's warmth.
_OWN_LAG_S = {"fuel": 1.2, "air": 3.0, "gas": 0.6, "pollutant": 2.0}
_LEAST_GAIN = 0.1
"""Of correlation: how much better a flow must fit when moved than where it is."""


def find_lags(signals: dict[str, Array], step_s: float, test: EngineTest) -> dict[str, float]:
    """Seconds by column, for the channels in `signals` that are clearly out of step."""
    lags = _flow_lags(signals, step_s)
    in_step = {name: shifted(each, lags.get(name, 0.0) / step_s) for name, each in signals.items()}
    if (gases := [gas for gas in GASES if gas in signals]) and (engine := load_signals(in_step)):
        lags |= _gas_lags(gases, signals, engine, step_s, test)
    return {CHANNELS[name].column: seconds for name, seconds in lags.items() if seconds}


def shifted(values: Array, steps: float) -> Array:
    """The values `steps` rows later, and NaN beyond the ends."""
    rows = np.arange(len(values))
    return np.interp(rows + steps, rows, values, np.nan, np.nan) if steps else values


def _flow_lags(signals: dict[str, Array], step_s: float) -> dict[str, float]:
    speed, power = signals.get("speed"), signals.get("power")
    if power is None and speed is not None and "torque" in signals:
        power = speed * signals["torque"]
    lags = {}
    for name, values in signals.items():
        if power is not None and CHANNELS[name].family == "flow":
            kind = "fuel" if name in ("fuel_flow", "gas_flow") else "air"
            drivers = [
                np.maximum(power, 0),
                *([speed] if speed is not None and kind == "air" else []),
            ]
            fits = [_correlations(values, each, round(_LIKELY_S[1] / step_s)) for each in drivers]
            fit = max(fits, key=np.max)
            best, reach = int(fit.argmax()), len(fit) // 2
            is_clear = fit[best] > max(
                _LEAST_CORRELATION, max(f[reach] for f in fits) + _LEAST_GAIN
            )
            if is_clear and abs(seconds := (best - reach) * step_s) > _OWN_LAG_S[kind]:
                lags[name] = seconds
    return lags


def _correlations(values: Array, driver: Array, reach: int) -> Array:
    """Of the two signals' changes over two rows, at each lag from -reach to reach."""
    reach = min(reach, len(values) // 6)
    if not reach:
        return np.zeros(1)
    late, early = (or_zero(each[2:] - each[:-2]) for each in (values, driver))
    products = np.correlate(np.concatenate([np.zeros(reach), late, np.zeros(reach)]), early)
    return np.asarray(products / (np.linalg.norm(late) * np.linalg.norm(early) or np.inf))


def _plainly_in_step(gas: Array, load: Array, step_s: float) -> float | None:
    """The correlation of a gas that mirrors the load where it is, which spares the full fit."""
    fit = np.abs(_correlations(gas, load, round(_LIKELY_S[1] / step_s)))
    if (middle := len(fit) // 2) == 0 or fit.argmax() != middle:
        return None
    before, here, after = fit[middle - 1 : middle + 2].tolist()
    shift_s = step_s * abs(after - before) / (2 * (2 * here - before - after) or 1)
    return here if here > _LEAST_FOR_POLLUTANT and shift_s < _OWN_LAG_S["gas"] / 2 else None


def _gas_lags(
    gases: list[str],
    signals: dict[str, Array],
    engine: list[Array],
    step_s: float,
    test: EngineTest,
) -> dict[str, float]:
    """CO2 or O2 speaks for the analyzer. A pollutant overrules that only on firm evidence."""

    correlator = cache(lambda: Correlator(engine, step_s, REACH_S))

    def estimate(gas: str, least_correlation: float) -> Estimate | None:
        if correlation := _plainly_in_step(signals[gas], engine[0], step_s):
            return Estimate(0.0, correlation, 0.0, 0.0)
        found = correlator().lag(signals[gas], RESPONSE_TO_LOAD.get(gas, 0), _LIKELY_S)
        if not isinstance(found, Estimate):
            return None
        # A periodic load or a log full of gaps can make a wrong lag fit fairly well.
        is_suspect = (
            found.delay_s < -_OWN_LAG_S["pollutant"] or np.isnan(signals[gas]).mean() > _GAPPY
        )
        # So can the CO2 of a mixture that is held, which hardly moves.
        is_suspect |= found.delay_s > _LIKELY_S[1] and ignition_of(test.settings) == "spark"
        return found if found.correlation >= (_SURE if is_suspect else least_correlation) else None

    lead = next((gas for gas in ("co2", "o2") if gas in gases), None)
    shared, of_analyzer = 0.0, 0.0
    if lead and (found := estimate(lead, _LEAST_CORRELATION)):
        is_late = abs(found.delay_s) > max(_OWN_LAG_S["gas"], found.uncertainty_s)
        shared = found.delay_s if is_late else 0.0
        applied = dict(test.tables["alignment"].select("channel", "delay_s").rows())
        of_analyzer = shared + applied.get(lead, 0.0)
    limits = limits_of(test.settings)
    limited = {part for key in (limits.g_kwh if limits else ["nox"]) for part in key.split("+")}
    limited |= {"hc"} if "nmhc" in limited else set()
    lags = {}
    for gas in gases:
        is_unset = gas != lead and test.settings.channel(gas).delay is None
        lags[gas] = of_analyzer if is_unset else shared
        if gas != lead and gas in limited and (found := estimate(gas, _LEAST_FOR_POLLUTANT)):
            apart = abs(found.delay_s - lags[gas])
            if apart > max(_OWN_LAG_S["pollutant"], 1.5 * found.latitude_s):
                is_late = abs(found.delay_s) > _OWN_LAG_S["pollutant"]
                lags[gas] = found.delay_s if is_late else 0.0
    return lags
