"""Steps that give a tunnel's flow, and the share of it that is dilution air."""

from collections.abc import Container
from functools import partial

from dynolake._calculation.procedures.sheet import Sheet, once
from dynolake._calculation.procedures.steps import moisture
from dynolake.equations import cfr1065_dilution, eu_dilution
from dynolake.equations._value import Value
from dynolake.schemas.settings import Settings

EU = "Regulation (EU) 2017/654, Annex VII"
EU_AIR_G_MOL = float(
    eu_dilution.diluted_mass(
        volume_m3=cfr1065_dilution.GAS_CONSTANT, pressure_kpa=1.0, temperature_k=1.0
    )
)
"""What 1.293 kg/m3 at 273 K and 101.3 kPa comes to."""
AIR_CO2_PCT = 0.04


def has_flow(flow: str, columns: Container[str]) -> bool:
    """Whether "dilute" or "dilution_air" is logged, by mass or by moles."""
    return f"{flow}_kg_h" in columns or f"{flow}_kmol_h" in columns


def particle_tunnel(species: str, columns: Container[str], settings: Settings) -> str | None:
    """Where "pm" or "pn" is sampled: "full", "partial", "none", or None if nothing tells."""
    own = settings.pn.tunnel if species == "pn" and settings.pn else None
    shared = (settings.pm and settings.pm.tunnel) or ("full" if settings.is_dilute else None)
    return own or shared or (None if has_flow("dilute", columns) else "none")


@once
def dilution_air_water(sheet: Sheet) -> None:
    """Add the dilution air's humidity and its mole fraction of water."""
    moisture.air_humidity(sheet)
    given = "background_humidity_g_kg"
    sheet.otherwise("dilution_humidity_g_kg", sheet[given], f"${given}")
    sheet.otherwise(
        "dilution_humidity_g_kg",
        sheet["air_humidity_g_kg"],
        "$air_humidity_g_kg",
        "Not in [background], so that of the intake air",
    )
    moisture.water_fraction(sheet, "x_h2o_dil", "dilution_humidity_g_kg")


@once
def molar_mass(sheet: Sheet) -> None:
    """Add the molar mass of the diluted exhaust."""
    if sheet.procedure != "cfr1065":
        source = f"{EU} †: 1.293 kg/m3 at 273 K and 101.3 kPa"
        sheet.let("dilute_g_mol", EU_AIR_G_MOL, source=source)
        return
    dilution_air_water(sheet)
    moisture.wet_molar_mass(sheet, "dilute_g_mol", "x_h2o_dil", "40 CFR 1065.640(c) †")


def by_mass(sheet: Sheet, column: str) -> tuple[Value, str]:
    """A value and its equation, for a column in kg that may have been given in kmol."""
    if (in_moles := column.replace("_kg", "_kmol")) not in sheet:
        return sheet[column], f"${column}"
    molar_mass(sheet)
    return sheet[in_moles] * sheet["dilute_g_mol"], f"(${in_moles} × $dilute_g_mol)"


@once
def full_total(sheet: Sheet) -> None:
    """Add a full-flow tunnel's total flow, by mass and in moles."""
    total = sheet.let("dilute_exhaust_kg_h", *by_mass(sheet, "dilute_kg_h"), "The tunnel's meter")
    molar_mass(sheet)
    moles = 1000 * total / sheet["dilute_g_mol"]
    sheet.let("dilute_mol_h", moles, "1000 × $dilute_exhaust_kg_h / $dilute_g_mol")


@once
def full_flow(sheet: Sheet) -> None:
    """Add a full-flow tunnel's share of dilution air, by the first way that a row's readings
    allow."""
    full_total(sheet)
    total = sheet["dilute_exhaust_kg_h"]
    air, text = by_mass(sheet, "dilution_air_kg_h")
    share = partial(sheet.otherwise, "dilution_air_share")
    share(1 - 1 / sheet["dilution_factor"], "1 - 1 / $dilution_factor", f"{EU} 2.2 †")
    share(air / total, f"{text} / $dilute_exhaust_kg_h", "40 CFR 1065.667(b)")
    for exhaust, whole in (
        ("exhaust_mol_h", "dilute_mol_h"),
        ("exhaust_kg_h", "dilute_exhaust_kg_h"),
    ):
        share(1 - sheet[exhaust] / sheet[whole], f"1 - ${exhaust} / ${whole}", "40 CFR 1065.667(c)")
    if sheet.settings.is_dilute:
        share(
            1 - sheet["x_raw_dry"] / (1 + sheet["x_h2o_dry"]),
            "1 - $x_raw_dry / (1 + $x_h2o_dry)",
            "40 CFR 1065.667(d), which counts excess intake air as dilution air",
        )
    share(0.0, source="Unknown, so no background is subtracted")


@once
def partial_flow(sheet: Sheet) -> None:
    """Add a partial-flow tunnel's dilution ratio, and the flow that it would have if it took all
    the exhaust."""
    if has_flow("dilute", sheet) and has_flow("dilution_air", sheet):
        (total, total_text), (air, air_text) = (
            by_mass(sheet, f"{flow}_kg_h") for flow in ("dilute", "dilution_air")
        )
        ratio = sheet.let(
            "partial_ratio",
            eu_dilution.partial_flow_ratio(diluted_kg_h=total, dilution_air_kg_h=air),
            f"{total_text} / ({total_text} - {air_text})",
            f"{EU} 2.3 †",
            where=total > air,
        )
        exhaust, text = sheet["exhaust_kg_h"], "$exhaust_kg_h"
        if "dilute_kmol_h" in sheet and "exhaust_mol_h" in sheet:
            exhaust = sheet["exhaust_mol_h"] * sheet["dilute_g_mol"] / 1000
            text = "$exhaust_mol_h × $dilute_g_mol / 1000"
        sheet.let("dilute_exhaust_kg_h", ratio * exhaust, f"$partial_ratio × {text}", f"{EU} 2.3 †")
    else:
        sheet.otherwise("air_co2_pct", sheet["background_co2_pct"], "$background_co2_pct")
        sheet.otherwise("air_co2_pct", AIR_CO2_PCT, source="Not in [background], so as is usual")
        flow = sheet.let(
            "dilute_exhaust_kg_h",
            eu_dilution.equivalent_flow_by_carbon(
                fuel_kg_h=sheet["fuel_kg_h"],
                co2_pct=sheet["given_co2_pct"],
                air_co2_pct=sheet["air_co2_pct"],
            ),
            "206.5 × $fuel_kg_h / ($given_co2_pct - $air_co2_pct)",
            "Directive 2005/55/EC †, for diesel",
            where=sheet["given_co2_pct"] > sheet["air_co2_pct"],
        )
        ratio = sheet.let(
            "partial_ratio", flow / sheet["exhaust_kg_h"], "$dilute_exhaust_kg_h / $exhaust_kg_h"
        )
    sheet.let("dilution_air_share", 1 - 1 / ratio, "1 - 1 / $partial_ratio", "40 CFR 1066.610(c)")
