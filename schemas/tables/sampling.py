"""Columns of dilution tunnels and particles."""

from math import inf

from dynolake.schemas.channels import Channel
from dynolake.schemas.column import integer, number, table

PARTICLES = {"pm": ("PM", "g"), "pn": ("PN", "count"), "soot": ("Soot (estimate)", "g")}
"""Each one's label, and what its columns count in, as in `pm_g_h` and `pn_count_kwh`."""

SAMPLING_COLUMNS = (
    number(
        "dilute_exhaust_kg_h", "kg/h", "The tunnel's flow; for partial flow, scaled to the whole"
    ),
    number("dilution_air_share", "", "Share of that flow whose background is subtracted"),
    number("pm_g_h", "g/h", "Particulate mass rate; only for a mode with a filter of its own"),
    number("pm_g_kwh", "g/kWh", "Specific particulate mass; only for such a mode"),
    number("pn_count_h", "1/h", "Particle number rate"),
    number("pn_count_kwh", "1/kWh", "Specific particle number; null at zero or negative power"),
    number("soot_g_h", "g/h", "Soot as estimated from smoke; not PM"),
    number("soot_g_kwh", "g/kWh", "Specific soot as estimated from smoke; not PM"),
)

PARTICLE_UNCERTAINTY_COLUMNS = tuple(
    number(
        f"{name}_u95_{amount}_{suffix}",
        f"{'g' if amount == 'g' else 1}/{per}",
        f"Expanded (k = 2) uncertainty of {name}_{amount}_{suffix}",
    )
    for name, (_, amount) in PARTICLES.items()
    for suffix, per in (("h", "h"), ("kwh", "kWh"))
)

FILTERS = table(
    "filters",
    "Particulate filters: a row per filter",
    integer("mode", "Operating point; null for one filter over the whole test"),
    number("tare_mg", "mg", "Before the test, corrected for buoyancy"),
    number("gross_mg", "mg", "After the test, corrected for buoyancy"),
    number("gain_mg", "mg", "What the filter collected"),
    number("sampled_kg", "kg", "The sample through it, less secondary air, if given by mass"),
    number("sampled_mol", "mol", "That sample, if given by volume or in moles"),
)

FILTER_INPUTS = {
    column: Channel(name, column, unit, "sampling", -inf, inf, "")
    for name, column, unit in (
        ("filter_gain", "filter_gain_mg", "mg"),
        ("filter_sample", "filter_sampled_kg", "kg"),
        ("filter_sample", "filter_sampled_kmol", "kmol"),
    )
}
"""By column, what the uncertainty budget treats as channels though no log contains it."""
