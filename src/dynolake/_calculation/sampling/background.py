"""Steps for what the dilution air contains of each gas."""

import numpy as np
import polars as pl

from dynolake._calculation.procedures.sheet import Formula, Sheet, gas_column, once
from dynolake._calculation.procedures.steps.concentrations import wet_concentrations
from dynolake._calculation.procedures.steps.gases import correct_drift, use_gases
from dynolake._calculation.sampling import given
from dynolake._calculation.sampling.flows import dilution_air_water
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.species import WET_GASES

BACKGROUND_COLUMNS = {
    **{gas: gas_column(gas, "background") for gas in WET_GASES if gas != "o2"},
    "nmhc": "nmhc_background_ppmc1",
}
"""By species, the column of its corrected, wet background."""


@once
def wet_backgrounds(sheet: Sheet) -> None:
    """Take the backgrounds through every correction of a sample (40 CFR 1065.650(c)(1))."""
    dilution_air_water(sheet)
    basis = {"nox": sheet.basis["no"], **sheet.basis} if "no" in sheet.basis else sheet.basis
    stated = {gas: texts for gas, texts in sheet.settings.background.items() if gas in basis}
    if not stated:
        return
    basis = {gas: given.basis(stated.get(gas, [])) or own for gas, own in basis.items()}
    columns = [CHANNELS[gas].column for gas in stated]
    readings = pl.DataFrame([sheet.series(f"background_{each}").alias(each) for each in columns])
    air = Sheet(readings, basis, sheet.settings, sheet.procedure)
    in_chiller = np.nan_to_num(sheet["chiller_water"])
    air.let("kw", ((1 - sheet["x_h2o_dil"]) / (1 - in_chiller)).clip(max=1))
    air.run((correct_drift, use_gases, wet_concentrations))
    for species, column in BACKGROUND_COLUMNS.items():
        # Methane alone counts as HC in a sample, but says nothing of the air's HC.
        is_given = species != "hc" or "hc" in stated or "hc_ppmc1" not in sheet
        if is_given and (wet := column.replace("background", "wet")) in air:
            sheet.let(
                column, air[wet], source="[background], corrected and made wet as a sample is"
            )


def less_background(sheet: Sheet, species: str, wet_ppm: Formula) -> Formula:
    """The wet ppm that the engine added to the tunnel: the sample less its background. A result
    below zero is kept."""
    if (column := BACKGROUND_COLUMNS[species]) not in sheet:
        return wet_ppm
    scale, factor = (1e4, "10000 × ") if column.endswith("_pct") else (1.0, "")
    return Formula(
        wet_ppm.value - scale * sheet.col(column) * sheet.col("dilution_air_share"),
        f"({wet_ppm.equation} - {factor}${column} × $dilution_air_share)",
        "",
    )
