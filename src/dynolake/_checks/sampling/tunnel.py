"""Whether the readings show the dilution that the settings declare."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.sampling.flows import has_flow
from dynolake._checks.check import Check
from dynolake._checks.sampling.evidence import Sampled
from dynolake._model.fuels import fuels_of
from dynolake.schemas.channels import GASES
from dynolake.schemas.findings import Doubt, Finding

_MOST_DILUTE_CO2_PCT = 4.0
"""A stoichiometric engine's exhaust has this much when diluted a mere three times."""
_LEAST_RAW_CO2_PCT = 2.0
"""Only an idling diesel's raw exhaust averages less."""
_RATIOS = (2.0, 500.0)
"""Below 2 water condenses, and no filter collects enough above 500."""
_FULL_FLOW_SHARE = 0.4
"""Of the exhaust flow: far above a partial-flow tunnel's."""
_STRAY_SHARE = 0.02
"""Of a time series: a flow controller overshoots for a moment."""


def _dilution_warning(message: str, doubts: tuple[Doubt, ...] | None = None) -> Finding:
    return Finding("warning", "dilution", message, doubts=doubts)


def _check_raw_sampling(test: Sampled) -> Iterator[Finding]:
    """Find gases that look diluted, or backgrounds that are unused, in a test of raw exhaust."""
    has_background = bool(test.settings.background.keys() & GASES)
    has_tunnel = (
        test.flow_weighted_mean(test.kg("dilute_kg_h") / test["exhaust_kg_h"]) > _FULL_FLOW_SHARE
    )
    co2 = test.flow_weighted_mean(np.where(test["power_kw"] > 0, test["co2_wet_pct"], np.nan))
    makes_co2 = all(fuel.carbon_mol_kg for fuel in fuels_of(test.settings))
    if (has_background or has_tunnel) and makes_co2 and co2 < _LEAST_RAW_CO2_PCT:
        yield _dilution_warning(
            f"CO2 averages only {co2:.2g} % under load, as in a tunnel, but the gases are "
            'calculated as raw exhaust. If they were read in the tunnel, set sampling = "dilute".'
        )
    elif has_background:
        message = 'The gases in [background] are not used: that needs sampling = "dilute".'
        yield Finding("info", "setting_not_used", message)


def _check_tunnel_flows(test: Sampled) -> Iterator[Finding]:
    """Warn of tunnel flows that are impossible, or give a dilution that no tunnel has."""
    doubts = None if test.settings.is_dilute else (Doubt("pm"), Doubt("pn"))
    total, air, exhaust = test.kg("dilute_kg_h"), test.kg("dilution_air_kg_h"), test["exhaust_kg_h"]
    is_partial = "partial_ratio" in test
    for rows, what in (
        (air >= total, "dilution_air_flow is no less than dilute_flow"),
        ((exhaust > total) & (not is_partial), "the engine's exhaust is more than dilute_flow"),
    ):
        if test.share_of(rows) > _STRAY_SHARE * test.is_series:
            remedy = "Check the flows' units, and that they are not swapped or another tunnel's."
            yield _dilution_warning(
                f"In {test.place(rows)}, {what}, the tunnel's total. {remedy}", doubts
            )
            return
    if np.isnan(exhaust_share := test.flow_weighted_mean(1 - air / total)):
        exhaust_share = test.flow_weighted_mean(exhaust / test["dilute_exhaust_kg_h"])
    if exhaust_share > 1 / _RATIOS[0] or exhaust_share < 1 / _RATIOS[1]:
        yield _dilution_warning(
            f"By the flows, the exhaust is diluted {np.reciprocal(exhaust_share):,.1f} times, "
            f"where a tunnel works between {_RATIOS[0]:g} and {_RATIOS[1]:g}. Check their units.",
            doubts,
        )


def _check_dilution(test: Sampled) -> Iterator[Finding]:
    """Check that the CO2 and the flows show the dilution that the settings declare."""
    co2 = test.flow_weighted_mean(test["co2_wet_pct"])
    if not test.settings.is_dilute:
        yield from _check_raw_sampling(test)
    elif co2 > _MOST_DILUTE_CO2_PCT:
        yield _dilution_warning(
            f"CO2 averages {co2:.1f} %, as in raw exhaust, but is multiplied by the tunnel's flow. "
            'If the gases were read before the tunnel, remove sampling = "dilute".'
        )
        return
    if "dilute_exhaust_kg_h" in test:
        yield from _check_tunnel_flows(test)
    unknown = test["dilution_air_share"] == 0
    if test.settings.background.keys() - {"humidity"} and test.share_of(unknown) > _STRAY_SHARE:
        message = (
            f"In {test.place(unknown)}, no background is subtracted, as the share of dilution air "
            "is unknown. That needs co2 in the tunnel, dilution_air_flow or exhaust_flow."
        )
        yield _dilution_warning(message, (Doubt(truth="lower"),))


DILUTION: Check[Sampled] = Check(
    name="dilution",
    expects=f"CO2 averages below {_MOST_DILUTE_CO2_PCT:g} % in a tunnel and above "
    f"{_LEAST_RAW_CO2_PCT:g} % in raw exhaust, and the flows dilute it {_RATIOS[0]:g} to "
    f"{_RATIOS[1]:g} times",
    judge=_check_dilution,
    needs="dilute_flow",
    is_possible=lambda test: has_flow("dilute", test) or bool(test.settings.background),
    applies=lambda settings: settings.is_dilute,
)
