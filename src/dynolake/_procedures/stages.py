"""The three stages, with findings, and row by row without."""

from collections.abc import Callable, Container, Iterable
from functools import partial

import numpy as np

from dynolake._measurements import Measurements, Outcome
from dynolake._procedures import readings
from dynolake._procedures.by_cfr1065 import BALANCE_COLUMNS
from dynolake._procedures.catalog import choose_correction, choose_procedure
from dynolake._procedures.closure import TOTALLED_COLUMNS, closure_steps
from dynolake._procedures.drift import drift_findings
from dynolake._procedures.input_findings import preparation_findings
from dynolake._procedures.nox_humidity import CORRECTIONS
from dynolake._procedures.requirements import check_inputs
from dynolake._procedures.result_findings import mass_findings, wet_basis_findings
from dynolake._procedures.results import mass_steps, wet_steps
from dynolake._procedures.sheet import Sheet, gas_column, logged_marker
from dynolake._procedures.suitability import fuel_findings
from dynolake.schemas.channels import GASES
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings
from dynolake.schemas.tables.emissions import EMISSION_COLUMNS

_FILLED = ("power_kw", "fuel_kg_h", "humidity_g_kg", "exhaust_kg_h", "bsfc_g_kwh")
_KEPT = frozenset(
    {
        *(column.name for column in EMISSION_COLUMNS),
        *(gas_column(gas, "used") for gas in GASES),
        *map(logged_marker, _FILLED),
        *("chiller_water", "ch4_wet_ppm"),
        *BALANCE_COLUMNS,
        *TOTALLED_COLUMNS,
    }
)
"""The calculated columns that samples keep: the declared ones, and what a later stage needs."""


def procedure_name(data: Measurements, settings: Settings) -> str:
    """The procedure in use; "so2" for a test without gas readings."""
    return choose_procedure(data.columns, settings)


def humidity_range_g_kg(data: Measurements, settings: Settings) -> tuple[float, float] | None:
    """Where the NOx correction in use is valid; None when no NOx is corrected."""
    correction = CORRECTIONS.get(choose_correction(procedure_name(data, settings), settings))
    return correction.range_g_kg if correction and readings.has_nox(data.columns) else None


def _run(
    data: Measurements,
    settings: Settings,
    steps: Iterable[Callable[[Sheet], None]],
    modes_keep: Container[str] | None = None,
) -> tuple[Measurements, Sheet]:
    """Also gives the sheet that findings are about: that of the modes, if there are any."""
    modes, samples = (
        None if frame is None else Sheet(frame, data.basis, settings).run(steps)
        for frame in (data.modes, data.samples)
    )
    first = modes or samples
    assert first is not None
    return Measurements(
        modes.result(modes_keep) if modes else None,
        samples.result(_KEPT) if samples else None,
        first.basis,
    ), first


def _findings(*sources: Iterable[Finding]) -> tuple[Finding, ...]:
    with np.errstate(all="ignore"):
        return tuple(finding for source in sources for finding in source)


def prepare(data: Measurements, settings: Settings) -> Outcome:
    """Raises `InputError`, naming all that is missing, for a test that cannot be calculated."""
    check_inputs(data, settings)
    procedure = procedure_name(data, settings)
    data, sheet = _run(data, settings, readings.STEPS)
    findings = _findings(fuel_findings(procedure, settings), preparation_findings(sheet, procedure))
    return Outcome(data, findings, facts={"procedure": procedure})


def wet_basis(data: Measurements, settings: Settings) -> Outcome:
    procedure = procedure_name(data, settings)
    data, sheet = _run(data, settings, [partial(wet_steps, procedure=procedure)])
    return Outcome(data, _findings(wet_basis_findings(sheet, procedure)))


def mass_emissions(data: Measurements, settings: Settings) -> Outcome:
    procedure = procedure_name(data, settings)
    steps = [partial(step, procedure=procedure) for step in (mass_steps, closure_steps)]
    data, sheet = _run(data, settings, steps)
    findings = _findings(mass_findings(sheet, procedure), drift_findings(data, settings, procedure))
    return Outcome(data, findings)


def fails_drift_check(data: Measurements, settings: Settings) -> bool:
    """`data` is the output of `mass_emissions`."""
    findings = _findings(drift_findings(data, settings, procedure_name(data, settings)))
    return any(finding.code == "drift_failed" for finding in findings)


def prepare_rows(data: Measurements, settings: Settings) -> Measurements:
    """`prepare` for data that has passed it once: no checks, findings or intermediate columns."""
    return _run(data, settings, readings.STEPS, _KEPT)[0]


def wet_basis_rows(data: Measurements, settings: Settings) -> Measurements:
    """`wet_basis` without findings or intermediate columns."""
    step = partial(wet_steps, procedure=procedure_name(data, settings))
    return _run(data, settings, [step], _KEPT)[0]


def mass_emissions_rows(data: Measurements, settings: Settings) -> Measurements:
    """`mass_emissions` without findings, intermediate columns, balance errors or efficiency."""
    step = partial(mass_steps, procedure=procedure_name(data, settings))
    return _run(data, settings, [step], _KEPT)[0]
