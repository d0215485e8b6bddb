"""The procedures by name, and the choice of a test's procedure and NOx correction."""

from collections.abc import Container

import polars as pl

from dynolake._calculation.cycles.standards import prescribed
from dynolake._calculation.procedures import needs
from dynolake._calculation.procedures.methods import (
    by_cfr1065,
    by_exhaust_mass,
    by_fuel_carbon,
    by_hydrogen,
    by_paper,
)
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import has_gas
from dynolake._calculation.procedures.steps.gases import has_nox
from dynolake._calculation.procedures.steps.logged_rates import has_logged_rates
from dynolake._calculation.sampling.tunnel import dilute_procedure
from dynolake._model.frames import column_values
from dynolake._model.fuels import ignition_of
from dynolake._model.measurements import Measurements
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import BASIC_GASES

LOGGED, SO2_ONLY, NO_GASES = WITHOUT_GASES = ("logged", "so2", "no_gases")
"""These take the place of the procedure in a test whose concentrations give no results."""

PROCEDURES = {
    "carbon_balance": by_fuel_carbon.CARBON_BALANCE,
    "dual_fuel": by_paper.DUAL_FUEL,
    "element_balance": by_paper.ELEMENT_BALANCE,
    "esc": by_exhaust_mass.ESC,
    "iso8178": by_exhaust_mass.ISO8178,
    "eu_spark": by_fuel_carbon.EU_SPARK,
    "cfr1065": by_cfr1065.CFR1065,
    "hydrogen_balance": by_hydrogen.HYDROGEN_BALANCE,
}
_NAMES = [*PROCEDURES, SO2_ONLY, NO_GASES, LOGGED]
_NAME_COLUMN = pl.Series("procedure", _NAMES, pl.Enum(_NAMES))
RICH_CO_PPM = 20_000
"""With this much CO, the H2 beside it moves a lean-burn dry-to-wet factor by about 0.6 %."""
_FOR_COMPRESSION = ("esc", "iso", "gtr4")


def procedure_of(name: str, settings: Settings) -> Procedure:
    """Return the procedure of that name, in its form for raw or for diluted exhaust."""
    raw = PROCEDURES[name]
    return dilute_procedure(name, raw.nox_correction) if settings.is_dilute else raw


def suits(name: str, settings: Settings) -> bool:
    """Whether the procedure's assumptions are true for the test's fuels."""
    return procedure_of(name, settings).objection(settings) is None


def procedure_name(data: Measurements, settings: Settings) -> str:
    """Return the name of the procedure in use. The first stage chooses it from the readings."""
    if (chosen := data.frames[0].get_column("procedure", default=None)) is not None and len(chosen):
        return str(chosen[0])
    without_gases = SO2_ONLY if needs.can_give_so2(data.columns, settings) else NO_GASES
    is_optional = without_gases == SO2_ONLY and data.basis.keys().isdisjoint(BASIC_GASES)
    if has_logged_rates(data.columns):
        without_gases, is_optional = LOGGED, is_optional or settings.procedure is None
    if not has_gas(data.columns):
        return without_gases
    name = settings.procedure or default_procedure(data, settings)
    is_optional = is_optional or _is_useful_without_gas_masses(data, settings)
    return without_gases if is_optional and missing_inputs(name, data, settings) else name


def _is_useful_without_gas_masses(data: Measurements, settings: Settings) -> bool:
    """Whether the test has engine results, no reading of the air, and no setting that needs g/h."""
    is_asked = settings.limits or settings.procedure or settings.is_dilute
    columns = data.columns
    return not (is_asked or needs.shows_air(columns)) and needs.gives_engine_figures(columns)


def with_procedure(data: Measurements, name: str) -> Measurements:
    """Return the data with a column `procedure`, which records the choice for later stages."""
    at = _NAMES.index(name)
    return data.map(lambda frame: frame.hstack([_NAME_COLUMN.new_from_index(at, frame.height)]))


def default_procedure(data: Measurements, settings: Settings) -> str:
    """Return the first procedure that suits the fuels and has its inputs, else the first suited."""
    candidates = (
        "hydrogen_balance" if by_hydrogen.is_required(data.columns, settings) else None,
        prescribed(settings)[0],
        "dual_fuel" if settings.gas is not None else None,
        "cfr1065" if "co2_pct" in data.columns else None,
        "iso8178",
        None if settings.is_dilute else "hydrogen_balance",
    )
    suited = [name for name in candidates if name and suits(name, settings)]
    possible = [name for name in suited if not missing_inputs(name, data, settings)]
    exact = [name for name in possible if not procedure_of(name, settings).is_lean]
    if exact and exact[0] != possible[0] and _is_rich(data):
        return exact[0]
    return (possible or suited)[0]


def _is_rich(data: Measurements) -> bool:
    """Whether a mode, or over 1 % of a transient, has too much CO for a lean-burn procedure."""
    rich = column_values(data.frames[0], "co_ppm") > RICH_CO_PPM
    return bool(rich.any() if data.modes is not None else rich.mean() > 0.01)


def choose_correction(procedure: str, settings: Settings, columns: Container[str]) -> str:
    """Return the name of the NOx correction: as set, else the limit set's, else the procedure's."""
    if procedure in WITHOUT_GASES:
        return "none"
    if settings.nox_correction:
        return _correction_for_strokes(settings.nox_correction, settings)
    by_limits = None if settings.procedure else prescribed_correction(procedure, settings, columns)
    return by_limits or correction_for_ignition(
        procedure_of(procedure, settings).nox_correction, settings
    )


def prescribed_correction(
    procedure: str, settings: Settings, columns: Container[str]
) -> str | None:
    """Return the NOx correction that a built-in limit set prescribes, or None without one."""
    if (name := prescribed(settings)[1]) is None:
        return None
    name = correction_for_ignition(name, settings)
    return (
        "iso" if name == "esc" and not _has_fuel_air_ratio(procedure, columns, settings) else name
    )


def correction_for_ignition(correction: str, settings: Settings) -> str:
    """Return the NOx correction, or for a spark engine the counterpart of a diesel's correction."""
    is_unsuited = correction in _FOR_COMPRESSION and ignition_of(settings) == "spark"
    return _correction_for_strokes("eu_spark" if is_unsuited else correction, settings)


def _correction_for_strokes(correction: str, settings: Settings) -> str:
    """Return the NOx correction, or "two_stroke" where `eu_spark` corrects nothing."""
    return "two_stroke" if correction == "eu_spark" and settings.strokes == 2 else correction


def _has_fuel_air_ratio(procedure: str, columns: Container[str], settings: Settings) -> bool:
    """Whether the readings give the fuel/air ratio, which the NOx correction `esc` needs."""
    if settings.is_dilute:
        return needs.has_fuel_and_air(columns, settings)
    by_exhaust = procedure in ("cfr1065", "hydrogen_balance") or "lambda_logged" in columns
    by_fuel = needs.has_fuel_flow(columns, settings) or needs.has_no_flow(columns, settings)
    return by_exhaust or by_fuel


def missing_inputs(procedure: str, data: Measurements, settings: Settings) -> list[str]:
    """Return in words each input that the procedure or its NOx correction needs and lacks."""
    missing, columns = procedure_of(procedure, settings).needs(data, settings), data.columns
    if missing or not has_nox(columns) or _has_fuel_air_ratio(procedure, columns, settings):
        return missing
    is_by_fuel = choose_correction(procedure, settings, columns) == "esc"
    flows = "fuel_flow and air_flow" if settings.is_dilute else "fuel_flow"
    return [f'{flows} (for nox_correction = "esc")'] if is_by_fuel else []
