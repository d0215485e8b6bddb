"""Cycle results and uncertainty."""

from dynolake.schemas.channels import SPECIES
from dynolake.schemas.column import flag, integer, number, table, text

UNCERTAINTY_COLUMNS = tuple(
    number(f"{key}_u95_{suffix}", unit, f"Expanded (k = 2) uncertainty of {key}_{suffix}")
    for suffix, unit in (("g_h", "g/h"), ("g_kwh", "g/kWh"))
    for key in SPECIES
)

CYCLE_RESULTS = table(
    "cycle_results",
    "The result over a weighted cycle or a transient: a row per test and species",
    text("species", "co2, co, hc, nox or so2, or another species that the limits name"),
    text("cycle", "The cycle's name"),
    number("mass_g", "g", "Total mass; for a weighted cycle, that of one weighted hour"),
    number("work_kwh", "kWh", "Total work; for a weighted cycle, that of one weighted hour"),
    number("g_kwh", "g/kWh", "Specific emission"),
    number("u95_g_kwh", "g/kWh", "Expanded (k = 2) uncertainty of g_kwh"),
    number("coverage_pct", "%", "Share of the test's time that the result covers"),
    number("limit_g_kwh", "g/kWh", "The limit, if one is set"),
    text("verdict", "pass, fail or not_evaluated"),
    number("margin_pct", "%", "100 (limit - result)/limit; negative above the limit"),
    flag("limit_within_uncertainty", "Whether the limit lies within g_kwh ± u95_g_kwh"),
)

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
