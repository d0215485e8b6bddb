"""The tables by mode, and the conditions that a test ran in."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dynolake._model.frames import column_values
from dynolake._model.wording import UNKNOWN, figure
from dynolake._report.formatting import alike, short, tenths, with_uncertainty
from dynolake._report.records import Record
from dynolake._report.rows import Row, without_idle_results
from dynolake._report.species import emitted, species_rank
from dynolake._report.tables.grids import (
    MODE,
    Cell,
    Field,
    Grid,
    aligned,
    grid,
    in_widths,
    number,
    uncertain,
    words,
)
from dynolake.schemas.species import ALL_SPECIES, WET_GASES

_RESULTS_A_TABLE = 5
_BRIEF_RESULTS = 4
_GASES_A_TABLE = 9
_NUMBERS_A_TABLE = 13
_MOST_MODES_ACROSS = 26
_ZERO_CELSIUS_K = 273.15
_CONDITIONS = {
    "intake_temperature_k": ("Intake air temperature", "°C"),
    "pressure_kpa": ("Barometric pressure", "kPa"),
    "humidity_g_kg": ("Humidity", "g/kg"),
    "relative_humidity_pct": ("Relative humidity", "%"),
    "dew_point_k": ("Dew point", "°C"),
    "kh": ("NOx humidity factor", ""),
    "excess_air_ratio": ("Air ratio", ""),
}


def _flow_column(modes: Sequence[Row], title: str, key: str) -> Field:
    """Return the column of the gas or air flow, with a star on each value that was solved."""
    plain = aligned(modes, title, "kg/h", f"{key}_kg_h")

    def cell(row: Row) -> Cell:
        value = row[f"{key}_kg_h"]
        if value is None or row[f"{key}_source"] != "solved":
            return plain.cell(row)
        u95 = row["gas_solved_u95_kg_h"] if key == "gas" else None
        text, aside = with_uncertainty(value, u95) if u95 else (plain.cell(row).text, "")
        return Cell(f"{text}*", aside, "solved")

    return Field(title, "kg/h", cell)


def _result_columns(modes: Sequence[Row], per: str) -> list[Field]:
    """Return a column for each species' result. One from the test bed's mass rate says so."""
    logged = {name for row in modes for name in (row.get("logged_species") or "").split(", ")}
    return [
        uncertain(e.label, e.unit + ", logged" * (e.species in logged), e.column, e.u95_column)
        for e in emitted(modes, per)
    ]


def _operating_point_columns(modes: Sequence[Row]) -> tuple[Field, ...]:
    """Return the columns of the mode's number, speed and torque."""
    speed = number("Speed", "rpm", "speed_rpm", "{:z.0f}".format)
    return MODE, speed, aligned(modes, "Torque", "N m", "torque_nm")


def brief_table(record: Record, most_modes: int) -> Grid:
    """Return one table of the first modes, with their weights, load, BSFC and main results."""
    weights = {row["mode"]: row["weight"] for row in record.table("cycle_modes")}
    modes = [row | {"weight": weights.get(row["mode"])} for row in record.modes[:most_modes]]
    modes = without_idle_results(modes)
    results = next(
        filter(None, (_result_columns(modes, per) for per in ("kwh", "h", "kg_fuel"))), []
    )
    return grid(
        modes,
        (
            *_operating_point_columns(modes),
            aligned(modes, "Power", "kW", "power_kw"),
            number("Weight", "", "weight", partial(short, digits=4)),
            *([] if "gas" in record.settings else [aligned(modes, "BSFC", "g/kWh", "bsfc_g_kwh")]),
            *results[:_BRIEF_RESULTS],
        ),
    )


def mode_tables(modes: Sequence[Row]) -> dict[str, list[Grid]]:
    """Return the tables by mode under their titles. A wide one is split into several."""
    plain = partial(aligned, modes)
    point = _operating_point_columns(modes)
    power = plain("Power", "kW", "power_kw")
    operating = (
        number("Weight", "", "weight", short),
        power,
        plain("BMEP", "kPa", "bmep_kpa"),
        plain("Fuel", "kg/h", "fuel_kg_h"),
        _flow_column(modes, "Gas", "gas"),
        _flow_column(modes, "Air", "air"),
        plain("Exhaust", "kg/h", "exhaust_kg_h"),
        plain("Tunnel", "kg/h", "dilute_exhaust_kg_h"),
        number("Air ratio", "λ", "excess_air_ratio", "{:.2f}".format),
        number("Substitution", "% energy", "substitution_pct", tenths),
        plain("BSFC", "g/kWh", "bsfc_g_kwh"),
        number("Efficiency", "%", "brake_efficiency_pct", tenths),
    )
    concentrations = (
        *(
            plain(gas.label, gas.analyzer.unit, gas.column("wet"))
            for gas in map(ALL_SPECIES.__getitem__, sorted(WET_GASES, key=species_rank))
            if gas.analyzer
        ),
        number("Methane slip", "%", "methane_slip_pct", "{:z.2f}".format),
        plain("Humidity", "g/kg", "humidity_g_kg"),
        number("Dry to wet", "kw", "kw", "{:.4f}".format),
        number("NOx factor", "kh", "kh", "{:.4f}".format),
    )

    def result_tables(per: str) -> list[Grid]:
        return in_widths(modes, (*point, power), _result_columns(modes, per), _RESULTS_A_TABLE)

    tables = {
        "Operating points": in_widths(modes, point, operating, len(operating)),
        "Specific emissions": result_tables("kwh"),
        "Mass rates": result_tables("h"),
        "Emissions per kg of fuel": [] if emitted(modes, "kwh") else result_tables("kg_fuel"),
        "Wet concentrations and factors": in_widths(modes, point, concentrations, _GASES_A_TABLE),
    }
    return {title: grids for title, grids in tables.items() if grids}


def _range_table(rows: list[Row], title: str) -> Grid:
    """Return the lowest, mean and highest of each row's `values`, with its name and unit."""

    def cell(at: int, row: Row) -> Cell:
        return Cell(alike(row["range"])(row["range"][at]))

    known = [
        row | {"range": [float(of(values)) for of in (np.min, np.mean, np.max)]}
        for row in rows
        if (values := row["values"][np.isfinite(row["values"])]).size
    ]
    titles = ("Lowest", "Mean", "Highest")
    fields = (Field(name, "", partial(cell, at)) for at, name in enumerate(titles))
    unit = Field("Unit", "", lambda row: Cell(row["unit"] or ""), is_text=True)
    return grid(known, (words(title, "name"), unit, *fields))


def conditions_table(record: Record) -> Grid:
    """Return the range of the intake air's conditions over the modes or samples."""
    frame = record.points
    rows = [
        {
            "name": name,
            "unit": unit,
            "values": column_values(frame, key) - (_ZERO_CELSIUS_K if unit == "°C" else 0),
        }
        for key, (name, unit) in _CONDITIONS.items()
        if frame is not None
    ]
    return _range_table(rows, "Condition")


def own_channel_tables(record: Record) -> list[Grid]:
    """Return the lab's own channels: by mode if a page has room for that, else their ranges."""
    rows = record.table("other_modes")
    modes = sorted({row["mode"] for row in rows})
    if not rows or len(modes) > _MOST_MODES_ACROSS:
        ranges = [
            {"name": name, "unit": unit, "values": column_values(frame, "value")}
            for (name, unit), frame in record.own_channels.items()
        ]
        return [_range_table(ranges, "Channel")] if ranges else []
    lines: dict[tuple[str, str], Row] = {}
    for row in rows:
        line = lines.setdefault((row["name"], row["unit"]), row | {"values": {}})
        line["values"][row["mode"]] = row["value"]

    def cell(mode: int, line: Row) -> Cell:
        value = line["values"].get(mode)
        return Cell(UNKNOWN if value is None else figure(value))

    name = Field("Channel", "", lambda line: Cell(line["name"], line["unit"] or ""), is_text=True)
    fields = [Field(f"Mode {mode}", "", partial(cell, mode)) for mode in modes]
    return in_widths([*lines.values()], (name,), fields, _NUMBERS_A_TABLE)
