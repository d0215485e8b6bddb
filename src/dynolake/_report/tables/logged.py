"""Our mass rates beside those that the test bed logged."""

from functools import partial

from dynolake._model.wording import UNKNOWN, figure
from dynolake._report.formatting import signed
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.species import name_of
from dynolake._report.tables.grids import MODE, Cell, Field, Grid, grid, number, words
from dynolake.schemas.channels import RATE_CHANNELS

_SPECIES_A_TABLE = 3


def logged_rate_tables(record: Record) -> list[Grid]:
    """Return our masses and the bed's over the cycle, and then both mass rates by mode."""
    ours = {row["species"]: row["mass_g"] for row in record.cycle_results}
    rows = [row for row in record.table("cycle_comparison") if row["method"] == "logged"]
    over_cycle = grid(
        [row | {"ours_g": ours.get(row["species"])} for row in rows],
        (
            words("Over the cycle", "species", name_of),
            number("Ours", "g", "ours_g"),
            Field("Test bed", "g", lambda row: _bed_cell(row["mass_g"], ours.get(row["species"]))),
        ),
    )
    by_mode = []
    for species, channel in RATE_CHANNELS.items():
        if any(_has_both_rates(mode, species) for mode in record.modes):
            name, cell = name_of(species), partial(_mode_cell, species, channel.column)
            by_mode += [
                number(f"{name}, ours", "g/h", f"{species}_g_h"),
                Field("Test bed", "g/h", cell),
            ]
    tables = [over_cycle] if rows else []
    for start in range(0, len(by_mode), 2 * _SPECIES_A_TABLE):
        tables.append(grid(record.modes, (MODE, *by_mode[start : start + 2 * _SPECIES_A_TABLE])))
    return tables


def _has_both_rates(mode: Row, species: str) -> bool:
    """Whether the mode has the bed's rate and a rate that we calculated from a concentration."""
    is_logged = species in (mode.get("logged_species") or "").split(", ")
    rates = mode.get(f"{species}_g_h"), mode.get(RATE_CHANNELS[species].column)
    return not is_logged and None not in rates


def _mode_cell(species: str, column: str, mode: Row) -> Cell:
    return _bed_cell(mode[column], mode[f"{species}_g_h"])


def _bed_cell(logged: float | None, ours: float | None) -> Cell:
    """Return the bed's value, with its difference from ours in % beside it."""
    if logged is None:
        return Cell(UNKNOWN)
    return Cell(figure(logged), f"{signed(100 * (logged - ours) / abs(ours))} %" if ours else "")
