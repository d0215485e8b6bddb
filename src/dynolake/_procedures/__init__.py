"""From readings to mass rates.

`prepare` leaves the readings as they are and adds, for each gas that was measured, the column that
all later stages read, drift-corrected and on the reading's own basis: `co2_used_pct`,
`o2_used_pct`, `h2o_used_pct`, `co_used_ppm`, `hc_used_ppmc1`, `ch4_used_ppm`, `nox_used_ppm`,
`no_used_ppm`, `no2_used_ppm`. `nox_used_ppm` is NO + NO2 where NOx is not logged, and
`hc_used_ppmc1` is CH4 where that is the only hydrocarbon; `basis` then gains "nox" or "hc".
It also adds `humidity_g_kg` (where it can be known), `power_kw`, `power_logged`, `fuel_kg_h` (from
`bsfc`), and `chiller_water` (mol/mol left in a "dry" sample; only with `chiller_dew_point`).

A column that is partly logged and partly calculated has a flag such as `fuel_logged`. The `_rows`
forms of the stages treat every row on its own and give no findings, for stacks of perturbed rows.
"""

from dynolake._procedures.closure import balance_summary
from dynolake._procedures.comparison import compare_methods
from dynolake._procedures.explanation import Step, worked_sheet
from dynolake._procedures.sheet import gas_column
from dynolake._procedures.stages import (
    fails_drift_check,
    humidity_range_g_kg,
    mass_emissions,
    mass_emissions_rows,
    prepare,
    prepare_rows,
    procedure_name,
    wet_basis,
    wet_basis_rows,
)

__all__ = [
    "Step",
    "balance_summary",
    "compare_methods",
    "fails_drift_check",
    "gas_column",
    "humidity_range_g_kg",
    "mass_emissions",
    "mass_emissions_rows",
    "prepare",
    "prepare_rows",
    "procedure_name",
    "wet_basis",
    "wet_basis_rows",
    "worked_sheet",
]
