"""The three stages of a procedure: prepared readings, wet concentrations and mass rates."""

from collections.abc import Callable, Collection, Container
from dataclasses import dataclass

from dynolake._calculation.procedures.catalog import (
    PROCEDURES,
    choose_correction,
    procedure_name,
    with_procedure,
)
from dynolake._calculation.procedures.sheet import (
    FILLED,
    WITHOUT_FLOW,
    Sheet,
    gas_column,
    logged_marker,
)
from dynolake._calculation.procedures.steps import gases, readings
from dynolake._calculation.procedures.steps.closure import TOTALLED_COLUMNS, closure_steps
from dynolake._calculation.procedures.steps.dry_exhaust import find_wet_exhaust
from dynolake._calculation.procedures.steps.logged_rates import mark_logged_rates
from dynolake._calculation.procedures.steps.nox_humidity import CORRECTIONS
from dynolake._calculation.procedures.steps.results import mass_steps, wet_steps
from dynolake._calculation.procedures.steps.specific import specific_steps
from dynolake._calculation.sampling.columns import KEPT_COLUMNS
from dynolake._calculation.sampling.particles import particle_steps
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import GASES
from dynolake.schemas.settings import Settings
from dynolake.schemas.tables.emissions import EMISSION_COLUMNS

_KEPT = frozenset(
    {
        *(column.name for column in EMISSION_COLUMNS),
        *(gas_column(gas, "used") for gas in GASES),
        *map(logged_marker, FILLED),
        *("chiller_water", "air_converted", "exhaust_kmol_h", "nmhc_wet_ppmc1", WITHOUT_FLOW),
        *("unbalanced", "impossible_humidity"),
        *(column for procedure in PROCEDURES.values() for column in procedure.kept),
        *TOTALLED_COLUMNS,
        *KEPT_COLUMNS,
    }
)
"""The calculated columns that samples keep: the declared ones, and what a later stage needs."""


def humidity_range_g_kg(data: Measurements, settings: Settings) -> tuple[float, float] | None:
    """Return the humidities for which the NOx correction is valid, or None without a correction."""
    name = choose_correction(procedure_name(data, settings), settings, data.columns)
    correction = CORRECTIONS.get(name)
    return correction.range_g_kg if correction and gases.has_nox(data.columns) else None


@dataclass(frozen=True)
class Stage:
    """Steps that run on the modes and on the samples alike."""

    steps: tuple[Callable[[Sheet], None], ...]
    closing: tuple[Callable[[Sheet], None], ...] = ()
    """Steps that only the checks and the worked sheet need."""

    def worked(self, data: Measurements, settings: Settings) -> tuple[Measurements, Sheet]:
        """Run the stage. Return the new data, and the sheet of the modes (else samples) for
        checks."""
        return _run_steps(data, settings, self.steps + self.closing, modes_keep=None)

    def results(self, data: Measurements, settings: Settings) -> Measurements:
        """Run the stage without the steps for checks. Rows are independent, so may be stacked."""
        return _run_steps(data, settings, self.steps, modes_keep=_KEPT)[0]


PREPARE = Stage((gases.correct_drift, gases.use_gases, *readings.STEPS, find_wet_exhaust))
WET_BASIS = Stage((wet_steps,))
MASS_EMISSIONS = Stage((mass_steps, specific_steps, particle_steps), closing=(closure_steps,))
AFTER_SOLVER = Stage(WET_BASIS.steps + MASS_EMISSIONS.steps)
ALL_STAGES = Stage(PREPARE.steps + AFTER_SOLVER.steps)


def _run_steps(
    data: Measurements,
    settings: Settings,
    steps: Collection[Callable[[Sheet], None]],
    modes_keep: Container[str] | None,
) -> tuple[Measurements, Sheet]:
    """Run the steps on the modes and on the samples. Return the data, and the first sheet."""
    procedure = procedure_name(data, settings)
    data = data if "procedure" in data.columns else with_procedure(data, procedure)
    modes, samples = (
        None if frame is None else Sheet(frame, data.basis, settings, procedure).run(steps)
        for frame in (data.modes, data.samples)
    )
    first = modes or samples
    assert first is not None
    data = Measurements(
        modes.result(modes_keep) if modes else None,
        samples.result(_KEPT) if samples else None,
        first.basis,
    )
    return data.map(mark_logged_rates) if mass_steps in steps else data, first
