"""Cycle results and uncertainty."""

from dynolake.schemas.channels import SPECIES
from dynolake.schemas.column import flag, integer, number, table, text

UNCERTAINTY_COLUMNS = tuple(
    number(f"{key}_u95_{suffix}", unit, f"Expanded (k = 2) uncertainty of {key}_{suffix}")
    for suffix, unit in (("g_h", "g/h"), ("g_kwh", "g/kWh"), ("g_kg_fuel", "g/kg"))
    for key in SPECIES
)

CYCLE_RESULTS = table(
    "cycle_results",
    "The result over a weighted cycle or a transient: a row per test and species",
    text("species", "A gas such as nox, a sum such as hc+nox, or pm, pn or co2e"),
    text("cycle", "The cycle's name"),
    number("mass_g", "g", "Mass in all the time that has a mass rate, or in one weighted hour"),
    number("work_kwh", "kWh", "Work in the time that also has a mass rate, or one weighted hour"),
    number("g_kwh", "g/kWh", "Specific emission, over the time that has both mass rate and power"),
    number("u95_g_kwh", "g/kWh", "Expanded (k = 2) uncertainty of g_kwh"),
    number("coverage_pct", "%", "Share of the test's time that g_kwh (or else mass_g) covers"),
    number("limit_g_kwh", "g/kWh", "The limit, if one is set on the mass per work"),
    text("verdict", "pass, fail or not_evaluated"),
    number("margin_pct", "%", "100 (limit - final result)/limit; negative above the limit"),
    flag("limit_within_uncertainty", "Whether the limit lies within the result's uncertainty"),
    text("verdict_reason", "Why a limit was not evaluated, or what its verdict depends on"),
    number("final_g_kwh", "g/kWh", "g_kwh after regeneration and deterioration, before rounding"),
    number("u95_final_g_kwh", "g/kWh", "u95_g_kwh times the factors that final_g_kwh has"),
    number("g_km", "g/km", "Mass over distance, where vehicle_speed is logged"),
    number("count", "", "Total number of particles, for pn; weighted as mass_g is"),
    number("count_kwh", "1/kWh", "Particles per work, for pn"),
    number("u95_count_kwh", "1/kWh", "Expanded (k = 2) uncertainty of count_kwh"),
    number("mean_ppm", "ppm", "Mean wet concentration, where the limit is set on that"),
    number("u95_mean_ppm", "ppm", "Expanded (k = 2) uncertainty of mean_ppm"),
    number("highest_mode_g_kwh", "g/kWh", "The highest of the modes that IMO Tier III caps"),
    text("limit_unit", "The unit that the limit is written in, such as mg/kWh, 1/kWh or ppm"),
    number("limit_value", "", "The limit in limit_unit"),
    number("judged_value", "", "The final result in limit_unit, rounded as its regulation asks"),
    number("rounded_to", "", "What judged_value is a multiple of; null where it is not rounded"),
    text(
        "source",
        "measured, composite (of parts), logged (by the test bed), stated (elsewhere) or estimated",
    ),
    text(
        "note", "What a verdict would depend on besides the measurement, such as a figure marked ‡"
    ),
)

CYCLE_SUMMARY = table(
    "cycle_summary",
    "Figures of a cycle as a whole: a row per test that has a cycle result",
    text("cycle", "The cycle's name"),
    text("limits", "The name of the limit set, with the engine's class in it"),
    text("regulation", "eu, us or imo: whose tolerances and rounding apply"),
    number("duration_s", "s", "Length of the time series, for an integrated cycle"),
    number("work_kwh", "kWh", "Total work; for a weighted cycle, that of one weighted hour"),
    number("reference_work_kwh", "kWh", "The work of the reference cycle"),
    number("fuel_g", "g", "Mass of both fuels; weighted as work_kwh is"),
    number("bsfc_g_kwh", "g/kWh", "Mass of both fuels per brake work, over the cycle"),
    number("distance_km", "km", "Distance, from vehicle_speed; weighted as work_kwh is"),
    number("gas_energy_ratio_pct", "%", "The gas's share of the fuel energy over the cycle"),
    text("gas_source", "Where the gas flow of that share comes from: measured or solved"),
    text("dual_fuel_type", "1A, 1B, 2A, 2B or 3B; without the letter unless diesel_mode is set"),
    number("atmospheric_factor", "", "fa of the intake air; of modes, the one farthest out"),
    text("unconfirmed", "The rules of validity that were applied from memory (‡)"),
    text("limit_set", "The built-in limit set that judges the test, such as stage-5"),
    text("required_cycles", "The cycles that this set asks of the engine, such as NRTC, C1"),
    number("soak_s", "s", "From the end of the cold run to the start of the hot run, if known"),
)

CYCLE_MODES = table(
    "cycle_modes",
    "What each mode counts for in a weighted cycle, and what it was to be run at",
    integer("mode", "Operating point"),
    number("weight", "", "The mode's weight, scaled so that all add up to 1"),
    text("demand", "The cycle's speed and load for the mode, in words"),
    number("reference_speed_rpm", "rpm", "The speed demanded, where the map gives it"),
    number("reference_torque_nm", "N m", "The torque demanded, where the map gives it"),
    number("speed_tolerance_rpm", "rpm", "How far the speed may be from that"),
    number("torque_tolerance_nm", "N m", "How far the torque may be from that"),
    flag("is_met", "Whether both are within their tolerances"),
)

CYCLE_PARTS = table(
    "cycle_parts",
    "The runs that a composite result is made of: a row per test, part and species",
    text("part", "The part, which is published as the test ID@PART"),
    text("species", "As in cycle_results"),
    number("weight", "", "The part's weight for this species"),
    number("amount", "", "The part's mass in g, or for pn its count, in the time of work_kwh"),
    number("work_kwh", "kWh", "The part's work"),
    number("mean_ppm", "ppm", "The part's mean concentration, where the limit is set on that"),
    text("cycle", "The cycle that the part ran"),
)

CYCLE_VALIDATION = table(
    "cycle_validation",
    "How closely the engine followed the reference cycle: a row per test and criterion",
    text("quantity", "speed, torque, power or work"),
    text("statistic", "slope, intercept, see (standard error of estimate), r2, or ratio for work"),
    number("value", "", "The statistic, of feedback on reference"),
    text("unit", "Unit of value, low and high"),
    number("low", "", "The least that is allowed"),
    number("high", "", "The most that is allowed"),
    flag("is_met", "Whether the value is allowed"),
    integer("points", "Seconds that the statistic uses"),
    integer("omitted", "Seconds left out, as the regulation permits"),
    number("shift_s", "s", "time_s of the feedback, less the time in the reference cycle"),
    text("source", "The rule; a ‡ marks one that was not confirmed in the legal text"),
)

CYCLE_TRACE = table(
    "cycle_trace",
    "Demand and feedback of a validated cycle: a row per test and second",
    number("time_s", "s", "As samples.time_s counts"),
    number("reference_speed_rpm", "rpm", "Speed demanded"),
    number("speed_rpm", "rpm", "Speed run"),
    number("reference_torque_nm", "N m", "Torque demanded"),
    number("torque_nm", "N m", "Torque run"),
    text("omitted", "speed, torque or both, if the regression leaves that out; power with it"),
)

CYCLE_TABLES = (CYCLE_SUMMARY, CYCLE_MODES, CYCLE_PARTS, CYCLE_VALIDATION, CYCLE_TRACE)

UNCERTAINTY_BUDGET = table(
    "uncertainty_budget",
    "What each input adds to a result's uncertainty: a row per result and input",
    integer("mode", "Operating point; null for a cycle result"),
    text("result", "The result, such as nox_g_h or, for a cycle, nox_g_kwh"),
    text("input", "The channel"),
    number("sensitivity", "", "% change of the result per % change of the input"),
    number(
        "contribution", "", "Standard (k = 1) uncertainty from this input, in the result's unit"
    ),
    number("share_pct", "%", "The input's share of the result's variance"),
)
