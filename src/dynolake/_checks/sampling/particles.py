"""Checks of filters, particle counters and smoke meters."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.procedures.suitability import burns_diesel_alone
from dynolake._calculation.sampling import filters
from dynolake._calculation.sampling.flows import AIR_CO2_PCT
from dynolake._checks.check import Check
from dynolake._checks.sampling.evidence import AIR_G_MOL, Rows, Sampled, has_filter
from dynolake.equations import eu_dilution
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.settings.sampling import FilterSettings

_MOST_GAIN_MG = 50.0
"""A filter clogs well before this."""
_TINY_GAIN_MG, _BALANCE_STEP_MG = 0.001, 0.0001
"""A smaller gain is that of very clean exhaust, or a usual gain in the wrong unit. The second has
digits below the step of a microbalance."""
_SAMPLED_KG = (0.003, 10.0)
"""From seconds through a filter to over an hour at the highest face velocity."""
_SAMPLE_AGREEMENT_PCT = 2.0
_MOST_OF_TUNNEL = 1.05
"""A filter may take all of a partial flow, and each has its own meter."""
_WEATHER_KPA = 4.0
"""More than the barometer moves between two weighings, short of a storm."""
_CARBON_AGREEMENT_PCT = 6.0
"""What the fuel meter, the CO2 reading and a difference of two flows can miss by together."""
_HIGHEST_COUNT_PER_CM3 = 1e5
"""No counter behind a particle remover reads more."""
_HIGH_COUNT = 0.95
"""The quantile of a test's counts that a counter may have missed while it read zero."""
_MOSTLY, _FEW_SAMPLES = 0.5, 0.01
"""Shares of a test: too much for a working counter to count nothing, and what a result may lack."""


def _filter_warning(message: str, size_pct: float | None = None) -> Finding:
    """A warning of the check filter, which doubts PM by that much."""
    return Finding("warning", "filter", message, doubts=(Doubt("pm", size_pct),))


def _filter_name(test: Sampled, pm: FilterSettings, rows: Rows) -> str:
    """Such as `The filter of mode 3`, or `The filter` if there is only one."""
    is_of_modes = pm.is_by_mode and not test.is_series
    return f"The filter of {test.place(rows)}" if is_of_modes else "The filter"


def _check_gain(test: Sampled, pm: FilterSettings) -> Iterator[Finding]:
    """Find a filter's gain that is negative, too large, tiny, or below its background."""
    gain, noise = test["filter_gain_mg"], pm.accuracy_ug / 1000
    if (lost := gain < -noise).any():
        yield _filter_warning(
            f"{_filter_name(test, pm, lost)} lost {-gain[lost].min():.3g} mg, more than weighing "
            "explains. Check that tare and gross are not swapped, and the filter for damage."
        )
    elif (most := np.nanmax(abs(gain))) > _MOST_GAIN_MG:
        yield _filter_warning(
            f"{_filter_name(test, pm, abs(gain) == most)} gained {most:.3g} mg, and a filter clogs "
            f"below {_MOST_GAIN_MG:g} mg. Check the unit, and that the filter's whole mass is not "
            "given as its gain."
        )
    elif most < _TINY_GAIN_MG:
        message = f"No filter gained more than {1000 * most:.3g} ug"
        if pm.gain and round(most / _BALANCE_STEP_MG, 6) % 1:
            yield _filter_warning(
                f"{message}, with more digits than a balance reads. Check its unit."
            )
        else:
            yield Finding("info", "filter", f"{message}, as is usual behind a particle filter.")
    elif (lighter := gain < 0).any():
        message = (
            f"{_filter_name(test, pm, lighter)} lost {-1000 * gain[lighter].min():.2g} ug, "
            "within the weighing's accuracy. Check that tare and gross are not swapped."
        )
        yield Finding("info", "filter", message)
    elif "background_pm_mg_kg" in test or "background_pm_mg_kmol" in test:
        in_air = np.fmax(test["background_pm_mg_kg"], test["background_pm_mg_kmol"] / AIR_G_MOL)
        taken = in_air * test["dilution_air_share"] * test.kg("filter_sampled_kg")
        if test.flow_weighted_mean(taken - gain) > noise:
            yield _filter_warning(
                "The background of PM is above what the filter collected, so the result is below "
                "zero. Check the unit of [background] pm."
            )


def _check_weighings(test: Sampled, pm: FilterSettings) -> Iterator[Finding]:
    """Warn of weighings with the same mass, or with pressures too far apart."""
    if pm.gain is not None:
        return
    tare, gross = (filters.weighed(name, pm, test.settings) for name in ("tare", "gross"))
    if (tare.read_mg == gross.read_mg).all():
        yield _filter_warning(
            "tare and gross have the very same mass, so the gain is only that of buoyancy. Check "
            "that one was not copied from the other."
        )
    elif (apart := abs(gross.pressure_kpa - tare.pressure_kpa)).max() > _WEATHER_KPA:
        mg_kpa = abs(tare.mg - tare.read_mg) / tare.pressure_kpa
        yield _filter_warning(
            f"The pressures at tare and gross differ by {apart.max():.1f} kPa, more than the "
            "weather explains, and buoyancy turns that into a gain. Check both.",
            float(100 * mg_kpa @ (apart + _WEATHER_KPA) / abs((gross.mg - tare.mg).sum())),
        )


def _check_sampled_amount(test: Sampled, pm: FilterSettings) -> Iterator[Finding]:
    """Warn of a sampled amount that is impossible, or that disagrees with the logged flows."""
    sampled = test.kg("filter_sampled_kg")
    if (odd := (sampled < _SAMPLED_KG[0]) | (sampled > _SAMPLED_KG[1])).any():
        yield _filter_warning(
            f"{_filter_name(test, pm, odd)} took a sample of {sampled[odd][0]:.3g} kg, where "
            f"{_SAMPLED_KG[0]:g} to {_SAMPLED_KG[1]:g} is believable. Check the unit of the sample."
        )
        return
    passed = test.flow_weighted_mean(test.kg("dilute_kg_h")) * test.hours.sum()
    if test.is_series and not pm.is_by_mode and sampled[0] > _MOST_OF_TUNNEL * passed:
        yield _filter_warning(
            f"The filter took {sampled[0]:.3g} kg, but only {passed:.3g} kg went through the "
            "tunnel. Check the units, and that secondary air is taken off the sample."
        )
    stated, logged = filters.stated_sample(pm, test.settings), filters.logged_sample(test.data)
    if stated and logged:
        ours, other = (
            each.total * (1 if each.unit == "kg" else AIR_G_MOL) for each in (stated, logged)
        )
        if (apart := 100 * abs(np.divide(ours, other) - 1)) > _SAMPLE_AGREEMENT_PCT:
            yield _filter_warning(
                f"[pm] sampled comes to {ours:.4g} kg, and the logged pm_sampled to {other:.4g} "
                "kg. The first is used. Correct or remove the one that is wrong.",
                float(apart),
            )


def _check_dilution_by_co2(test: Sampled) -> Iterator[Finding]:
    """Compare a partial-flow tunnel's dilution by its CO2 with that by its flows."""
    if "given_co2_pct" not in test or "partial_ratio" not in test:
        return
    flow = eu_dilution.equivalent_flow_by_carbon(
        fuel_kg_h=test["fuel_kg_h"],
        co2_pct=test["given_co2_pct"],
        air_co2_pct=np.nan_to_num(test["background_co2_pct"], nan=AIR_CO2_PCT),
    )
    apart = 100 * abs(test.flow_weighted_mean(flow / test["dilute_exhaust_kg_h"]) - 1)
    if not burns_diesel_alone(test.settings):
        yield _filter_warning(
            "[pm] co2 gives a tunnel's flow only for diesel. Log its two flows instead."
        )
    elif apart > _CARBON_AGREEMENT_PCT:
        yield _filter_warning(
            f"The tunnel's CO2 gives a dilution {apart:.0f} % from that of its flows, which is "
            "used. Calibrate dilute_flow and dilution_air_flow against each other.",
            apart,
        )


def _check_filter(test: Sampled) -> Iterator[Finding]:
    """Run all checks of the PM filters."""
    pm = test.settings.pm
    assert pm is not None
    yield from (
        *_check_gain(test, pm),
        *_check_weighings(test, pm),
        *_check_sampled_amount(test, pm),
        *_check_dilution_by_co2(test),
    )


def _check_counter(test: Sampled) -> Iterator[Finding]:
    """Find a particle counter that reads zero, or more than a counter can."""
    counter, counts = test.settings.pn, test["pn_per_cm3"]
    assert counter is not None
    if test.share_of(counts == 0) > _MOSTLY:
        message = (
            f"The particle counter reads zero in {test.place(counts == 0)}, but even filtered "
            "exhaust has some. Check that it was sampling."
        )
        yield Finding("warning", "counter", message, doubts=(Doubt("pn", truth="higher"),))
    elif (
        counter.reduction_factor > 1
        and (mean := test.flow_weighted_mean(counts)) > _HIGHEST_COUNT_PER_CM3
    ):
        yield Finding(
            "warning",
            "counter",
            f"pn averages {mean:.2g} per cm3, more than a counter reads. If it already includes "
            "the remover's dilution, set [pn] reduction_factor = 1.",
            doubts=(Doubt("pn", 100 - 100 / counter.reduction_factor, "lower"),),
        )
    elif (share := test.share_of(counts == 0)) > _FEW_SAMPLES:
        size = (
            100
            * share
            * float(np.nanquantile(counts, _HIGH_COUNT))
            / test.flow_weighted_mean(counts)
        )
        message = (
            f"pn reads zero in {test.place(counts == 0)}. Check that the counter was sampling."
        )
        yield Finding("info", "counter", message, doubts=(Doubt("pn", size, "higher"),))


def _check_particle_results(test: Sampled) -> Iterator[Finding]:
    """Say why a filter, counter or smoke meter gives no result, and that soot is an estimate."""
    for species, read, rate in (
        ("PM", "filter_gain_mg", "pm_cycle_g_h"),
        ("PN", "pn_per_cm3", "pn_count_h"),
        ("soot", "soot_mg_m3", "soot_g_h"),
    ):
        lost = np.isfinite(test[read]) & np.isnan(test[rate])
        if rate in test and test.share_of(lost) > _FEW_SAMPLES * test.is_series:
            yield Finding(
                "info" if species == "soot" else "warning",
                "particles_found",
                f"In {test.place(lost)}, there is no {species}, as a flow that it needs is "
                "missing: the tunnel's, or that of the exhaust. Log it.",
                doubts=() if species == "soot" else (Doubt(species.lower()),),
            )
    if "filter_gain_mg" in test and test.weighting is None and "filter_is_own" not in test:
        message = "One filter for several modes gives PM only over a cycle. Set cycle or weights."
        yield Finding("warning", "particles_found", message, doubts=(Doubt("pm"),))
    if "pn_per_cm3" in test and test.settings.pn is None:
        message = "pn is logged, but gives no result until [pn] reduction_factor is set."
        yield Finding("info", "particles_found", message)
    if "soot_g_h" in test:
        message = "Soot is estimated from smoke by an unconfirmed correlation ‡. It is not PM."
        yield Finding("info", "soot_estimated", message)


PARTICLE_CHECKS: tuple[Check[Sampled], ...] = (
    Check(
        name="filter",
        expects=f"A filter gains at most {_MOST_GAIN_MG:g} mg, and no less than its "
        f"background, from {_SAMPLED_KG[0]:g} to {_SAMPLED_KG[1]:g} kg that agrees with the flows",
        judge=_check_filter,
        needs="a filter in [pm]",
        is_possible=lambda test: has_filter(test.settings),
        applies=has_filter,
    ),
    Check(
        name="counter",
        expects="The particle counter reads above zero, and no more than a counter can",
        judge=_check_counter,
        needs="the channel pn",
        is_possible=lambda test: "pn_count_h" in test,
        applies=lambda settings: settings.pn is not None,
    ),
    Check(
        name="particles_found",
        expects="Each filter and counter has the flows that give its result",
        judge=_check_particle_results,
        needs="a filter, or the channel pn or smoke",
        is_possible=lambda test: any(
            column in test for column in ("filter_gain_mg", "pn_per_cm3", "soot_g_h")
        ),
        applies=lambda _: False,
    ),
)
