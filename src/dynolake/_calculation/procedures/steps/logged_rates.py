"""The mass rates that a test bed logged. They give the results where no concentration can."""

from collections.abc import Container

import polars as pl

from dynolake._calculation.procedures.sheet import WITHOUT_FLOW, Sheet, gas_column
from dynolake.schemas.channels import RATE_CHANNELS

AS_LOGGED = "Logged by the test bed, and not calculated here"


def has_logged_rates(columns: Container[str]) -> bool:
    """Whether the test bed logged the mass rate of any species."""
    return any(channel.column in columns for channel in RATE_CHANNELS.values())


def logged_species(columns: Container[str]) -> list[str]:
    """Return the species whose results are the bed's rates, from a calculated test's columns."""

    def is_calculated(species: str) -> bool:
        wet = "nmhc_wet_ppmc1" if species == "nmhc" else gas_column(species, "wet")
        return wet in columns and WITHOUT_FLOW not in columns

    logged = (name for name, channel in RATE_CHANNELS.items() if channel.column in columns)
    return [name for name in logged if not is_calculated(name)]


def use_logged_rates(sheet: Sheet) -> None:
    """Take the logged rates as the mass rates. The bed may have corrected them, so we do not."""
    # Without a flow, the sheet's own rates are for 1 kg/h of fuel and must stay so.
    for species in () if WITHOUT_FLOW in sheet else logged_species(sheet):
        column = RATE_CHANNELS[species].column
        sheet.let(f"{species}_g_h", sheet[column], f"${column}", AS_LOGGED)


def mark_logged_rates(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the results with the logged rates in place, and the column `logged_species`."""
    if not (species := logged_species(frame.columns)):
        return frame
    rates = {f"{name}_g_h": RATE_CHANNELS[name].column for name in species}
    return frame.with_columns(**rates, logged_species=pl.lit(", ".join(species)))
