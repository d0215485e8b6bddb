"""`esc` and `iso8178`: a factor u times concentration times the exhaust's mass flow."""

from dynolake._calculation.procedures import needs, suitability
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import Formula, Sheet
from dynolake._calculation.procedures.steps import air_flow, blend, moisture
from dynolake._calculation.procedures.steps.concentrations import set_dry_share
from dynolake._model.fuels import Fuel
from dynolake.equations import esc, iso8178
from dynolake.equations._value import Value
from dynolake.schemas.species import MOLAR_MASS_G_MOL

_ESC, _ISO = "Directive 1999/96/EC †", "ISO 8178 †"
_AIR_G_MOL = 28.981
# The texts' own figures where they print one, and else what follows from the molar mass.
_U = {name: grams / (1000 * _AIR_G_MOL) for name, grams in MOLAR_MASS_G_MOL.items()}
_U |= esc.U | {"nmhc": esc.U["hc"]}
_DENSITY = {name: grams / blend.NORMAL_M3_KMOL for name, grams in MOLAR_MASS_G_MOL.items()}
_DENSITY |= iso8178.GAS_DENSITY_KG_M3


def esc_water(sheet: Sheet) -> None:
    """Add the steps for the dry-to-wet factor of Directive 1999/96/EC."""
    air_flow.fuel_air_ratio(sheet)
    moisture.intake_water_factor(sheet)
    sheet.let(
        "ffh",
        esc.fuel_factor(fuel_kg_h=sheet["fuels_kg_h"], air_kg_h=sheet["intake_kg_h"]),
        "1.969 / (1 + $fuels_kg_h / $intake_kg_h)",
        _ESC,
    )
    sheet.let("ffh", 1.969, source="No fuel flows", where=sheet["fuels_kg_h"] == 0)
    share = esc.dry_to_wet_factor(
        fuel_factor_ratio=sheet["ffh"],
        fuel_air_ratio=sheet["fuel_air_ratio"],
        intake_water_mol_mol=sheet["kw2"],
    )
    set_dry_share(sheet, Formula(share, "1 - $ffh × $fuel_air_ratio - $kw2", _ESC))


def complete_combustion_water(sheet: Sheet, chiller_ratio: float = 1.0) -> None:
    """Add the steps for the dry-to-wet factor kw,a of ISO 8178."""
    air_flow.fuel_air_ratio(sheet)
    blend.fuel_factor(sheet)
    share = iso8178.dry_to_wet_factor(
        humidity_g_kg=sheet["air_humidity_g_kg"],
        hydrogen_mass_pct=sheet["hydrogen_mass_pct"],
        fuel_air_ratio=sheet["fuel_air_ratio"],
        fuel_factor_m3_kg=sheet["kf"],
        chiller_ratio=chiller_ratio,
    )
    text = (
        "1 - (1.2442 × $air_humidity_g_kg + 111.19 × $hydrogen_mass_pct × $fuel_air_ratio)"
        " / (773.4 + 1.2442 × $air_humidity_g_kg + 1000 × $fuel_air_ratio × $kf)"
    )
    text = text if chiller_ratio == 1 else f"{chiller_ratio} × ({text})"
    set_dry_share(sheet, Formula(share, text, f"{_ISO}, kw,a"))


def iso_water(sheet: Sheet) -> None:
    """Add kw,a with its allowance of 1.008 for a chiller, unless the chiller's dew point is set."""
    complete_combustion_water(sheet, 1.0 if "chiller_water" in sheet else 1.008)


def exhaust_as_dense_as_air(sheet: Sheet) -> None:
    """Add the exhaust's mass flow. Without a fuel flow, its moles are weighed as air, as u
    assumes."""
    air_flow.exhaust_mass(sheet)
    by_moles = _AIR_G_MOL * sheet["exhaust_kmol_h"]
    sheet.otherwise("exhaust_kg_h", by_moles, "28.981 × $exhaust_kmol_h", "Paper, Eq. 6")


def esc_flow(sheet: Sheet) -> None:
    """Add the exhaust's mass flow, and the molar mass of HC that the diesel u value implies."""
    exhaust_as_dense_as_air(sheet)
    sheet.let("hc_molar_mass_g_mol", 13.882, source="Implied by u; paper, Table 1")


def _hydrocarbon_carbon_mol_kg(fuel: Fuel) -> float:
    """Return the moles of carbon that a kg of the fuel has in its hydrocarbons."""
    return fuel.carbon_mol_kg - fuel.co2_mol_kg if fuel.hydrocarbon_g_mol else 0.0


def iso_flow(sheet: Sheet) -> None:
    """Add the exhaust's mass flow and, for fuels other than diesel, its density."""
    if suitability.burns_diesel_alone(sheet.settings):
        esc_flow(sheet)
        return
    air_flow.exhaust_mass(sheet)
    air_flow.fuel_air_ratio(sheet)
    blend.fuel_factor(sheet)
    sheet.let(
        "exhaust_density_kg_m3",
        iso8178.exhaust_density(
            humidity_g_kg=sheet["air_humidity_g_kg"],
            fuel_air_ratio=sheet["fuel_air_ratio"],
            fuel_factor_m3_kg=sheet["kf"],
        ),
        "(1000 + $air_humidity_g_kg + 1000 × $fuel_air_ratio)"
        " / (773.4 + 1.2434 × $air_humidity_g_kg + 1000 × $fuel_air_ratio × $kf)",
        _ISO,
    )
    blend.mix(
        sheet,
        "hc_molar_mass_g_mol",
        lambda fuel: _hydrocarbon_carbon_mol_kg(fuel) * (fuel.hydrocarbon_g_mol or 0.0),
        over=_hydrocarbon_carbon_mol_kg,
    )
    no_hydrocarbon = ~(sheet["hc_molar_mass_g_mol"] > 0) & (sheet["exhaust_density_kg_m3"] > 0)
    sheet.let(
        "hc_molar_mass_g_mol",
        MOLAR_MASS_G_MOL["hc"],
        source="The fuel contains no hydrocarbon, so that of 40 CFR 1065.1005",
        where=no_hydrocarbon,
    )


def _rate_by_u(sheet: Sheet, u: Formula, wet_ppm: Formula) -> Formula:
    """Return the formula for g/h as u times wet ppm times the exhaust's mass flow."""
    return Formula(
        esc.mass_rate(
            u_ratio=u.value, wet_ppm=wet_ppm.value, exhaust_kg_h=sheet.col("exhaust_kg_h")
        ),
        f"{u.equation} × {wet_ppm.equation} × $exhaust_kg_h",
        u.source,
    )


def esc_rate(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """Return the formula for a species' g/h with the fixed u value for diesel."""
    return _rate_by_u(sheet, Formula(_U[species], f"{_U[species]:.7g}", _ESC), wet_ppm)


def iso_rate(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """Return the formula for a species' g/h, with u from the gas's and the exhaust's densities."""
    if "exhaust_density_kg_m3" not in sheet.calculated:
        return esc_rate(sheet, species, wet_ppm)._replace(source=_ISO)
    density: Value
    if species == "hc":
        density = sheet.col("hc_molar_mass_g_mol") / blend.NORMAL_M3_KMOL
        text = f"$hc_molar_mass_g_mol / {blend.NORMAL_M3_KMOL}"
    else:
        density, text = _DENSITY[species], f"{_DENSITY[species]:.6g}"
    u = iso8178.u_value(
        gas_density_kg_m3=density, exhaust_density_kg_m3=sheet.col("exhaust_density_kg_m3")
    )
    return _rate_by_u(sheet, Formula(u, f"{text} / (1000 × $exhaust_density_kg_m3)", _ISO), wet_ppm)


ESC = Procedure(
    esc_water,
    esc_flow,
    esc_rate,
    "esc",
    needs.missing_exhaust_mass,
    None,
    suitability.objection_to_esc,
    is_lean=True,
)
ISO8178 = Procedure(
    iso_water, iso_flow, iso_rate, "iso", needs.missing_mass_and_density, is_lean=True
)
