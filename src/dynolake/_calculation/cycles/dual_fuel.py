"""A dual-fuel engine's gas energy ratio and type, and the hydrocarbon limits that they give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np

from dynolake._calculation.columns import solved_rows
from dynolake._calculation.cycles.amounts import Amount, exact
from dynolake._calculation.cycles.weighting import Weighting, weighted_sum
from dynolake._model.frames import column_values
from dynolake._model.fuels import Fuel, is_methane_fuel, resolve_fuel
from dynolake.schemas.settings import Settings

# Regulation (EU) 582/2011 Annex XVIII, and 2017/654 Annex VIII.
_TYPE_1_FROM, _TYPE_3_UP_TO = 0.9, 0.1
_NO_GAS = 0.05  # of the energy: what a meter's zero or a solved flow can be off
# Atoms per carbon atom. Butane has 2.5 of hydrogen, propane 2.67, methane 4; alcohols have oxygen.
_GAS_H_C, _GAS_O_C = 2.49, 0.1
STAGE_5_HC_G_KWH = Decimal("0.19")
_EURO_6_NMHC, _EURO_6_CH4 = Decimal(160), Decimal(500)
_RATIO_NOTES = {
    "solved": "The limit depends on a gas flow that was solved, not metered.",
    "stated": "The limit depends on gas_energy_ratio_pct in the settings.",
}

Amounts = dict[str, Amount]


@dataclass(frozen=True)
class GasShare:
    """How much of a dual-fuel engine's energy comes from gas, and the engine type that gives."""

    ratio: float
    """The gas's share of the lower heating energy."""
    source: str
    """Of the gas flow: measured or solved; or stated, for a ratio from the settings."""
    type: str
    """Such as 2B, or 2 where the settings do not tell the letter."""

    @property
    def summary(self) -> dict[str, Any]:
        """Its columns of `cycle_summary`."""
        columns = {"gas_source": self.source, "dual_fuel_type": self.type}
        return columns | {"gas_energy_ratio_pct": 100 * self.ratio}

    @classmethod
    def from_summary(cls, row: Mapping[str, Any]) -> Self | None:
        """The share that a row of `cycle_summary` records; None if it has none."""
        if row.get("gas_energy_ratio_pct") is None:
            return None
        return cls(row["gas_energy_ratio_pct"] / 100, row["gas_source"], row["dual_fuel_type"])


def gas_share(weighting: Weighting, settings: Settings) -> GasShare | None:
    """The gas's share over the cycle; None without a second fuel, a flow or a heating value."""
    if settings.gas is None or settings.fuel is None:
        return None
    frame = weighting.frame
    liquid, gas = (
        np.maximum(column_values(frame, column), 0) * (resolve_fuel(fuel).lhv_mj_kg or np.nan)
        for column, fuel in (("fuel_kg_h", settings.fuel), ("gas_kg_h", settings.gas))
    )
    hours = weighting.hours_with(liquid + gas)
    if hours is None or not (energy := weighted_sum(liquid + gas, hours)) > 0:
        return None
    ratio = float(weighted_sum(gas, hours) / energy)
    # By time, as the light loads that also look like idle burn gas, and more of it.
    idle_hours = hours * weighting.looks_idle()
    idles_on_diesel = idle_hours[gas < _NO_GAS * (liquid + gas)].sum() > idle_hours.sum() / 2
    if exact(ratio) >= exact(_TYPE_1_FROM) and not idles_on_diesel:
        number = "1"
    else:
        number = "3" if exact(ratio) <= exact(_TYPE_3_UP_TO) else "2"
    letter = {None: "", True: "B", False: "A"}[settings.diesel_mode]
    source = "solved" if solved_rows(frame, "gas").any() else "measured"
    return GasShare(ratio, source, number + letter)


def ignition_for_limits(rules: Mapping[str, Any], share: GasShare | None) -> str | None:
    """The ignition whose Euro VI limits a dual-fuel engine takes; None under other limits."""
    if share is None or rules.get("dual_fuel") != "by_type":
        return None
    return "spark" if share.type.startswith("1") else "compression"


class GasLimits(NamedTuple):
    """A class's limits after the changes for an engine that burns gas."""

    limits: Amounts
    by_share: frozenset[str] = frozenset()
    """The species whose limits depend on the gas energy ratio."""
    unconfirmed: frozenset[str] = frozenset()


def gas_limits(
    limits: Amounts, rules: Mapping[str, Any], settings: Settings, share: GasShare | None
) -> GasLimits:
    """A class's limits, with the changes that its `rules` make for an engine that burns gas."""
    if (section := settings.gas or settings.fuel) is None or "dual_fuel" not in rules:
        return GasLimits(limits)
    fuel = resolve_fuel(section)
    if "gas_factor" in rules and _gaseous_h_c_ratio(fuel) and (share or settings.gas is None):
        changed = _stage_5_gas_limits(limits, rules["gas_factor"], share.ratio if share else 1.0)
        others = {key: limit for key, limit in limits.items() if key != "hc+nox"}
        return GasLimits(others | changed, frozenset({"hc"} if share else ()))
    if share is None:
        return GasLimits(limits)
    if share.type.startswith("2") and is_methane_fuel(fuel) and rules.get("cycles") == ["WHTC"]:
        changed = _euro_6_type_2_limits(limits["hc"], share.ratio)
        others = {key: limit for key, limit in limits.items() if key != "hc"}
        return GasLimits(others | changed, frozenset(changed), frozenset(changed))
    return GasLimits(limits, frozenset(limits.keys() & {"nmhc", "ch4"}))


def gas_ratio_notes(found: GasLimits, share: GasShare | None) -> dict[str, str]:
    """By species, a note for each limit whose gas energy ratio was not metered in this test."""
    note = _RATIO_NOTES.get(share.source) if share else None
    return dict.fromkeys(found.by_share, note) if note else {}


def _stage_5_gas_limits(limits: Amounts, factor: float, ratio: float) -> Amounts:
    """The HC limit of a gas engine, and the NOx limit that replaces one on HC + NOx (Regulation
    (EU) 2016/1628, Annex II)."""
    hc = STAGE_5_HC_G_KWH + exact(min(1.5 * factor * ratio, factor))
    if (both := limits.get("hc+nox")) is None:
        return {"hc": replace(limits["hc"], value=hc)}
    return {
        "hc": replace(both, value=hc),
        "nox": replace(both, value=both.value - STAGE_5_HC_G_KWH),
    }


def _euro_6_type_2_limits(hc: Amount, ratio: float) -> Amounts:
    """The hydrocarbon limits in mg/kWh of a type 2 engine on natural gas (UN R49, Annex 15, 5.2.3
    ‡)."""
    if (total := _EURO_6_NMHC + _EURO_6_CH4 * exact(ratio)) <= _EURO_6_CH4:
        return {"hc": replace(hc, value=total)}
    return {"nmhc": replace(hc, value=_EURO_6_NMHC), "ch4": replace(hc, value=_EURO_6_CH4)}


def _gaseous_h_c_ratio(fuel: Fuel) -> float | None:
    """H/C of a gaseous fuel without its CO2, infinite without carbon; None for a liquid."""
    carbon = fuel.carbon_mol_kg - fuel.co2_mol_kg
    if carbon <= 0:
        return np.inf
    h_c, o_c = fuel.hydrogen_mol_kg / carbon, (fuel.oxygen_mol_kg - 2 * fuel.co2_mol_kg) / carbon
    return h_c if h_c >= _GAS_H_C and o_c < _GAS_O_C else None
