"""The atmospheric factor of the intake air, and the range in which a test is valid."""

from dataclasses import dataclass

import numpy as np

from dynolake._calculation.cycles.standards import is_large_engine, regulation_of
from dynolake._calculation.cycles.weighting import Weighting, weighted_sum
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of
from dynolake.equations import certification, cfr1065
from dynolake.schemas.settings import Settings

_FORMULAS = {
    "natural": certification.atmospheric_factor,
    "supercharged": certification.atmospheric_factor,
    "turbocharged": certification.atmospheric_factor_turbocharged,
    "spark": certification.atmospheric_factor_spark,
}
_ESC_RANGE, _USUAL_RANGE = (0.96, 1.06), (0.93, 1.07)
# Regulation (EU) 2017/654, Annex VI, 6.1.2 and 6.1.4 allow more above 600 m, and for an engine
# above 560 kW above 300 m. These are the pressures of standard air there.
_HIGH_LAB_KPA, _HIGH_LAB_OF_LARGE_ENGINE_KPA, _LEAST_DRY_KPA = 94.3, 97.8, 80
_HEAVY_DUTY = ("ESC", "ETC", "R49", "WHSC", "WHTC")


@dataclass(frozen=True)
class Atmosphere:
    """The atmospheric factor fa of a test, and its allowed range."""

    factors: dict[str, float]
    """fa by each kind of engine that the settings leave open: its mean over a transient, and of
    modes the one that is farthest out."""
    low: float
    high: float
    unconfirmed: str | None
    """The rule from memory that the judgement depends on, if any."""

    @property
    def factor(self) -> float | None:
        """The value of fa; None while the settings leave the kind of engine open."""
        return next(iter(self.factors.values())) if len(self.factors) == 1 else None

    @property
    def outside(self) -> list[str]:
        """The kinds of engine for which fa is outside its range."""
        return [kind for kind, fa in self.factors.items() if not self.low <= fa <= self.high]


def atmosphere_of(weighting: Weighting, settings: Settings) -> Atmosphere | None:
    """The test's atmospheric factor. It is None unless the EU's or the IMO's rules apply, and
    pressure and temperature are known."""
    if (regulation := regulation_of(settings)) not in ("eu", "imo"):
        return None
    pressure, kelvin, humidity = (
        column_values(weighting.frame, name)
        for name in ("pressure_kpa", "intake_temperature_k", "humidity_g_kg")
    )
    dry = pressure * (
        1 - cfr1065.water_fraction_from_humidity(humidity_g_kg=np.nan_to_num(humidity))
    )
    if not (hours := np.where(np.isfinite(dry + kelvin), weighting.hours, 0.0)).any():
        return None
    name = weighting.cycle.name
    low, high = _ESC_RANGE if name in ("ESC", "ETC") else _USUAL_RANGE
    is_nonroad = regulation == "eu" and name not in _HEAVY_DUTY
    high_lab_kpa = _HIGH_LAB_OF_LARGE_ENGINE_KPA if is_large_engine(settings) else _HIGH_LAB_KPA
    if is_nonroad and pressure[hours > 0].max() < high_lab_kpa:
        high = np.inf if dry[hours > 0].min() >= _LEAST_DRY_KPA else high
    kinds = [settings.aspiration] if settings.aspiration else ["natural", "turbocharged"]
    # The non-road regulation has no separate formula for spark ignition.
    is_spark, factors = ignition_of(settings) == "spark" and not is_nonroad, {}
    for kind in ["spark"] if is_spark else kinds:
        fa = _FORMULAS[kind](dry_pressure_kpa=dry, intake_temperature_k=kelvin)
        factors[str(kind)] = float(
            weighted_sum(fa, hours) / hours.sum()
            if weighting.is_integrated
            else max(fa[hours > 0], key=lambda each: max(low - each, each - high))
        )
    # Within the ESC's range, which is narrower and confirmed, the other ranges decide nothing.
    is_narrow = all(_ESC_RANGE[0] <= fa <= _ESC_RANGE[1] for fa in factors.values())
    is_confirmed = is_nonroad or is_narrow or (low, high) == _ESC_RANGE
    unconfirmed = None if is_confirmed else "the range of the atmospheric factor"
    return Atmosphere(factors, low, high, "the atmospheric factor" if is_spark else unconfirmed)
