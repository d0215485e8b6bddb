"""What a small simulated test must give."""

import re

import pytest

TOLERANCE = 0.01


def value_of(results, name):
    """A species' g/kWh over the cycle, its `_mass_g`, or else that column of the first mode."""
    by_species = {row["species"]: row for row in results.cycle_results.to_dicts()}
    if name in by_species:
        return by_species[name]["g_kwh"]
    if name.endswith("_mass_g"):
        return by_species[name.removesuffix("_mass_g")]["mass_g"]
    return results.modes[name][0]


def assert_case(results, must_be, true=None, says="", never_says=None, never_warns=()):
    """`doubted` means no pass, and either a warning or the `true` values."""
    warnings = results.findings.filter(severity="warning")
    said = " ".join(warnings["message"])
    found = {name: value_of(results, name) for name in true or {}}
    is_right = bool(true) and found == pytest.approx(true, rel=TOLERANCE)
    is_met = {
        "doubted": results.verdict != "pass" and (bool(said) or is_right),
        "right": is_right,
        "pass": results.verdict == "pass",
        "fail": results.verdict == "fail",
        "no_pass": results.verdict != "pass",
        "no_fail": results.verdict != "fail",
        "quiet": not said,
        "published": results.modes.height + results.samples.height > 0,
    }[must_be]
    assert is_met, f"verdict {results.verdict}, values {found}, warnings: {said}"
    assert re.search(says, said, re.IGNORECASE), said
    assert never_says is None or never_says not in said
    assert not set(never_warns) & set(warnings["code"]), said
