"""The worked sheet: one mode or sample, step by step, from raw reading to g/kWh."""

import math
import re
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import numpy as np
import polars as pl

from dynolake._calculation.procedures.catalog import WITHOUT_GASES, procedure_name, procedure_of
from dynolake._calculation.procedures.replay import calculate_again, inputs_of
from dynolake._calculation.procedures.sheet import AS_READ, WITHOUT_FLOW, Line, Sheet, gas_column
from dynolake._calculation.procedures.stages import MASS_EMISSIONS
from dynolake._calculation.sampling import columns as sampling
from dynolake._model.frames import column_values
from dynolake._model.measurements import Measurements
from dynolake._model.steps import Step, operand
from dynolake._model.wording import species_name
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, CHANNELS, GASES
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import ALL_SPECIES, SPECIES
from dynolake.schemas.tables.emissions import EMISSION_COLUMNS, MODE_ONLY_COLUMNS
from dynolake.schemas.tables.sampling import PARTICLES

_INPUT = re.compile(r"\$(\w+)")
_RESULTS = {column.name for column in (*EMISSION_COLUMNS, *MODE_ONLY_COLUMNS)} | {
    "carbon_exhaust_g_h",
    "carbon_fuel_g_h",
    *sampling.RESULT_COLUMNS,
}
_ENGINE_ANSWERS = ("power_kw", "bsfc_g_kwh", "brake_efficiency_pct", "excess_air_ratio", "bmep_kpa")
_SOLVED = {
    "gas_solved_kg_h": "Weighted reconciliation of the readings, without the gas meter",
    "gas_solved_u95_kg_h": "Propagated from the instruments' accuracy",
    "gas_paper_kg_h": "Paper, Eq. 16 to 20, 22 and 24; for comparison only",
}


@cache
def _quantities() -> dict[str, Sequence[str]]:
    """Return the title, symbol and unit of each step, by its column."""
    named: dict[str, Sequence[str]] = {}
    for gas in ALL_SPECIES:
        name = species_name(gas)
        named[f"{gas}_g_h"] = [f"{name} mass rate", f"m_{name}", "g/h"]
        named[f"{gas}_logged_g_h"] = [f"{name} mass rate as logged", f"m_{name}_logged", "g/h"]
        named[f"{gas}_g_kwh"] = [f"Specific {name}", f"e_{name}", "g/kWh"]
        named[f"{gas}_g_kg_fuel"] = [f"{name} per mass of fuel", f"EI_{name}", "g/kg"]
        named[f"x_{gas}_dry"] = [f"{name} per mole of dry exhaust", f"x_{name}dry", "mol/mol"]
        if gas in GASES:
            unit = CHANNELS[gas].unit
            named[CHANNELS[gas].column] = [f"{name} as read", f"{name}_read", unit]
            named[gas_column(gas, "used")] = [f"{name} as used", name, unit]
            named[gas_column(gas, "wet")] = [f"{name} in wet exhaust", f"{name}_wet", unit]
            for state, symbol in (("counted", f"{name}_none"), ("wet_counted", f"{name}_wet_none")):
                named[gas_column(gas, state)] = [f"{name} in the balance", symbol, unit]
    named["nmhc_wet_ppmc1"] = ["NMHC in wet exhaust", "NMHC_wet", "ppmC1"]
    text = files(__package__).joinpath("quantities.toml").read_text(encoding="utf-8")
    return {**named, **sampling.QUANTITIES, **tomllib.loads(text)}


def _reading_line(column: str, sheet: Sheet) -> Line:
    """Return the line for a value that was read or set, with where it comes from."""
    channel, source = CHANNEL_OF_COLUMN.get(column), AS_READ
    if np.isnan(sheet[column]).all():
        source = "Not available"
    elif channel and channel.family == "gas":
        origin = "[bag]" if channel.name in sheet.settings.bag else AS_READ
        source = f"{origin}, {sheet.basis[channel.name]}"
    elif column.startswith(sampling.GIVEN_PREFIXES):
        source = "[background]" if column.startswith("background") else "[pm]"
    elif channel and channel.name in sheet.settings.constants:
        source = "[constants]"
    elif column in ("gas_kg_h", "air_kg_h"):
        gas = sheet.settings.gas
        if column == "gas_kg_h" and gas and np.ravel(sheet["mode"])[0] in gas.off_in_modes:
            source = AS_READ if sheet[column][0] else "[gas] off_in_modes"
        elif np.isnan(sheet.logged(column)[0]):
            source = "Solved from the exhaust and the metered flows; not a measurement"
    return Line(column, "", source, True)


def _needed_lines(sheet: Sheet) -> list[Line]:
    """Return the lines of the results and of all values that they depend on, readings first."""
    taken: dict[str, Line] = {}
    for line in sheet.lines:
        taken.pop(line.column, None)
        taken[line.column] = line
    needed: dict[str, Line] = {}
    wanted = [column for column in taken if column in _RESULTS]
    while wanted:
        column = wanted.pop()
        if column not in needed:
            calculated = column in taken and taken[column].source != AS_READ
            needed[column] = taken[column] if calculated else _reading_line(column, sheet)
            wanted += _INPUT.findall(needed[column].equation)
    read = [c for c in needed if c not in taken or taken[c].source == AS_READ]
    order = {column: place for place, column in enumerate(CHANNEL_OF_COLUMN)}
    read.sort(key=lambda column: order.get(column, len(order)))
    return [needed[column] for column in dict.fromkeys((*read, *taken)) if column in needed]


def _mode_row(data: Measurements, mode: int) -> pl.DataFrame:
    """Return the row of one mode. Raises `InputError` if the test has no such mode."""
    if data.modes is None:
        raise refusal("unknown_mode", "The test is a transient, so it has no modes to explain.")
    row = data.modes.filter(pl.col("mode") == mode).head(1)
    if row.is_empty():
        known = ", ".join(map(str, data.modes.get_column("mode")))
        raise refusal("unknown_mode", f"The test has no mode {mode}. Use one of: {known}.")
    return row


def worked_sheet(data: Measurements, settings: Settings, mode: int) -> list[Step]:
    """Return the steps of one mode of a calculated test. Raises `InputError` for no such mode."""
    return _steps_of_row(_mode_row(data, mode), data, settings)


def sample_sheet(data: Measurements, settings: Settings, time_s: float) -> list[Step]:
    """Return the steps of the sample nearest to a time. Raises `InputError` outside the test."""
    if data.samples is None or data.samples.is_empty():
        raise refusal("unknown_time", "The test is a table of modes, so it has no samples.")
    times = column_values(data.samples, "time_s")
    step_s = np.max(column_values(data.samples, "duration_s"))
    if not times[0] - step_s <= time_s <= times[-1] + step_s:
        message = f"The test has no sample at {time_s:g} s: it runs from {times[0]:g} s"
        raise refusal("unknown_time", f"{message} to {times[-1]:g} s.")
    return _steps_of_row(
        data.samples.slice(int(np.argmin(np.abs(times - time_s))), 1), data, settings
    )


def _is_final_result(column: str, sheet: Sheet) -> bool:
    """Whether the column is a result that the worked sheet highlights."""
    if sheet.procedure in WITHOUT_GASES and column in _ENGINE_ANSWERS:
        return True
    units = ("g_kg_fuel", "g_kwh") if WITHOUT_FLOW in sheet else ("g_h", "g_kwh")
    species, _, unit = column.partition("_")
    if species in PARTICLES:
        return unit in ("g_h", "g_kwh", "count_h", "count_kwh")
    return species in SPECIES and unit in units


def _steps_of_row(row: pl.DataFrame, data: Measurements, settings: Settings) -> list[Step]:
    """Return one row's steps. It is calculated again only to learn which steps were taken."""
    procedure = procedure_name(data, settings)
    own = {} if procedure in WITHOUT_GASES else procedure_of(procedure, settings).quantities
    quantities = {**_quantities(), **own}
    sheet = calculate_again(inputs_of(row, settings), data.basis, settings, procedure)
    sheet.run(MASS_EMISSIONS.closing)
    stored = row.row(0, named=True)
    lines = _needed_lines(sheet)
    columns = [line.column for line in lines]
    after_gas = columns.index("gas_kg_h") + 1 if "gas_kg_h" in columns else 0
    lines[after_gas:after_gas] = [
        Line(column, "", source, True)
        for column, source in _SOLVED.items()
        if stored.get(column) is not None
    ]
    # A step that only hands a value on is not worth a line, unless it is a result.
    same_as = {
        line.column: match[1]
        for line in lines
        if line.column not in _RESULTS and (match := _INPUT.fullmatch(line.equation))
    }

    def origin(column: str) -> str:
        return origin(same_as[column]) if column in same_as else column

    def value(column: str) -> float | None:
        is_nominal = WITHOUT_FLOW in sheet and column.endswith("_g_h")
        found = None if is_nominal else stored.get(column)
        if found is None and (column not in stored or WITHOUT_FLOW in sheet or sheet.is_samples):
            found = float(np.ravel(sheet[column])[0])
        return None if found is None or math.isnan(found) else float(found)

    steps = []
    for line in lines:
        if line.column not in same_as:
            title, symbol, unit = quantities[line.column]
            equation = _INPUT.sub(lambda name: quantities[origin(name[1])][1], line.equation)
            substituted = _INPUT.sub(lambda name: operand(value(name[1])), line.equation)
            source = line.source or "Definition"
            found = value(line.column)
            is_answer = found is not None and _is_final_result(line.column, sheet)
            steps.append(Step(title, symbol, equation, substituted, found, unit, source, is_answer))
    return steps
