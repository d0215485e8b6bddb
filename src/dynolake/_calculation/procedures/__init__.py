"""From readings to mass rates, in three stages: prepared readings, wet basis, mass emissions.

The readings themselves are never changed. Later stages read each gas from its `used` column, such
as `nox_used_ppm`, which is drift-corrected and on the reading's own basis. A column that is partly
logged and partly calculated has a flag, such as `power_logged`.
"""

from dynolake._calculation.procedures.catalog import procedure_name
from dynolake._calculation.procedures.comparison import compare_methods
from dynolake._calculation.procedures.explanation import sample_sheet, worked_sheet
from dynolake._calculation.procedures.sheet import gas_column
from dynolake._calculation.procedures.stages import humidity_range_g_kg
from dynolake._calculation.procedures.steps.closure import balance_summary
from dynolake._calculation.procedures.steps.logged_rates import logged_species
from dynolake._calculation.procedures.steps.results import reported_species

__all__ = [
    "balance_summary",
    "compare_methods",
    "gas_column",
    "humidity_range_g_kg",
    "logged_species",
    "procedure_name",
    "reported_species",
    "sample_sheet",
    "worked_sheet",
]
