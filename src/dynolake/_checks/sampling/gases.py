"""Checks of a tunnel's background and bags."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.procedures import gas_column
from dynolake._checks.check import Check
from dynolake._checks.sampling.evidence import Sampled
from dynolake._model.reach import through_channels
from dynolake._model.wording import listed, species_name
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import ALL_SPECIES, WET_GASES

_AIR_CO2_PCT = 0.042
_IN_AIR = {"co2": (0.03, 0.15), "co": (-1, 20), "hc": (-1, 15), "ch4": (-1, 10), "h2": (-10, 50)}
_OTHERS_IN_AIR = (-1, 2)
"""What the air of a test cell can contain, in each channel's unit: several times what is usual."""
_BACKGROUND_VARIES = 0.2
"""An engine burns some of its intake air's HC and CO, and the air changes during a test."""
_BAG_AGREEMENT_PCT = 5.0
"""Twice an analyzer's usual uncertainty."""


def _doubts_on_gas(gas: str, doubt: Doubt) -> tuple[Doubt, ...]:
    """The doubt for each result that depends on a gas. In a tunnel, CO2 affects no other."""
    return (replace(doubt, species=gas),) if gas == "co2" else through_channels([gas], doubt)


def _check_gas_background(test: Sampled, gas: str) -> Iterator[Finding]:
    """Warn of a gas's background that is above the sample, or impossible for air."""
    name, unit, analyzer = species_name(gas), CHANNELS[gas].unit, ALL_SPECIES[gas].analyzer
    assert analyzer is not None
    in_air = test[gas_column(gas, "background")]
    level, taken = (
        test.flow_weighted_mean(in_air),
        test.flow_weighted_mean(in_air * test["dilution_air_share"]),
    )
    sample = test.flow_weighted_mean(test[gas_column(gas, "wet")])
    net, (low, high) = sample - taken, _IN_AIR.get(gas, _OTHERS_IN_AIR)
    if net < -max(analyzer.floor, _BACKGROUND_VARIES * taken) and taken > 0:
        yield Finding(
            "warning",
            "background",
            f"The background of {name}, {level:.3g} {unit}, is above the sample's {sample:.3g} "
            f"{unit}, so the result is below zero. Check their units, and for a swap.",
            doubts=_doubts_on_gas(gas, Doubt(truth="higher")),
        )
    elif level < low or level > high:
        wrong = taken if level > high else _AIR_CO2_PCT * (gas == "co2") - taken
        size = 100 * wrong / net if net > 0 else None
        yield Finding(
            "warning",
            "background",
            f"The background of {name} is {level:.3g} {unit}, where air has {max(low, 0):g} to "
            f"{high:g}. Check its unit, and the dilution air's intake for exhaust.",
            doubts=_doubts_on_gas(
                gas, Doubt(size_pct=size, truth="higher" if level > high else "lower")
            ),
        )


def _check_backgrounds(test: Sampled) -> Iterator[Finding]:
    """Check each gas's background, and name the gases that have none."""
    read = [gas for gas in WET_GASES if gas != "o2" and gas_column(gas, "wet") in test]
    missing = [gas for gas in read if gas_column(gas, "background") not in test]
    for gas in read:
        if gas not in missing:
            yield from _check_gas_background(test, gas)
    if missing:
        doubts: tuple[Doubt, ...] = ()
        if "co2" in missing:
            size = min(
                100 * _AIR_CO2_PCT / abs(test.flow_weighted_mean(test["co2_wet_pct"]) or 1e-9),
                100.0,
            )
            doubts = (Doubt("co2", size, "lower"),)
        yield Finding(
            "warning" if doubts else "info",
            "background",
            f"There is no background for {listed(map(species_name, missing))}, so what the "
            'dilution air contained is in the result. Give it, as in [background] co2 = "420 ppm".',
            doubts=doubts,
        )


def _check_bags(test: Sampled) -> Iterator[Finding]:
    """Warn of bags that the EU does not allow, or that disagree with the logged reading."""
    bagged = list(test.settings.bag)
    if test.is_series and test.data.modes is None:
        yield Finding(
            "info",
            "bag_spread",
            f"{listed(map(species_name, bagged))} came from a bag, so only the totals are results: "
            "the samples spread them over time by the tunnel's flow.",
        )
    barred = [gas for gas in ("hc", "nox") if gas in bagged]
    if barred and regulation_of(test.settings) == "eu":
        yield Finding(
            "warning",
            "bags",
            f"Regulation (EU) 2017/654 does not allow {listed(map(species_name, barred))} from a "
            "bag. Log the continuous reading, and take it out of [bag].",
            doubts=through_channels(barred, Doubt(truth="unknown")),
        )
    for gas in bagged:
        channel, analyzer = CHANNELS[gas], ALL_SPECIES[gas].analyzer
        assert analyzer is not None
        logged = test[f"{gas}_continuous"]
        bag = test.flow_weighted_mean(np.where(np.isfinite(logged), test[channel.column], np.nan))
        mean = test.flow_weighted_mean(logged)
        if abs(mean - bag) > max(_BAG_AGREEMENT_PCT / 100 * abs(bag), analyzer.floor):
            net = bag - np.nan_to_num(test.flow_weighted_mean(test[f"background_{channel.column}"]))
            size = 100 * abs(mean - bag) / net if net > 0 else None
            yield Finding(
                "warning",
                "bags",
                f"The bag has {bag:.4g} {channel.unit} of {species_name(gas)}, but the logged "
                f"reading averages {mean:.4g}. The bag is used. Check it for a leak, and its unit.",
                doubts=_doubts_on_gas(
                    gas, Doubt(size_pct=size, truth="higher" if mean > bag else "lower")
                ),
            )


GAS_CHECKS: tuple[Check[Sampled], ...] = (
    Check(
        name="background",
        expects="CO2 has a background, and each is one that air can have and not above the sample",
        judge=_check_backgrounds,
        needs="a gas that was read in the tunnel",
        is_possible=lambda test: test.settings.is_dilute and bool(test.data.basis),
        applies=lambda settings: settings.is_dilute,
    ),
    Check(
        name="bags",
        expects=f"A bag is within {_BAG_AGREEMENT_PCT:g} % of the same gas's logged reading, if "
        "any, and in the EU does not give HC or NOx",
        judge=_check_bags,
        needs="[bag]",
        is_possible=lambda test: bool(test.settings.bag),
        applies=lambda _: False,
    ),
)
