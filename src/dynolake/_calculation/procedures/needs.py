"""The inputs that each kind of procedure needs. Missing ones are named as a message gives them."""

from collections.abc import Collection, Container

from dynolake._calculation.procedures.sheet import WITHOUT_FLOW, has_gas
from dynolake._calculation.procedures.suitability import burns_diesel_alone
from dynolake._model.fuels import fuels_of
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import BULK_FLOWS, CHANNELS
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import BASIC_GASES

_EXHAUST = {"exhaust_kg_h", "exhaust_kmol_h"}
AIR_FLOWS = {CHANNELS[name].column for name in BULK_FLOWS}
"""The columns of a metered air or exhaust flow."""
_FLOWS = AIR_FLOWS | {"gas_kg_h"}


def has_power(columns: Container[str]) -> bool:
    """Whether power is logged, or both speed and torque."""
    return "power_kw" in columns or ("speed_rpm" in columns and "torque_nm" in columns)


def has_fuel_flow(columns: Container[str], settings: Settings) -> bool:
    """Whether the fuel flow is logged, or follows from BSFC and power."""
    by_bsfc = "bsfc_g_kwh" in columns and has_power(columns) and settings.gas is None
    return "fuel_kg_h" in columns or by_bsfc


def has_fuel_and_air(columns: Container[str], settings: Settings) -> bool:
    """Whether there is a fuel flow, and an air or exhaust flow."""
    return has_fuel_flow(columns, settings) and any(flow in columns for flow in AIR_FLOWS)


def has_no_flow(columns: Container[str], settings: Settings) -> bool:
    """Whether gases were read without any flow, so that results are per kg of fuel."""
    if WITHOUT_FLOW in columns:
        return True
    if settings.gas and (settings.limits or "co2_pct" not in columns or "o2_pct" not in columns):
        return False  # Only CO2 and O2 show the blend, and limits need the fuel flow itself.
    has_flow = has_fuel_flow(columns, settings) or any(flow in columns for flow in _FLOWS)
    return has_gas(columns) and not (has_flow or settings.is_dilute)


def can_give_so2(columns: Container[str], settings: Settings) -> bool:
    """Whether the fuels' flows and a stated sulfur content give SO2 without any gas reading."""
    fuel = settings.fuel
    if fuel is None or fuels_of(settings)[0].sulfur_fraction is None:
        return False
    if settings.gas is None and "bsfc_g_kwh" in columns:
        return True
    stated = fuel.sulfur_mass_pct is not None or fuel.preset is None
    return stated and "fuel_kg_h" in columns and (settings.gas is None or "gas_kg_h" in columns)


def _count_air_readings(columns: Collection[str]) -> int:
    """Count the readings that show how much air the fuel burnt in: a flow, CO2 and O2."""
    return (not AIR_FLOWS.isdisjoint(columns)) + ("co2_pct" in columns) + ("o2_pct" in columns)


def shows_air(columns: Collection[str]) -> bool:
    """Whether any reading shows how much air the fuel burnt in."""
    return bool(_count_air_readings(columns)) or "lambda_logged" in columns


def gives_engine_figures(columns: Collection[str]) -> bool:
    """Whether the readings give a result without any gas, such as power or BSFC."""
    useful = {"fuel_kg_h", "bsfc_g_kwh", "lambda_logged", "vehicle_speed_km_h"}
    return has_power(columns) or not useful.isdisjoint(columns)


def _missing_fuel_flows(columns: Collection[str], settings: Settings) -> list[str]:
    """Return the flows of the fuel and the gas that are neither logged nor possible to solve."""
    if has_no_flow(columns, settings):
        return []
    missing = [] if has_fuel_flow(columns, settings) else ["fuel_flow"]
    if settings.gas is not None and "gas_kg_h" not in columns and _count_air_readings(columns) < 2:
        missing.append("gas_flow (or two of co2, o2 and air_flow to solve it from)")
    return missing


def _missing_carbon(columns: Collection[str], settings: Settings) -> list[str]:
    """Return what is missing for a carbon balance: CO2, or a fuel with carbon."""
    missing = [] if "co2_pct" in columns else ["co2"]
    if not any(fuel.carbon_mol_kg for fuel in fuels_of(settings)):
        missing.append("a fuel that contains carbon")
    return missing


def missing_fuel_and_carbon(data: Measurements, settings: Settings) -> list[str]:
    """Return the missing inputs of a procedure that needs CO2 and the fuel flows."""
    return _missing_carbon(data.columns, settings) + _missing_fuel_flows(data.columns, settings)


def missing_carbon_and_flow(data: Measurements, settings: Settings) -> list[str]:
    """Return the missing inputs of a procedure that needs CO2 and any one flow."""
    if settings.gas is None and not AIR_FLOWS.isdisjoint(data.columns):
        return _missing_carbon(data.columns, settings)
    return missing_fuel_and_carbon(data, settings)


def missing_fuel_and_air(data: Measurements, settings: Settings) -> list[str]:
    """Return the missing inputs of a procedure that needs the fuel/air ratio."""
    columns = data.columns
    has_lambda = "lambda_logged" in columns
    if has_lambda and settings.gas is None and not AIR_FLOWS.isdisjoint(columns):
        return []
    only_wet = has_no_flow(columns, settings) and "wet" in data.basis.values()
    has_air = shows_air(columns) or only_wet
    air = [] if has_air else ["air_flow or exhaust_flow (or co2, o2 or lambda to find it from)"]
    return _missing_fuel_flows(columns, settings) + air


def missing_exhaust_mass(data: Measurements, settings: Settings) -> list[str]:
    """Return the missing inputs for a fixed u. Wet readings and an exhaust meter are enough."""
    is_wet = all(data.basis.get(gas) != "dry" for gas in BASIC_GASES)
    if settings.gas is None and is_wet and not _EXHAUST.isdisjoint(data.columns):
        return []
    return missing_fuel_and_air(data, settings)


def missing_mass_and_density(data: Measurements, settings: Settings) -> list[str]:
    """Return the missing inputs of `iso8178`, whose u is fixed only for diesel."""
    return (missing_exhaust_mass if burns_diesel_alone(settings) else missing_fuel_and_air)(
        data, settings
    )
