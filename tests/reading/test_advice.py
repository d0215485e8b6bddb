"""Following a hold's advice with true values ends that hold. The logs are simulated."""

import tomllib
from dataclasses import dataclass, field

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dynolake import InputError, _chain
from dynolake._reading.advice import TOP_LEVEL, settings_in

ROWS = range(12)
TRUE = {
    "speed": ("rpm", 1800),
    "torque": ("Nm", 300),
    "fuel_flow": ("kg/h", 12.5),
    "air_flow": ("kg/h", 360),
    "co2": ("% dry", 8),
    "co": ("ppm dry", 500),
    "hc": ("ppmC1 wet", 120),
    "nox": ("ppm dry", 900),
}
COLUMNS = [
    "speed_rpm",
    "torque_nm",
    "fuel_kg_h",
    "air_kg_h",
    "co2_pct",
    "co_ppm",
    "hc_ppmc1",
    "nox_ppm",
]


@dataclass
class Cell:
    """A test as its lab saves it, and the true answer to each question that it could raise."""

    columns: dict = field(
        default_factory=lambda: (
            {"time": ("time [s]", list(ROWS))}
            | {name: (f"{name} [{unit}]", [value] * 12) for name, (unit, value) in TRUE.items()}
        )
    )
    settings: dict = field(default_factory=lambda: {"fuel": {"preset": "diesel"}})
    truth: dict = field(default_factory=lambda: {("series", "elapsed_zero"): "14:00:00"})
    other_files: dict = field(default_factory=dict)
    below: str = ""

    def files(self):
        headers, cells = zip(*self.columns.values(), strict=True)
        rows = (";".join(map(str, row)) + "\n" for row in [headers, *zip(*cells, strict=True)])
        return {"log.csv": "".join(rows) + self.below, **self.other_files}


def put(settings, path, value):
    *tables, key = path
    for table in tables:
        settings = settings.setdefault(table, {})
    settings[key] = value


def fault(channel=None, header=None, cells=None, *, given=(), truth=(), change=None, **own):
    """A column as it is logged, settings that are `given`, and the truth by dotted key."""

    def plant(cell):
        if header is not None:
            cell.columns[channel] = (header, cells if isinstance(cells, list) else [cells] * 12)
        for key, value in dict(given).items():
            put(cell.settings, key.split("/"), value)
        cell.truth |= {tuple(key.split("/")): value for key, value in dict(truth).items()}
        cell.truth |= {("channels", channel, key): value for key, value in own.items()}
        if change:
            change(cell)

    return channel, plant


def extra(header, cells):
    return lambda cell: cell.columns.update({header: (header, cells)})


def without_names(cell):
    cell.columns = {name: (cells[0], cells) for name, (_, cells) in cell.columns.items()}


def other_file(name, text):
    return lambda cell: cell.other_files.update({name: text})


OTHER_NOX = "time [s],nox [ppm dry]\n" + "".join(f"{t},40\n" for t in ROWS)
STAMPED_O2 = "time,o2 [% dry]\n" + "".join(f"14:00:{t:02},10\n" for t in ROWS)
AT_0_C = "0 degC, 101.325 kPa"
NAMES = ["time [s]", *(f"{name} [{unit}]" for name, (unit, _) in TRUE.items())]
FAULTS = [
    (
        "ragged_rows",
        fault("nox", "nox [ppm dry]", "900;7", truth={"files/log.csv/columns": [*NAMES, ""]}),
    ),
    ("no_logs", fault("all", truth={"files/log.csv/columns": NAMES}, change=without_names)),
    ("missing_unit", fault("speed", "speed", 30, unit="Hz")),
    (
        "unknown_unit",
        fault("speed", "speed [rpm x1000]", 1.8, unit="x1000 rpm", column="speed [rpm x1000]"),
    ),
    ("unknown_unit", fault("air_flow", "air_flow [gr/s]", 100, unit="g/s")),
    (
        "unknown_unit",
        fault(
            "nox",
            "CLD [V dry]",
            900,
            given={"channels/nox/column": "CLD"},
            unit="ppm",
            column="CLD [V dry]",
        ),
    ),
    ("missing_basis", fault("co2", "co2 [%]", 8, basis="dry")),
    ("missing_unit", fault("co", "CO", 0.05, unit="%", basis="dry")),
    ("missing_carbon_number", fault("hc", "hc [ppm wet]", 40, unit="ppmC3")),
    (
        "missing_density",
        fault("fuel_flow", "fuel_flow [L/h]", 15.6251, truth={"fuel/density_kg_l": 0.8}),
    ),
    ("missing_reference", fault("air_flow", "air_flow [m3/h]", 278.5732, reference=AT_0_C)),
    (
        "missing_reference",
        fault(
            "torque", "Load [%]", 50, given={"channels/torque/column": "Load"}, reference="600 Nm"
        ),
    ),
    (
        "bad_reference",
        fault(
            "air_flow",
            "air_flow [m3/h]",
            278.5732,
            given={"channels/air_flow/reference": "normal"},
            reference=AT_0_C,
        ),
    ),
    ("unit_conflict", fault("co2", "co2 [% dry]", 8, given={"channels/co2/unit": "ppm"}, unit="%")),
    ("unit_conflict", fault("co", "co [ppm dry]", "0.05 %", unit="%", column="co [ppm dry]")),
    (
        "ambiguous_decimal",
        fault(
            "speed",
            "speed [rpm]",
            "1,800",
            truth={"files/log.csv/decimal": "."},
            change=lambda cell: cell.columns.update(fuel_flow=("fuel_flow [g/h]", [12500] * 12)),
        ),
    ),
    (
        "ambiguous_column",
        fault("nox", column="nox [ppm dry]", change=extra("NOx raw [ppm dry]", [40] * 12)),
    ),
    (
        "ambiguous_column",
        fault("torque", column=3, file="log.csv", change=extra("torque [Nm]", [1] * 12)),
    ),
    (
        "column_conflict",
        fault(
            "torque",
            "power [kW]",
            300,
            given={"channels/torque/column": 3, "channels/torque/unit": "Nm"},
            file="log.csv",
        ),
    ),
    (
        "missing_cylinders",
        # 12.5 kg/h over 1800 / 2 x 60 x 4 strokes an hour
        fault(
            "fuel_flow",
            "q [mg/stroke]",
            57.87037,
            given={"channels/fuel_flow/column": "q"},
            truth={"cylinders": 4},
        ),
    ),
    (
        "unnumbered_mode",
        fault(
            "mode",
            "mode",
            ["idle"] * 6 + ["rated"] * 6,
            truth={"read/mode_numbers": {"idle": 1, "rated": 2}},
        ),
    ),
    ("missing_unit", fault("time", "time", [1000 * t for t in ROWS], unit="ms")),
    ("ambiguous_time", fault("time", "time", [f"00:{t:02}" for t in ROWS], unit="mm:ss")),
    ("ambiguous_kind", fault("time", "time [min]", list(ROWS), truth={"kind": "series"})),
    (
        "missing_time",
        fault("time", "zz", list(ROWS), given={"kind": "series"}, column="zz", unit="s"),
    ),
    (
        "ambiguous_date",
        fault(
            "time",
            "time",
            [f"03/04/2025 14:00:{t:02}" for t in ROWS],
            truth={"read/date_order": "dmy", "files/log.csv/date_order": "dmy"},
        ),
    ),
    (
        "stacked_tables",
        fault(
            "rows",
            truth={"files/log.csv/header_line": 1},
            change=lambda cell: setattr(cell, "below", "co2 [%];o2 [%];nox [ppm]\n1;2;3\n"),
        ),
    ),
    (
        "missing_fuel",
        fault(
            "fuel",
            truth={"fuel/preset": "diesel"},
            change=lambda cell: cell.settings.pop("fuel"),
        ),
    ),
    ("channel_in_two_logs", fault("nox", file="log.csv", change=other_file("tail.csv", OTHER_NOX))),
    (
        "mixed_clocks",
        fault(
            "time",
            change=other_file("o2.csv", STAMPED_O2),
        ),
    ),
]


def holds_of(calculate, cell):
    try:
        return [], calculate(cell.files(), cell.settings, _chain.prepare)
    except InputError as error:
        return [found for found in error.findings if found.severity == "error"], None


def follow_advice(calculate, cell):
    """Answer each hold with the true values of the settings it names. Gives the holds' codes."""
    met, (holds, test) = [], holds_of(calculate, cell)
    while holds:
        for hold in holds:
            paths = [path_of(table, key) for table, key, _ in settings_in(hold.message)]
            assert cell.truth.keys() & paths, f"no true value answers: {hold.message}"
            for path in cell.truth.keys() & paths:
                put(cell.settings, path, cell.truth[path])
        met += holds
        holds, test = holds_of(calculate, cell)
        assert not set(holds) & set(met), "its advice did not end the hold"
    first = test.data.samples.select(COLUMNS).row(0)
    assert first == pytest.approx([value for _, value in TRUE.values()], rel=1e-5)
    return {hold.code for hold in met}


def path_of(table, key):
    tables, path = tomllib.loads(f"[{table}]" * (table != TOP_LEVEL)), []
    while tables:
        ((name, tables),) = tables.items()
        path.append(name)
    return (*path, key)


@pytest.mark.parametrize(("code", "planted"), FAULTS, ids=[code for code, _ in FAULTS])
def test_each_holds_advice_ends_it(calculate, code, planted):
    cell = Cell()
    planted[1](cell)
    assert code in follow_advice(calculate, cell)


# These faults rewrite what others plant.
ALONE = ("missing_fuel", "ambiguous_decimal", "ragged_rows", "no_logs")
TOGETHER = [planted for code, planted in FAULTS if code not in ALONE]


@settings(max_examples=25, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(TOGETHER), min_size=2, max_size=6, unique_by=lambda one: one[0]))
def test_advice_leads_to_the_true_readings_however_faults_combine(calculate, faults):
    cell = Cell()
    for _, plant in faults:
        plant(cell)
    assert follow_advice(calculate, cell)
