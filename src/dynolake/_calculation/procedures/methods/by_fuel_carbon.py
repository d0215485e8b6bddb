"""`carbon_balance` and `eu_spark`: the fuel flow, shared out over the carbon in the exhaust."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from dynolake._calculation.procedures import needs, suitability
from dynolake._calculation.procedures.procedure import Procedure
from dynolake._calculation.procedures.sheet import Formula, Sheet
from dynolake._calculation.procedures.steps import blend, moisture
from dynolake._calculation.procedures.steps.concentrations import (
    BURNING_MOL_MOL,
    counted_wet,
    dry_fraction,
    set_dry_share,
    settle,
    while_burning,
)
from dynolake.equations import eu_spark, worksheet
from dynolake.equations._value import Value
from dynolake.equations.cfr1065_balance import AIR_CO2_DRY_MOL_MOL
from dynolake.schemas.species import MOLAR_MASS_G_MOL

_WORKSHEET, _DIRECTIVE = "Carbon-balance worksheet", "Directive 2002/88/EC †"
_MOLAR_MASS = MOLAR_MASS_G_MOL | worksheet.MOLAR_MASS_G_MOL
_WATER = "0.005 × $h_c × ($co_dry_pct + $co2_dry_pct) - 0.01 × $h2_dry_pct"
_CARBON = "($co_wet_counted_ppm + $hc_wet_counted_ppmc1) / 10000"


def _dry_gas_arguments(sheet: Sheet, fractions: Mapping[str, Value]) -> dict[str, Value]:
    """Return H/C and the dry CO, CO2 and H2 in %, as the dry-to-wet equations take them."""
    gases = {
        "h_c_ratio": sheet["h_c"],
        "co_dry_pct": 100 * fractions["co"],
        "co2_dry_pct": 100 * fractions["co2"],
    }
    unburnt = fractions["co2"] < AIR_CO2_DRY_MOL_MOL + BURNING_MOL_MOL
    return gases | {"h2_dry_pct": np.where(unburnt, 0, worksheet.dry_hydrogen(**gases))}


def _record_dry_gases(sheet: Sheet, dry_share: Value, source: str) -> None:
    """Add the steps for CO2, CO and H2 in dry exhaust."""
    fractions = {gas: dry_fraction(sheet, gas, dry_share) for gas in ("co2", "co")}
    for gas, (value, equation, how) in fractions.items():
        in_pct = equation.replace(" / 1000000", " / 10000").replace("_pct / 100", "_pct")
        sheet.let(f"{gas}_dry_pct", 100 * value, in_pct, how)
    hydrogen = _dry_gas_arguments(sheet, {gas: f.value for gas, f in fractions.items()})[
        "h2_dry_pct"
    ]
    sheet.let(
        "h2_dry_pct",
        hydrogen,
        "0.5 × $h_c × $co_dry_pct × ($co_dry_pct + $co2_dry_pct)"
        " / ($co_dry_pct + 3 × $co2_dry_pct)",
        source,
    )
    sheet.let("h2_dry_pct", 0.0, source="No CO, or no combustion", where=hydrogen == 0)


def worksheet_water(sheet: Sheet) -> None:
    """Add the steps for the worksheet's dry-to-wet factor K."""
    blend.atom_ratios(sheet)
    share = settle(
        sheet,
        ("co2", "co"),
        lambda dry: worksheet.dry_to_wet_factor(**_dry_gas_arguments(sheet, dry)),
    )
    _record_dry_gases(sheet, share, _WORKSHEET)
    set_dry_share(sheet, Formula(share, f"1 / (1 + {_WATER})", f"{_WORKSHEET}, K"))


def eu_spark_water(sheet: Sheet) -> None:
    """Add the steps for the dry-to-wet factor of Directive 2002/88/EC."""
    blend.atom_ratios(sheet)
    moisture.intake_water_factor(sheet)
    share = settle(
        sheet,
        ("co2", "co"),
        lambda dry: eu_spark.dry_to_wet_factor(
            **_dry_gas_arguments(sheet, dry), intake_water_mol_mol=sheet["kw2"]
        ),
    )
    _record_dry_gases(sheet, share, _DIRECTIVE)
    set_dry_share(sheet, Formula(share, f"1 / (1 + {_WATER} + $kw2)", _DIRECTIVE))


def _ratios_and_wet_gases(sheet: Sheet) -> tuple[dict[str, Value], dict[str, Value]]:
    """Return the fuel's atom ratios and the wet carbon gases, as the equations take them."""
    blend.total_fuel(sheet)
    blend.atom_ratios(sheet)
    ratios = {f"{ratio}_ratio": sheet[ratio] for ratio in ("h_c", "o_c", "n_c")}
    return ratios, {
        "co2_wet_pct": sheet["co2_wet_pct"],
        "co_wet_ppm": counted_wet(sheet, "co"),
        "hc_wet_ppmc1": counted_wet(sheet, "hc"),
    }


def _record_carbon(sheet: Sheet, molar_mass: Formula, carbon: Formula, from_air_pct: float) -> None:
    """Add the steps for the fuel's molar mass and the total carbon in the exhaust."""
    terms = [term for term in molar_mass.equation.split(" + ") if _is_nonzero_term(sheet, term)]
    sheet.let("fuel_molar_mass_g_mol", molar_mass.value, " + ".join(terms), molar_mass.source)
    sheet.let("hc_molar_mass_g_mol", molar_mass.value, "$fuel_molar_mass_g_mol")
    total = sheet.let("total_carbon_pct", *carbon)
    burning = total - from_air_pct > 100 * BURNING_MOL_MOL
    sheet.scratch["carbon_divisor"] = while_burning(sheet, total, burning)


def _is_nonzero_term(sheet: Sheet, term: str) -> bool:
    """Whether a term of an equation is other than zero, so that the worked sheet should show it."""
    return "$" not in term or bool(np.any(sheet[term.split("$")[1]]))


def worksheet_flow(sheet: Sheet) -> None:
    """Add the worksheet's steps that all mass rates share: fuel molar mass and total carbon."""
    ratios, gases = _ratios_and_wet_gases(sheet)
    _record_carbon(
        sheet,
        Formula(
            worksheet.fuel_molar_mass(**ratios),
            "12.01 + 1.008 × $h_c + 16.00 × $o_c + 14.01 × $n_c",
            _WORKSHEET,
        ),
        Formula(worksheet.total_carbon(**gases), f"$co2_wet_pct + {_CARBON}", _WORKSHEET),
        from_air_pct=100 * AIR_CO2_DRY_MOL_MOL,
    )


def eu_spark_flow(sheet: Sheet) -> None:
    """Add the directive's steps that all mass rates share: fuel molar mass and total carbon."""
    ratios, gases = _ratios_and_wet_gases(sheet)
    _record_carbon(
        sheet,
        Formula(
            eu_spark.fuel_molar_mass(**ratios),
            "12.011 + 1.00794 × $h_c + 15.9994 × $o_c + 14.0067 × $n_c",
            _DIRECTIVE,
        ),
        Formula(eu_spark.total_carbon(**gases), f"$co2_wet_pct - 0.04 + {_CARBON}", _DIRECTIVE),
        from_air_pct=0.0,
    )


def _molar_mass(sheet: Sheet, species: str) -> tuple[Value, str]:
    """Return a species' molar mass, and its text for the worked sheet."""
    if species == "hc":
        return sheet.col("hc_molar_mass_g_mol"), "$hc_molar_mass_g_mol"
    return _MOLAR_MASS[species], str(_MOLAR_MASS[species])


def _rate_by_carbon(sheet: Sheet, species: str, wet_ppm: Formula, source: str) -> Formula:
    """Return the formula for a species' g/h, from the fuel flow and the exhaust's total carbon."""
    molar_mass, text = _molar_mass(sheet, species)
    return Formula(
        worksheet.mass_rate(
            wet_ppm=wet_ppm.value,
            molar_mass_g_mol=molar_mass,
            fuel_molar_mass_g_mol=sheet.col("fuel_molar_mass_g_mol"),
            fuel_kg_h=sheet.col("fuels_kg_h"),
            total_carbon_pct=sheet.col("carbon_divisor"),
        ),
        f"{text} / $fuel_molar_mass_g_mol × 1000 × $fuels_kg_h × {wet_ppm.equation}"
        " / (10000 × $total_carbon_pct)",
        source,
    )


def worksheet_carbon_flows(sheet: Sheet) -> None:
    """Add the worksheet's final carbon check. The method makes both of its sides equal."""
    flows = {}
    for species in ("hc", "co", "co2"):
        if f"{species}_g_h" in sheet.calculated:
            molar_mass, text = _molar_mass(sheet, species)
            flows[f"carbon_{species}_g_h"] = Formula(
                worksheet.carbon_flow(
                    mass_g_h=sheet.col(f"{species}_g_h"), molar_mass_g_mol=molar_mass
                ),
                f"${species}_g_h / {text} × 12.01",
                _WORKSHEET,
            )
    sheet.evaluate(flows)
    total, text = sum(sheet[column] for column in flows), " + ".join(f"${name}" for name in flows)
    sheet.let("carbon_exhaust_g_h", total, text, _WORKSHEET)
    sheet.let(
        "carbon_fuel_g_h",
        worksheet.carbon_flow(
            mass_g_h=1000 * sheet["fuels_kg_h"], molar_mass_g_mol=sheet["fuel_molar_mass_g_mol"]
        ),
        "1000 × $fuels_kg_h / $fuel_molar_mass_g_mol × 12.01",
        f"{_WORKSHEET}; the method makes it equal the exhaust's, so this checks no measurement",
    )


CARBON_BALANCE = Procedure(
    worksheet_water,
    worksheet_flow,
    partial(_rate_by_carbon, source=_WORKSHEET),
    "worksheet",
    needs.missing_fuel_and_carbon,
    worksheet_carbon_flows,
    suitability.objection_to_fuel_carbon,
)
EU_SPARK = Procedure(
    eu_spark_water,
    eu_spark_flow,
    partial(_rate_by_carbon, source=_DIRECTIVE),
    "eu_spark",
    needs.missing_fuel_and_carbon,
    objection=suitability.objection_to_fuel_carbon,
)
