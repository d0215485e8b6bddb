"""Conversion of readings and settings to each channel's one unit."""

import re
from typing import NamedTuple

from dynolake._model.unit_spellings import NO_UNIT, Dimension, Unit, parse_unit
from dynolake.schemas.channels import CHANNELS, GASES, RATES
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import MOLAR_MASS_G_MOL

_GAS_CONSTANT = 8.314462618
_DRY_AIR_G_MOL = 28.96559
_NORMAL_KMOL_M3 = 101.325 / (_GAS_CONSTANT * 273.15)
_DRY_STANDARD_KMOL_M3 = 101.325 / (_GAS_CONSTANT * 293.15)
_USUAL_DENSITY_KG_L = {"diesel": 0.835, "gasoline": 0.745}

_FLOW: tuple[Dimension, ...] = ("mass_flow", "volume_flow", "molar_flow")
# HC by mass is left out: its makers count it as carbon, as methane or as propane.
_MOLAR_MASS_G_MOL = {"no": 30.0061, "no2": 46.0055, "o2": 31.9988} | {
    gas: mass for gas, mass in MOLAR_MASS_G_MOL.items() if gas in GASES and gas != "hc"
}
# The form that a channel takes in each kind of unit. A volume of gas counts as moles.
_FORMS: dict[str, dict[Dimension, str]] = {
    "exhaust_flow": {"molar_flow": "exhaust_molar_flow"},
    "dilute_flow": {"molar_flow": "dilute_molar_flow"},
    "dilution_air_flow": {"molar_flow": "dilution_air_molar_flow"},
    "pm_sampled": {
        "moles": "pm_sampled_moles",
        "mass_flow": "pm_sampled_flow",
        "molar_flow": "pm_sampled_molar_flow",
    },
    "smoke": {"fraction": "smoke_opacity", "absorption": "smoke_absorption"},
}
_DRY_FORMS = {
    "air_flow": "dry_air_flow",
    "exhaust_flow": "dry_exhaust_flow",
    "exhaust_molar_flow": "dry_exhaust_molar_flow",
}
PER_STROKE: tuple[Dimension, ...] = ("mass_per_stroke", "volume_per_stroke")
_AS_MOLES: dict[Dimension, Dimension] = {"volume_flow": "molar_flow", "volume": "moles"}
_DIMENSIONS: dict[str, tuple[Dimension, ...]] = {
    "time": ("time",),
    **dict.fromkeys(("speed", "speed_demand"), ("rotation",)),
    **dict.fromkeys(("torque", "torque_demand", "friction"), ("torque",)),
    "power": ("power",),
    "bsfc": ("consumption",),
    "fuel_flow": (*_FLOW, *PER_STROKE),
    **dict.fromkeys(("gas_flow", "air_flow", "exhaust_flow"), _FLOW),
    **dict.fromkeys(RATES, ("mass_flow",)),
    **dict.fromkeys((*GASES, "relative_humidity"), ("fraction",)),
    "humidity": ("mass_ratio",),
    "dew_point": ("temperature",),
    **dict.fromkeys(("intake_temperature", "humidity_temperature"), ("temperature",)),
    "pressure": ("pressure",),
    "vehicle_speed": ("velocity",),
    **dict.fromkeys(("lambda", "valid"), ("ratio",)),
    **dict.fromkeys(("dilute_flow", "dilution_air_flow"), _FLOW),
    "pm_sampled": (*_FLOW, "mass", "volume", "moles"),
    "pn": ("count_per_volume",),
    "smoke": ("smoke_number", "fraction", "absorption"),
}
# Units that suit a channel only with a `reference`.
_RELATIVE: dict[str, Dimension] = {
    **dict.fromkeys(("torque", "torque_demand", "friction"), "fraction"),
    **dict.fromkeys(_MOLAR_MASS_G_MOL, "mass_per_volume"),
}
_EXAMPLES: dict[Dimension, tuple[str, ...]] = {
    "time": ("s", "ms", "min"),
    "rotation": ("rpm",),
    "torque": ("Nm", "lb-ft"),
    "power": ("kW", "hp", "W", "PS"),
    "consumption": ("g/kWh", "kg/kWh", "lb/hp-h"),
    "mass_flow": ("kg/h", "g/s", "lb/h", "kg/s", "kg/min", "lb/min", "L/h", "L/min"),
    "fraction": ("ppm",),
    "mass_ratio": ("g/kg", "gr/lb"),
    "temperature": ("degC", "K", "degF"),
    "pressure": ("kPa", "mbar", "inHg", "bar", "Pa", "psi", "mmHg"),
    "velocity": ("km/h", "mph", "m/s"),
    "ratio": (NO_UNIT,),
    "count_per_volume": ("1/cm3", "1/m3"),
    "smoke_number": ("FSN", "%", "1/m"),
}
_CHANNEL_EXAMPLES = {
    **dict.fromkeys(("co2", "o2", "h2o"), ("%", "ppm")),
    **dict.fromkeys(("co", "h2"), ("ppm", "%")),
    **dict.fromkeys(RATES, ("g/s", "g/h", "mg/s", "kg/h", "lb/h")),
    "hc": ("ppmC1", "ppmC3", "ppmC6", "%C1"),
    "relative_humidity": ("%", "x100 %"),
    "friction": ("%", "Nm"),
}
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\d\s,.].*?|1/\w+)\s*")


class Conversion(NamedTuple):
    """How to convert a reading: times `scale` plus `offset` is in the unit of `channel`."""

    channel: str
    scale: float
    offset: float = 0.0


def setting_name(channel: str) -> str:
    """The name under which users configure a channel."""
    return (channel in CHANNELS and CHANNELS[channel].form_of) or channel


def suits(channel: str, unit: Unit) -> bool:
    """Whether a unit has a dimension that the channel can be logged in."""
    return unit.dimension in _DIMENSIONS.get(channel, ())


def suits_by_reference(channel: str, unit: Unit) -> bool:
    """Whether the unit suits the channel once it has a `reference`: % of a torque, or mg/m3."""
    is_share = unit.is_percent or unit.dimension != "fraction"
    return is_share and _RELATIVE.get(channel) == unit.dimension


def usual_units(channel: str) -> tuple[str, ...]:
    """The units that labs commonly log a channel in, with the most common first."""
    return _CHANNEL_EXAMPLES.get(channel) or _EXAMPLES[_DIMENSIONS[channel][0]]


def conversion(
    channel: str, unit_text: str, settings: Settings, is_dry: bool = False
) -> Conversion:
    """The conversion of a unit to the channel, or to the form of it that the unit implies."""
    unit = parse_unit(unit_text)
    if unit and suits_by_reference(channel, unit):
        return Conversion(
            channel, unit.scale * _scale_by_reference(channel, unit, unit_text, settings)
        )
    if unit is None or not suits(channel, unit):
        raise refusal(
            "unknown_unit",
            f'"{unit_text}" is not a unit of {channel}. '
            f"Use one such as {', '.join(usual_units(channel))}.",
        )
    is_dry = is_dry or unit.is_dry
    found = _conversion_by_dimension(channel, unit, unit_text, settings, is_dry)
    return found._replace(channel=_DRY_FORMS.get(found.channel, found.channel)) if is_dry else found


def _conversion_by_dimension(
    channel: str, unit: Unit, unit_text: str, settings: Settings, is_dry: bool
) -> Conversion:
    """The conversion of a unit that suits the channel, before dry and wet are distinguished."""
    if channel in RATES:
        return Conversion(channel, unit.scale * 1000)
    if unit.dimension in PER_STROKE:
        return _per_stroke_conversion(unit, unit_text, settings)
    form = _FORMS.get(channel, {}).get(_AS_MOLES.get(unit.dimension, unit.dimension), channel)
    if unit.dimension == "fraction":
        per_unit = 1e4 if CHANNELS[form].unit == "%" else 1.0
        return Conversion(form, unit.scale * _carbon_atoms(channel, unit, unit_text) / per_unit)
    if form != channel and unit.dimension in _AS_MOLES:
        return Conversion(form, unit.scale * _kmol_per_unit(channel, unit, unit_text, settings))
    if (channel, unit.dimension) == ("air_flow", "molar_flow") and not is_dry:
        return Conversion("air_molar_flow", unit.scale)  # its mass depends on the humidity
    if form == channel and unit.dimension in ("volume_flow", "molar_flow"):
        return _flow_conversion(channel, unit, unit_text, settings)
    return Conversion(form, unit.scale, unit.offset)


def channel_constant(channel_name: str, text: str, settings: Settings) -> tuple[str, float]:
    """The channel that a value such as `"7.81 g/kg"` feeds, and the value in its unit."""
    channel = setting_name(channel_name)
    if channel not in CHANNELS:
        known = ", ".join(name for name in CHANNELS if name in _DIMENSIONS)
        raise refusal("unknown_channel", f'"{channel}" is not a channel. Use one of: {known}.')
    if channel == "lambda" and not text.endswith(NO_UNIT):
        text = f"{text} {NO_UNIT}"
    value, unit = split_quantity(text, f"1.5 {usual_units(channel)[0]}")
    is_dry = channel_name in _DRY_FORMS.values() or settings.channel(channel).basis == "dry"
    found = conversion(channel, unit, settings, is_dry)
    return found.channel, value * found.scale + found.offset


def channel_value(channel_name: str, text: str, settings: Settings) -> float:
    """A value such as `"7.81 g/kg"` in the channel's own unit."""
    channel, value = channel_constant(channel_name, text, settings)
    if channel != channel_name:
        raise refusal(
            "unknown_unit",
            f'"{text}" is not in the same kind of unit as the logged {setting_name(channel)}. '
            "Write it in the unit of the log.",
        )
    return value


def seconds(text: str) -> float:
    """The seconds in a duration such as `"3.3 s"` or `"-2 min"`."""
    value, unit_text = split_quantity(text, "3.3 s")
    unit = parse_unit(unit_text)
    if unit is None or unit.dimension != "time":
        raise refusal("unknown_unit", f'"{text}" is not a duration. Write it like "3.3 s".')
    return value * unit.scale


def sample_period_s(text: str) -> float:
    """The time between rows, from a period such as `"0.1 s"` or a rate such as `"10 Hz"`."""
    value, unit = split_quantity(text, "1 s")
    if value <= 0:
        raise refusal("bad_setting", 'sample_period must be above zero. Write it like "1 s".')
    return 1 / value if unit.lower() == "hz" else seconds(text)


def split_quantity(text: str, example: str) -> tuple[float, str]:
    """The number and the unit in a text such as "3.3 s". An error shows the example."""
    match = _QUANTITY.fullmatch(text)
    if match is None or abs(float(match[1])) > 1e30:
        raise refusal(
            "bad_quantity", f'"{text}" is not a number with a unit. Write it like "{example}".'
        )
    return float(match[1]), match[2]


def _carbon_atoms(channel: str, unit: Unit, unit_text: str) -> int:
    """The carbon atoms per molecule that a gas's unit counts. For HC, the unit must say so."""
    if channel == "hc" and unit.carbon_number is None:
        raise refusal(
            "missing_carbon_number",
            f'HC in "{unit_text}" does not say which molecule is counted. '
            "Write ppmC1 (carbon atoms or methane), ppmC3 (propane) or ppmC6 (hexane).",
        )
    if channel not in ("hc", "ch4") and unit.carbon_number is not None:
        raise refusal("unknown_unit", f'"{unit_text}" is for hydrocarbons. Use ppm or %.')
    return unit.carbon_number or 1


def _per_stroke_conversion(unit: Unit, unit_text: str, settings: Settings) -> Conversion:
    """The conversion to mg/stroke. Alignment makes a flow of that, once it has the speed."""
    if settings.cylinders is None:
        raise refusal(
            "missing_cylinders",
            f"fuel_flow is a quantity per stroke ({unit_text}), which needs the number of "
            'cylinders. Set cylinders = "...", such as 4.',
        )
    if unit.dimension == "mass_per_stroke":
        return Conversion("fuel_per_stroke", unit.scale)
    return Conversion("fuel_per_stroke", unit.scale * _density_kg_l("fuel", unit_text, settings))


def _density_kg_l(section: str, unit_text: str, settings: Settings) -> float:
    """The density under `[fuel]` or `[gas]`. Raises `InputError` if it is not set."""
    fuel = getattr(settings, section)
    if fuel and fuel.density_kg_l:
        return float(fuel.density_kg_l)
    # Without a fuel, diesel is proposed as the fuel too.
    usual = _USUAL_DENSITY_KG_L.get((fuel.preset or "").lower() if fuel else "diesel")
    proposal = usual if usual and section == "fuel" else '"...", such as 0.8'
    raise refusal(
        "missing_density",
        f"{section}_flow is a volume ({unit_text}), so a liquid needs its density. Set [{section}] "
        f"density_kg_l = {proposal}. For a gas, give the conditions that the volume refers to, as "
        f'in [channels.{section}_flow] reference = "20 degC, 101.325 kPa".',
    )


def _flow_conversion(channel: str, unit: Unit, unit_text: str, settings: Settings) -> Conversion:
    """The conversion of a flow by volume or in moles to kg/h."""
    section = {"fuel_flow": "fuel", "gas_flow": "gas"}.get(channel)
    is_gas = (
        unit.dimension == "molar_flow" or unit.gas_volume or settings.channel(channel).reference
    )
    if section and not is_gas:
        return Conversion(channel, unit.scale * 1000 * _density_kg_l(section, unit_text, settings))
    kmol_h = unit.scale * _kmol_per_unit(channel, unit, unit_text, settings)
    return Conversion(channel, kmol_h * _molar_mass(section, settings))


def _kmol_per_unit(channel: str, unit: Unit, unit_text: str, settings: Settings) -> float:
    """The kmol of gas in one base unit: a kmol, or a m3 at the channel's reference conditions."""
    if unit.dimension == "molar_flow":
        return 1.0
    if (reference := settings.channel(channel).reference) is not None:
        kelvin, kpa = reference_state(reference, channel)
        return kpa / (_GAS_CONSTANT * kelvin)
    if unit.gas_volume == "normal":
        return _NORMAL_KMOL_M3
    if unit.is_dry:
        return _DRY_STANDARD_KMOL_M3
    what = "per volume" if unit.dimension == "mass_per_volume" else "a volume"
    raise refusal(
        "missing_reference",
        f"{channel} is {what} ({unit_text}), which needs the conditions that it refers to. Set "
        f'[channels.{channel}] reference = "20 degC, 101.325 kPa" (or "0 degC, 101.325 kPa").',
    )


def _scale_by_reference(channel: str, unit: Unit, unit_text: str, settings: Settings) -> float:
    """The channel's value for one ppm of the reference torque, or for one mg/m3 of a gas."""
    if channel in GASES:
        ppm = 1 / (_MOLAR_MASS_G_MOL[channel] * _kmol_per_unit(channel, unit, unit_text, settings))
        return ppm / 1e4 if CHANNELS[channel].unit == "%" else ppm
    if channel == "friction" and settings.channel(channel).reference is None:
        channel = "torque"
    stated = _QUANTITY.fullmatch(settings.channel(channel).reference or "")
    own = parse_unit(stated[2]) if stated else None
    if not stated or not own or own.dimension != "torque" or not 0 < float(stated[1]) < 1e7:
        raise refusal(
            "missing_reference",
            f"{channel} is a share ({unit_text}), which needs the torque that is 100 %. "
            f'Set [channels.{channel}] reference = "...", such as "850 Nm".',
        )
    return float(stated[1]) * own.scale / 1e6


def _molar_mass(section: str | None, settings: Settings) -> float:
    """The molar mass in g/mol of `[fuel]` or `[gas]`, or of dry air if no section is given."""
    if section is None:
        return _DRY_AIR_G_MOL
    from dynolake._model.fuels import resolve_fuel

    fuel = getattr(settings, section)
    molar_mass = resolve_fuel(fuel).molar_mass_g_mol if fuel else None
    if not molar_mass:
        raise refusal(
            "missing_molar_mass",
            f"{section}_flow is a volume of gas, which needs the molar mass of [{section}]. "
            f"Give its composition, as in [{section}] mol_pct = {{ CH4 = 95.0, N2 = 5.0 }}.",
        )
    return float(molar_mass)


def reference_state(reference: str, channel: str) -> tuple[float, float]:
    """The temperature in K and the pressure in kPa in a text like `"20 degC, 101.325 kPa"`."""
    state: dict[str, float] = {}
    parts = re.split(r"[,;]|\band\b", reference)
    for match in map(_QUANTITY.fullmatch, parts):
        if match and (unit := parse_unit(match[2])):
            state[unit.dimension] = float(match[1]) * unit.scale + unit.offset
    kelvin, kpa = state.get("temperature", 0), state.get("pressure", 0)
    if len(parts) != 2 or not (200 < kelvin < 1300 and 10 < kpa < 30_000):
        raise refusal(
            "bad_reference",
            f'"{reference}" is not a temperature and an absolute pressure. '
            f'Write it like [channels.{channel}] reference = "20 degC, 101.325 kPa".',
        )
    return kelvin, kpa
