"""The quantities a log can contain, each with the one unit it is converted to on the way in."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

from dynolake.schemas.column import Column, number
from dynolake.schemas.species import ALL_SPECIES, BASIC_GASES, MOLAR_MASS_G_MOL
from dynolake.schemas.species import SPECIES as SPECIES

Basis = Literal["dry", "wet"]
Family = Literal["engine", "flow", "gas", "ambient", "signal", "sampling"]


@dataclass(frozen=True)
class Channel:
    """A quantity that a log can contain. `low` and `high` bound its possible readings."""

    name: str
    column: str
    unit: str
    family: Family
    low: float
    high: float
    description: str
    form_of: str | None = None
    """The channel under whose name this one is set. The unit or the basis decides the form."""
    optional: bool = False
    """Few tests need it, so a column that leaves a question open is just left out."""

    @property
    def declaration(self) -> Column:
        """The channel's column, as the warehouse's tables declare it."""
        return number(self.column, self.unit, self.description)


_optional = partial(Channel, optional=True)

# fmt: off
_CHANNELS = (
    Channel("speed", "speed_rpm", "rpm", "engine", -100, 30_000, "Engine speed"),
    Channel("torque", "torque_nm", "N m", "engine", -1e6, 1e7, "Brake torque"),
    Channel("power", "power_kw", "kW", "engine", -2e4, 1e5, "Brake power"),
    Channel("bsfc", "bsfc_g_kwh", "g/kWh", "engine", 0, 1e6, "Specific fuel consumption"),
    Channel("fuel_flow", "fuel_kg_h", "kg/h", "flow", -1, 2e4, "Flow of the fuel in [fuel]"),
    _optional("fuel_per_stroke", "fuel_mg_stroke", "mg/stroke", "flow", -1, 1e7,
              "Fuel for one working cycle of one cylinder", "fuel_flow"),
    Channel("gas_flow", "gas_kg_h", "kg/h", "flow", -1, 2e4, "Flow of the fuel in [gas]"),
    Channel("air_flow", "air_kg_h", "kg/h", "flow", -20, 1e6, "Wet intake air flow"),
    Channel("dry_air_flow", "dry_air_kg_h", "kg/h", "flow", -20, 1e6,
            "Dry intake air flow, where it was logged so", "air_flow"),
    _optional("air_molar_flow", "air_kmol_h", "kmol/h", "flow", -0.7, 4e4,
              "Wet intake air flow, where it was logged in moles", "air_flow"),
    Channel("exhaust_flow", "exhaust_kg_h", "kg/h", "flow", -20, 1e6, "Wet exhaust flow"),
    Channel("exhaust_molar_flow", "exhaust_kmol_h", "kmol/h", "flow", -0.7, 4e4,
            "Wet exhaust flow, where it was logged by volume or in moles", "exhaust_flow"),
    Channel("dry_exhaust_flow", "dry_exhaust_kg_h", "kg/h", "flow", -20, 1e6,
            "Dry exhaust flow, where it was logged by mass", "exhaust_flow"),
    Channel("dry_exhaust_molar_flow", "dry_exhaust_kmol_h", "kmol/h", "flow", -0.7, 4e4,
            "Dry exhaust flow, where it was logged by volume or in moles", "exhaust_flow"),
    *(
        Channel(gas.name, gas.column(), read.unit, "gas", read.low, read.high,
                f"{gas.description or gas.label} as read", optional=gas.name not in BASIC_GASES)
        for gas in ALL_SPECIES.values()
        if (read := gas.analyzer)
    ),
    *(
        _optional(f"{name}_rate", f"{name}_logged_g_h", "g/h", "signal", -1e5, 1e8,
                  f"{ALL_SPECIES[name].label} mass rate as the test bed logged it")
        for name in MOLAR_MASS_G_MOL
    ),
    Channel("humidity", "humidity_g_kg", "g/kg", "ambient", 0, 100,
            "Water per mass of dry intake air"),
    Channel("relative_humidity", "relative_humidity_pct", "%", "ambient", 0, 102,
            "Relative humidity of the intake air"),
    Channel("dew_point", "dew_point_k", "K", "ambient", 193, 333, "Dew point of the intake air"),
    Channel("intake_temperature", "intake_temperature_k", "K", "ambient", 213, 473,
            "Intake air temperature"),
    Channel("pressure", "pressure_kpa", "kPa", "ambient", 45, 115, "Barometric pressure"),
    _optional("humidity_temperature", "humidity_temperature_k", "K", "ambient", 213, 473,
              "Air temperature at the sensor of the relative humidity"),
    _optional("vehicle_speed", "vehicle_speed_km_h", "km/h", "signal", -5, 500, "Vehicle speed"),
    _optional("lambda", "lambda_logged", "", "signal", 0.3, 200, "Excess air ratio as logged"),
    _optional("friction", "friction_nm", "N m", "signal", -1e7, 1e7,
              "Friction that the logged torque included; torque_nm is without it"),
    _optional("valid", "valid_flag", "", "signal", 0, 1, "1 where the log marks its row as valid"),
    _optional("speed_demand", "speed_demand_rpm", "rpm", "signal", 0, 30_000, "Demanded speed"),
    _optional("torque_demand", "torque_demand_nm", "N m", "signal", -1e6, 1e7, "Demanded torque"),
    _optional("dilute_flow", "dilute_kg_h", "kg/h", "sampling", 0, 1e6,
              "Total flow of the dilution tunnel"),
    _optional("dilute_molar_flow", "dilute_kmol_h", "kmol/h", "sampling", 0, 4e4,
              "The tunnel's flow, where it was logged by volume or in moles", "dilute_flow"),
    _optional("dilution_air_flow", "dilution_air_kg_h", "kg/h", "sampling", 0, 1e6,
              "Flow of dilution air"),
    _optional("dilution_air_molar_flow", "dilution_air_kmol_h", "kmol/h", "sampling", 0, 4e4,
              "Dilution air, where it was logged by volume or in moles", "dilution_air_flow"),
    _optional("pm_sampled", "pm_sampled_kg", "kg", "sampling", 0, 3e3,
              "Gas drawn through the PM filter, less secondary air"),
    _optional("pm_sampled_moles", "pm_sampled_kmol", "kmol", "sampling", 0, 100,
              "Gas drawn through the PM filter, by volume or in moles", "pm_sampled"),
    _optional("pm_sampled_flow", "pm_sampled_kg_h", "kg/h", "sampling", -0.03, 3e3,
              "Flow through the PM filter, less secondary air", "pm_sampled"),
    _optional("pm_sampled_molar_flow", "pm_sampled_kmol_h", "kmol/h", "sampling", -1e-3, 100,
              "Flow through the PM filter, by volume or in moles", "pm_sampled"),
    _optional("pn", "pn_per_cm3", "1/cm3", "sampling", 0, 1e11, "Particle number as read"),
    _optional("smoke", "smoke_fsn", "FSN", "sampling", -0.05, 10, "Filter smoke number"),
    _optional("smoke_opacity", "smoke_opacity_pct", "%", "sampling", -1, 100,
              "Smoke as opacity", "smoke"),
    _optional("smoke_absorption", "smoke_per_m", "1/m", "sampling", -0.05, 100,
              "Smoke as light absorption coefficient", "smoke"),
)
# fmt: on

CHANNELS = {channel.name: channel for channel in _CHANNELS}
CHANNEL_OF_COLUMN = {channel.column: channel for channel in _CHANNELS}
GASES = tuple(channel.name for channel in _CHANNELS if channel.family == "gas")
SETTABLE = tuple(channel.name for channel in _CHANNELS if channel.form_of is None)
AIR_CHANNELS = ("air_flow", "dry_air_flow", "air_molar_flow")
"""The forms of the intake air's flow."""
DRY_EXHAUST_CHANNELS = ("dry_exhaust_flow", "dry_exhaust_molar_flow")
EXHAUST_CHANNELS = ("exhaust_flow", "exhaust_molar_flow", *DRY_EXHAUST_CHANNELS)
"""The forms of the exhaust's flow. A test has at most one of them."""
BULK_FLOWS = (*AIR_CHANNELS, *EXHAUST_CHANNELS)
"""The flows of which any one gives the amount of raw exhaust."""
RATE_CHANNELS = {name: CHANNELS[f"{name}_rate"] for name in MOLAR_MASS_G_MOL}
"""By species, the channel of the mass rate that a test bed logged."""
RATES = tuple(channel.name for channel in RATE_CHANNELS.values())
INDEX_CHANNELS = ("time", "date", "mode")
