"""The warehouse's tables."""

from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.column import integer, table
from dynolake.schemas.tables import (
    assessment,
    checks,
    emissions,
    history,
    other,
    provenance,
    requirements,
    sampling,
    series,
    solver,
)

_COMPUTED = {column.name for column in (*emissions.EMISSION_COLUMNS, *sampling.SAMPLING_COLUMNS)}
_CONVERTED = {"fuel_mg_stroke"}  # alignment turns it into fuel_kg_h

MODES = table(
    "modes",
    "Results by operating point: a row per test and mode",
    integer("mode", "Operating point"),
    emissions.EMISSION_COLUMNS,
    sampling.SAMPLING_COLUMNS,
    assessment.UNCERTAINTY_COLUMNS,
    sampling.PARTICLE_UNCERTAINTY_COLUMNS,
    solver.SOLVER_COLUMNS,
    emissions.MODE_ONLY_COLUMNS,
    series.MODE_WINDOW_COLUMNS,
    (each.declaration for each in CHANNELS.values() if each.column not in _COMPUTED | _CONVERTED),
)

SAMPLES = table(
    "samples",
    "Results over time: a row per test and time_s; a view over the lake's Parquet",
    series.SAMPLE_TIME_COLUMNS,
    emissions.EMISSION_COLUMNS,
    sampling.SAMPLING_COLUMNS,
    solver.SOLVER_COLUMNS,
)

RESULT_TABLES = (
    MODES,
    assessment.CYCLE_RESULTS,
    *assessment.CYCLE_TABLES,
    sampling.FILTERS,
    emissions.METHOD_COMPARISON,
    emissions.CYCLE_COMPARISON,
    assessment.UNCERTAINTY_BUDGET,
    other.OTHER_MODES,
    series.ALIGNMENT,
    series.MODE_STABILITY,
    provenance.PLAUSIBILITY,
    checks.CHECKS,
    requirements.REQUIREMENTS,
    history.HISTORY_FIGURES,
)

TABLES = {
    declared.name: declared
    for declared in (
        provenance.TESTS,
        *RESULT_TABLES,
        SAMPLES,
        other.OTHER_SAMPLES,
        provenance.FINDINGS,
        provenance.QUARANTINE,
        provenance.FILES,
        provenance.RESULT_HISTORY,
        provenance.SIGNATURES,
        provenance.SIGNED_VALUES,
        requirements.CONFORMITY,
        history.ALERTS,
        history.CONTROL_CHARTS,
    )
}
