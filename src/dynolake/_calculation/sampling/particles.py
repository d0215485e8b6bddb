"""Steps for particulate mass, particle number, and soot as smoke suggests it."""

import numpy as np

from dynolake._calculation.procedures.sheet import MISSING, WITHOUT_FLOW, Formula, Sheet
from dynolake._calculation.procedures.steps.blend import NORMAL_M3_KMOL
from dynolake._calculation.sampling import flows
from dynolake._calculation.sampling.flows import EU
from dynolake.equations import eu_dilution, smoke
from dynolake.schemas.tables.sampling import PARTICLES

SMOKE_COLUMNS = ("smoke_fsn", "smoke_opacity_pct", "smoke_per_m")


def particle_steps(sheet: Sheet) -> None:
    """Add PM, PN and soot. The gases' steps come first, as they give the exhaust flow."""
    if WITHOUT_FLOW in sheet:  # its exhaust flow is only that of a nominal kg of fuel
        return
    if "filter_gain_mg" in sheet:
        _add_pm_rate(sheet)
    if sheet.settings.pn and "pn_per_cm3" in sheet:
        _add_pn_rate(sheet)
    if any(column in sheet for column in SMOKE_COLUMNS):
        _add_soot_rate(sheet)
    for name, (_, amount) in PARTICLES.items():
        if (rate := f"{name}_{amount}_h") in sheet.calculated and "power_kw" in sheet:
            sheet.let(
                f"{name}_{amount}_kwh",
                sheet[rate] / np.where(sheet["power_kw"] > 0, sheet["power_kw"], MISSING),
                f"${rate} / $power_kw",
                "Rate over brake power, while that is above zero",
            )


def _add_tunnel_flow(sheet: Sheet, species: str) -> bool:
    """Add the flow of the tunnel that a species is sampled in. Gives False for raw exhaust."""
    tunnel = flows.particle_tunnel(species, sheet, sheet.settings)
    if tunnel == "full":
        flows.full_flow(sheet)
    elif tunnel == "partial":
        flows.partial_flow(sheet)
    return tunnel != "none"


def _show_buoyancy(sheet: Sheet) -> None:
    """Add the gain's equation to the worked sheet. The gain itself is an input."""
    pm = sheet.settings.pm
    assert pm is not None
    gross, tare = (
        f"$filter_{name}_mg × (1 - $filter_{name}_air_kg_m3 / {pm.weight_density_kg_m3:g})"
        f" / (1 - $filter_{name}_air_kg_m3 / {pm.filter_density_kg_m3:g})"
        for name in ("gross", "tare")
    )
    sheet.let("filter_gain_mg", sheet["filter_gain_mg"], f"{gross} - {tare}", "40 CFR 1065.690 †")


def _add_pm_rate(sheet: Sheet) -> None:
    """Add the PM mass rate from the filter's loading and the tunnel's flow."""
    if "filter_tare_mg" in sheet:
        _show_buoyancy(sheet)
    _add_tunnel_flow(sheet, "pm")
    sampled, text = flows.by_mass(sheet, "filter_sampled_kg")
    loading = sheet.let("pm_mg_kg", sheet["filter_gain_mg"] / sampled, f"$filter_gain_mg / {text}")
    if "background_pm_mg_kmol" in sheet:
        flows.molar_mass(sheet)
        per_kg = sheet["background_pm_mg_kmol"] / sheet["dilute_g_mol"]
        sheet.let("background_pm_mg_kg", per_kg, "$background_pm_mg_kmol / $dilute_g_mol")
    background, net = {}, "$pm_mg_kg"
    if "background_pm_mg_kg" in sheet:
        background = {
            "background_mg_kg": sheet["background_pm_mg_kg"],
            "air_share_ratio": sheet["dilution_air_share"],
        }
        net = "($pm_mg_kg - $background_pm_mg_kg × $dilution_air_share)"
    rate = Formula(
        eu_dilution.pm_mass(
            loading_mg_kg=loading, diluted_kg=sheet["dilute_exhaust_kg_h"], **background
        ),
        f"{net} × $dilute_exhaust_kg_h / 1000",
        "40 CFR 1065.650(c)(3) and 1065.667" if sheet.procedure == "cfr1065" else f"{EU} 2.3 †",
    )
    sheet.let("pm_cycle_g_h", *rate)
    if "filter_is_own" in sheet:
        sheet.let("pm_g_h", *rate)


def _add_exhaust_volume(sheet: Sheet) -> None:
    """Add the exhaust's volume flow, at 0 degC and 101.3 kPa."""
    sheet.otherwise(
        "exhaust_m3_h",
        sheet["exhaust_mol_h"] * NORMAL_M3_KMOL / 1000,
        f"$exhaust_mol_h × {NORMAL_M3_KMOL} / 1000",
        "An ideal gas",
    )
    sheet.otherwise(
        "exhaust_m3_h",
        sheet["exhaust_kg_h"] / sheet["exhaust_density_kg_m3"],
        "$exhaust_kg_h / $exhaust_density_kg_m3",
    )
    sheet.otherwise(
        "exhaust_m3_h",
        sheet["exhaust_kg_h"] / eu_dilution.AIR_DENSITY_KG_M3,
        "$exhaust_kg_h / 1.293",
        "As dense as air",
    )


def _add_pn_rate(sheet: Sheet) -> None:
    """Add the number of particles per hour from the counter's reading."""
    counter = sheet.settings.pn
    assert counter is not None
    if not _add_tunnel_flow(sheet, "pn"):
        _add_exhaust_volume(sheet)
        as_air, text = sheet["exhaust_m3_h"] * eu_dilution.AIR_DENSITY_KG_M3, "$exhaust_m3_h"
    elif "dilute_kmol_h" in sheet:
        as_air = sheet["dilute_exhaust_kg_h"] / sheet["dilute_g_mol"] * flows.EU_AIR_G_MOL
        text = f"$dilute_exhaust_kg_h / $dilute_g_mol × {flows.EU_AIR_G_MOL:.7g} / 1.293"
    else:
        as_air, text = sheet["dilute_exhaust_kg_h"], "$dilute_exhaust_kg_h / 1.293"
    sheet.let(
        "pn_count_h",
        eu_dilution.particle_number(
            count_per_cm3=sheet["pn_per_cm3"],
            diluted_kg=as_air,
            reduction_ratio=counter.reduction_factor,
            calibration_ratio=counter.calibration_factor,
        ),
        f"{text} × {counter.calibration_factor:g} × $pn_per_cm3 × {counter.reduction_factor:g}"
        " × 1000000",
        f"{EU}, Appendix 5 †",
    )


def _soot_concentration(sheet: Sheet) -> Formula:
    """The formula that estimates soot in mg/m3 from the smoke reading."""
    meter, fsn = sheet.settings.smoke, sheet["smoke_fsn"]
    if "smoke_fsn" in sheet and meter.heated:
        text = "5.32 × $smoke_fsn × exp(0.3062 × $smoke_fsn) / 0.405"
        return Formula(smoke.soot_by_heated_filter(smoke_fsn=fsn), text, "ISO 8178-3 ‡")
    if "smoke_fsn" in sheet:
        text = "4.95 × $smoke_fsn × exp(0.38 × $smoke_fsn) / 0.405"
        return Formula(smoke.soot_by_filter(smoke_fsn=fsn), text, "AVL's correlation ‡")
    column = "smoke_per_m"
    if column not in sheet:
        sheet.let(
            column := "absorption_per_m",
            smoke.absorption(
                opacity_pct=sheet["smoke_opacity_pct"], path_length_m=meter.path_length_m
            ),
            f"-ln(1 - $smoke_opacity_pct / 100) / {meter.path_length_m:g}",
            "Beer-Lambert law [s]",
        )
    soot = smoke.soot_by_absorption(absorption_per_m=sheet[column])
    return Formula(soot, f"1000 × ${column} / 8", "Soot absorbs 7 to 9 m2/g ‡")


def _add_soot_rate(sheet: Sheet) -> None:
    """Add the soot mass rate, as estimated from smoke."""
    _add_exhaust_volume(sheet)
    soot = sheet.let("soot_mg_m3", *_soot_concentration(sheet))
    sheet.let(
        "soot_g_h",
        soot * sheet["exhaust_m3_h"] / 1000,
        "$soot_mg_m3 × $exhaust_m3_h / 1000",
        "An estimate, with volumes at 0 degC ‡; not PM",
    )
