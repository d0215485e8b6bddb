"""A simulated case for each message that holds a test, with what its advice says to do.

A case is the hold's code, the files, the settings that are given, and the remedy. Settings are
keyed by path, and None removes one. A remedy's key with a dot and no slash is a file to save anew.
Every test emits about 470 g/h of NOx.
"""

import zipfile
from io import BytesIO

from tests.reading.support import old_workbook, workbook
from tests.reading.test_other_workbooks import record, xlsb

HEADER = "speed [rpm],torque [Nm],fuel_flow [kg/h],co2 [% dry],nox [ppm dry]"
POINT = "1800,300,12.4,8.2,940"
SETTINGS = {"fuel/preset": "diesel", "constants/humidity": "10 g/kg"}


def log(header, *rows):
    return "".join(f"{row}\n" for row in (header, *rows))


def timed(header=HEADER, cells=POINT, times=range(40), heading="time [s]"):
    return log(f"{heading},{header}", *(f"{time},{cells}" for time in times))


def stamped(*spans, zone="", header=HEADER, cells=POINT):
    """Twenty seconds from each start, or up to the minute from one that ends in ":4"."""
    times = [
        f"{start}{second - 40:02}" if start.endswith(":") else f"{start[:-1]}{second}"
        for start in spans
        for second in range(40, 60)
    ]
    return timed(header, cells, [time + zone for time in times], "time")


def beside(header, cell):
    return log(f"{HEADER},{header}", f"{POINT},{cell}")


def sheets(**headers):
    row = [float(cell) for cell in POINT.split(",")]
    return workbook({name: [header.split(","), row, row] for name, header in headers.items()})


def archive():
    with zipfile.ZipFile(stream := BytesIO(), "w") as packed:
        packed.writestr("log.csv", TABLE)
    return stream.getvalue()


TABLE = log(f"mode,{HEADER}", f"1,{POINT}", f"2,{POINT}")
FOUR = log(HEADER, *[POINT] * 4)
SERIES = timed()
IN_MODE = timed(f"mode,{HEADER}", f"1,{POINT}")
STAMPED = stamped("2025-03-25 14:00:")
TWO_DAYS = stamped("2025-03-25 14:00:", "2025-03-26 15:00:")
TUNNEL = timed("power [kW],dilute_flow [kg/h],co2 [% wet],nox [ppm wet]", "56,3450,0.78,87")
TUNNEL_MODES = TUNNEL.replace("time [s]", "mode").partition("\n2,")[0] + "\n"
NO_FLOW = log("speed [rpm],torque [Nm],co2 [% dry],nox [ppm dry],FT5 [kg/h]",
              *["1800,300,8.2,940,12.4"] * 4)  # fmt: skip
NO_GAS = log("power [kW],fuel_flow [kg/h],air_flow [kg/h],AI1 [ppm wet]", *["56,12.4,331,860"] * 4)
O2 = ("o2 [% dry]", 9.8)
LOCKED = old_workbook([(0, 0, 1, "General")]).replace(b"W\0o\0r\0k", b"L\0o\0c\0k")
DILUTE = {"sampling": "dilute"}
JUDGED = {"cycle": "E2", "limits": {"nox": 9}}
FILTER = DILUTE | {"pm/gain": "0.25 mg", "pm/sampled": "36 mol"}
FILTERS = DILUTE | {"pm/gain": ["0.25 mg"] * 2}
WEIGHING = {"mass": "171.2 mg", "pressure": "99 kPa"}
WEIGHED = DILUTE | {"pm/tare": WEIGHING, "pm/sampled": "36 mol"}
DRIFT = {"span_reference": "1800 ppm", "post_zero": "1 ppm", "post_span": "1790 ppm"}
MAP = {"map/idle_rpm": 800, "map/speed_rpm": [800, 2200], "map/torque_nm": [300, 400]}
SCHEDULE = {"cycles/a/speed_pct": [50, 60], "cycles/a/torque_pct": [50, 60]}
CALIBRATION = {"date": "2026-01-01", "sources": ["a"], "channels": ["co2", "o2"]}
CALIBRATION |= {"error_pct": [0, 0], "u95_pct": [1, 1]}
RUNS = {"parts/a/weight": 0.5, "parts/b/weight": 0.5}
SAVED = {"log.csv": TABLE}


def windows(*spans):
    return [{"mode": n, "start": a, "end": b} for n, (a, b) in enumerate(spans, 1)]


def excluded(start, end):
    return [{"start": start, "end": end, "reason": "purge"}]


def setting(code, files, path, wrong, right, given=()):
    """A hold that one setting causes, and that its true value ends."""
    return code, files, dict(given) | {path: wrong}, {path: right}


# fmt: off
FILES = [
    ("unreadable_file", workbook({"A": [[1]]})[:200], {}, SAVED),
    ("unsupported_format", "<html><table>", {}, SAVED),
    ("unsupported_format", bytes(range(1, 9)) * 9, {}, SAVED),
    ("unsupported_format", xlsb([["speed [rpm]"], [1800]], last=record(16, bytes(12))), {}, SAVED),
    ("unsupported_format", archive(), {}, SAVED),
    ("unsupported_format", LOCKED, {}, SAVED),
    ("no_readings", {"log.csv": TABLE, "b.csv": ""}, {}, {"ignore": ["b.csv"]}),
    setting("no_readings", TABLE, "read/header_line", 9, 1),
    setting("bad_setting", TABLE, "read/encoding", "klingon", "cp1252"),
    setting("bad_setting", TABLE, "read/delimiter", "comma", ","),
    ("settings_syntax", {"log.csv": TABLE, "test.toml": "cylinders = " + "9" * 5000}, {},
     {"test.toml": "cylinders = 4"}),
    ("too_large", log(HEADER + ",x" * 5000, POINT), {}, SAVED),
    setting("no_such_sheet", sheets(A=HEADER), "files/log.csv/sheet", "B", "A"),
    ("ambiguous_sheet", sheets(A=HEADER, B=HEADER), {}, {"files/log.csv/sheet": "B"}),
    ("ambiguous_sheet", sheets(A=HEADER, B="a [V],b [V],c [V],co,hc", C="a [V],b [V],c [V],o2,h2o"),
     {}, {"files/log.csv/sheet": "A"}),
    ("ragged_rows", log(HEADER.replace(",", "\n"), *[POINT] * 6), {},
     {"files/log.csv/header_line": 0, "files/log.csv/columns": HEADER.split(",")}),
    ("no_logs", log(HEADER.replace("speed", "N1").replace(",fuel_flow", ",F")
                    .replace("torque", "M7").replace("co2", "A").replace("nox", "B"), POINT), {},
     {f"channels/{name}/column": column for name, column in
      {"speed": "N1", "fuel_flow": "F", "co2": "A", "nox": "B"}.items()}),
    ("no_logs", {"log.csv": log("nox [ppm dry]", 940)}, {"channels/nox/ignore": True},
     {"log.csv": TABLE, "channels/nox/ignore": None}),
]
COLUMNS = [
    setting("column_not_found", TABLE, "channels/nox/column", "CLD", "nox"),
    ("unit_conflict", log(f"{HEADER},co [ppm dry]", f"{POINT},0.05 %", f"{POINT},500"),
     {"channels/co/unit": "ppm"}, {"log.csv": beside("co [ppm dry]", 500)}),
    ("unknown_unit", beside("co [ppm @ 15% O2]", 500), {"basis": "dry"},
     {"channels/co/ignore": True}),
    ("missing_molar_mass", beside("gas_flow [Nm3/h]", 0), {"gas/h_c": 3.8},
     {"gas/mol_pct": {"CH4": 100}, "gas/h_c": None}),
    ("unknown_unit", beside("CO [g/s]", 0.1), {"channels/co/column": "CO"},
     {"channels/co_rate/column": "CO", "channels/co/column": None}),
    ("missing_channel", log("power [kW],q [mg/stroke],co2 [% dry],nox [ppm dry],N7 [rpm]",
                            "56.5,57.4,8.2,940,1800"),
     {"cylinders": 4, "channels/fuel_flow/column": "q"}, {"channels/speed/column": "N7"}),
    ("missing_time", log(HEADER, *[POINT] * 501), {}, {"files/log.csv/sample_period": "1 s"}),
    setting("bad_setting", FOUR, "read/sample_period", "0 s", "1 s"),
    ("unknown_requirement", TABLE, {"declared/sook": "20 min"}, {"declared/sook": None}),
    ("missing_gas", beside("gas_flow [kg/h]", 0), {}, {"gas/preset": "natural_gas"}),
    ("missing_input", beside("ch4 [ppm wet],FID1 [ppmC1 wet]", "20,100"),
     {"cutter/ethane_penetration": 0.01}, {"channels/hc/column": "FID1"}),
    ("missing_input", NO_FLOW, JUDGED, {"channels/fuel_flow/column": "FT5"}),
    ("missing_input", NO_GAS.replace("AI1", "nox"), {"procedure": "cfr1065"},
     {"procedure": "iso8178"}),
    ("missing_analyzer_log", NO_GAS, JUDGED, {"channels/nox/column": "AI1"}),
    ("missing_analyzer_log", log("speed [rpm]", 1800), {}, SAVED),
    ("missing_basis", TABLE, {"constants/co": "100 ppm"}, {"channels/co/basis": "dry"}),
    ("mixed_basis", {"a.csv": TABLE, "b.csv": log(f"mode,{HEADER[:-4]}wet]", f"3,{POINT}")}, {},
     {"channels/nox/basis": "dry"}),
    ("channel_in_two_logs", {"a.csv": TABLE, "b.csv": log("mode,nox [ppm dry]", "1,5", "2,5")},
     {}, {"channels/nox/file": "a.csv"}),
    ("channel_in_two_logs", {"a.csv": IN_MODE, "b.csv": log("mode,nox [ppm dry]", "1,5")},
     {}, {"channels/nox/file": "a.csv"}),
    ("channel_in_two_logs",
     {"a.csv": IN_MODE,
      "b.csv": log("time [s],mode,o2 [% dry]", *(f"{t},{1 + t // 10},9.8" for t in range(40)))},
     {}, {"channels/mode/file": "a.csv"}),
    ("channel_in_two_logs", {"a.csv": timed(f"{HEADER},exhaust_flow [kg/h]", f"{POINT},345"),
                             "b.csv": timed("exhaust_flow [mol/s]", 3.3)},
     {}, {"channels/exhaust_flow/file": "a.csv"}),
    ("conflicting_constants", {"a.csv": f"Barometer: 99 kPa\n{TABLE}",
                               "b.csv": "Barometer: 90 kPa\nmode,o2 [% dry]\n1,9\n2,9\n"},
     {}, {"channels/pressure/file": "a.csv"}),
]
TIMES = [
    ("unreadable_time", timed(times=[f"run {n} of day" for n in range(4)], heading="time"), {},
     {"channels/time/ignore": True}),
    ("ambiguous_time", stamped("12:59:4", "01:00:"), {},
     {"log.csv": stamped("12:59:4", "13:00:")}),
    ("clock_change", stamped("2025-10-26 02:59:4", "2025-10-26 02:00:"), {},
     {"read/timezone": "Europe/Berlin"}),
    setting("bad_setting", STAMPED, "read/timezone", "Berlin", "Europe/Berlin"),
    setting("bad_setting", stamped("2025-03-25 14:00:", zone="Z"), "read/timezone", "Berlin",
            "Europe/Berlin"),
    ("time_runs_backwards", timed(times=[*range(20), 3.5, *range(21, 40)]), {},
     {"log.csv": SERIES}),
    ("time_runs_backwards", stamped("2025-10-26 02:59:4", "2025-10-26 02:05:"), {},
     {"read/timezone": "Europe/Berlin"}),
    ("time_stands_still", timed(times=[0] * 3), {}, {"kind": "modes"}),
    setting("too_long", timed(times=range(0, 4 * 10**7, 10**6), heading="time"),
            "channels/time/unit", "s", "us"),
    ("too_long", timed(times=[*(t / 1000 for t in range(40)), 6000]), {"series/max_gap": "2 h"},
     {"log.csv": SERIES}),
    ("no_overlap", {"a.csv": SERIES, "b.csv": timed(*O2, range(900, 940))},
     {}, {"files/b.csv/clock_offset": "-900 s"}),
    ("mixed_clocks", {"a.csv": stamped("2025-03-25 13:00:", zone="Z"),
                      "b.csv": stamped("2025-03-25 14:00:", header=O2[0], cells=O2[1])},
     {}, {"read/timezone": "Europe/Berlin"}),
    ("mixed_clocks", STAMPED, {"series/exclude": excluded("13:00:05Z", "13:00:08Z")},
     {"read/timezone": "Europe/Berlin"}),
    setting("ambiguous_day", TWO_DAYS, "series/windows", windows(("14:00:00", "14:00:19")),
            windows(("2025-03-25 14:00:00", "2025-03-25 14:00:19"))),
    setting("bad_setting", SERIES, "series/exclude", excluded("14:00:05", "14:00:08"),
            excluded("5 s", "8 s")),
    setting("bad_setting", STAMPED, "series/exclude", excluded("2:00 pm", "14:00:08"),
            excluded("14:00:05", "14:00:08")),
    setting("bad_setting", SERIES, "series/exclude", excluded("5 min", "8 min"),
            excluded("5 s", "8 s")),
    setting("bad_setting", SERIES, "series/exclude", excluded("0 s", "8 min"),
            excluded("0 s", "8 s")),
    setting("bad_setting", TABLE, "series/exclude", excluded("5 s", "8 s"), None),
    setting("bad_setting", SERIES, "channels/nox/delay", "3", "3 s"),
    setting("bad_setting", SERIES, "channels/nox/delay", "3 m", "3 s"),
    setting("bad_setting", SERIES, "channels/nox/delay", "3 h", "3 s"),
    setting("bad_setting", SERIES, "series/max_gap", "-3 s", "3 s"),
]
MODES = [
    ("repeated_mode", TABLE + f"2,{POINT}.5\n", {}, {"series/repeated_modes": "last"}),
    ("rows_do_not_pair", {"a.csv": TABLE, "b.csv": log("nr x,o2 [% dry]", "2,9.8")},
     {}, {"channels/mode/column": "nr x"}),
    ("no_modes", log(f"mode,{HEADER}", f"none,{POINT}"), {}, {"channels/mode/ignore": True}),
    ("no_modes", timed(f"zz,{HEADER}", f"1,{POINT}"), {"series/modes": "column"},
     {"channels/mode/column": "zz"}),
    setting("no_modes", timed(times=range(9)), "series/modes", "steady", "none"),
    setting("no_modes", SERIES, "series/windows", windows(("5 min", "8 min")),
            windows(("5 s", "38 s"))),
    setting("bad_setting", SERIES, "series/windows", windows(("30 s", "5 s")),
            windows(("5 s", "30 s"))),
    setting("bad_setting", SERIES, "series/windows", windows(("0 s", "25 s"), ("20 s", "39 s")),
            windows(("0 s", "20 s"), ("20 s", "39 s"))),
    setting("bad_setting", IN_MODE, "series/average_last", "0 s", "30 s"),
    ("too_many_modes",
     log(f"time [s],mode,{HEADER}", *(f"{t},{1 + t % 2},{POINT}" for t in range(2100))),
     {}, {"series/modes": "none"}),
    setting("too_large", timed(times=range(5001)), "kind", "modes", "series"),
    ("table_beside_transient", {"a.csv": SERIES, "b.csv": log("mode,o2 [% dry]", "1,9.8")},
     {}, {"series/modes": "steady"}),
    ("table_beside_transient", {"a.csv": TABLE, "b.csv": timed("barometer [kPa]", 99)},
     {}, {"ignore": ["b.csv"]}),
]
VALUES = [
    setting("bad_setting", TABLE, "constants/pressure", "990 kPa", "99 kPa"),
    setting("bad_setting", TABLE, "constants/pressure", "99 kg", "99 kPa"),
    setting("bad_setting", TABLE, "constants/co", "99 ppmC3", "99 ppm", {"basis": "dry"}),
    setting("bad_setting", TABLE, "constants/hc", "99 ppm", "99 ppmC1", {"basis": "dry"}),
    ("missing_full_scale", TABLE, {"channels/nox/accuracy_full_scale_pct": 1},
     {"channels/nox/full_scale": "2500 ppm"}),
    setting("bad_setting", beside("exhaust_flow [kg/h]", 345), "channels/exhaust_flow/full_scale",
            "9 mol/s", "900 kg/h", {"channels/exhaust_flow/accuracy_full_scale_pct": 1}),
    setting("bad_drift", TABLE, "channels/nox/drift", DRIFT | {"span_reference": "0 ppm"}, DRIFT),
    setting("bad_drift", TABLE, "channels/torque/drift", DRIFT, None),
    setting("bad_initial_thc", beside("hc [ppmC1 wet]", 90), "initial_thc", "1 %C1", "1 ppmC1"),
    setting("bad_chiller_dew_point", TABLE, "chiller_dew_point", "4 K", "4 degC"),
    setting("unknown_check", TABLE, "accept", {"carbon_balence": "x"}, {"carbon_balance": "x"}),
    setting("bad_setting", TABLE, "expect/nox", ["999 ppm", "9 ppm"], ["9 ppm", "999 ppm"]),
    setting("bad_setting", TABLE, "expect/exhaust_flow", ["9 kg/h", "9 mol/s"],
            ["9 kg/h", "999 kg/h"]),
    setting("bad_setting", beside("T_exh [degC]", 400), "expect/T_exh", ["9 V", "999 V"],
            ["9 degC", "999 degC"]),
    *(
        ("bad_fuel", TABLE, {"fuel/preset": None} | {f"fuel/{k}": v for k, v in wrong.items()},
         {f"fuel/{key}": value for key, value in right.items()})
        for wrong, right in [
            ({"preset": "diesel", "h_c": 1.8}, {"h_c": None}),
            ({"preset": "diesel", "o_c": 0.1}, {"o_c": None}),
            ({"preset": "desel"}, {"preset": "diesel"}),
            ({"formula": "c14h26"}, {"formula": "C14H26"}),
            ({"formula": "CO2"}, {"formula": "CH2"}),
            ({"h_c": 13.2}, {"h_c": 1.8}),
            ({"mass_pct": {"C": 0.87, "H": 0.13}}, {"mass_pct": {"C": 87, "H": 13}}),
            ({"mass_pct": {"C": 87, "X": 13}}, {"mass_pct": {"C": 87, "H": 13}}),
            ({"mol_pct": {"etene": 100}}, {"mol_pct": {"C2H4": 100}}),
        ]
    ),
]
LIMITS = [
    ("missing_rated_speed", FOUR, {"cycle": "E2", "limits": "imo-2"}, {"rated_speed_rpm": 1800}),
    ("missing_max_power", FOUR, {"cycle": "E2", "limits": "stage-5"}, {"max_power_kw": 100}),
    setting("unknown_cycle", FOUR, "cycle", "E22", "E2"),
    setting("bad_weights", TABLE, "weights", [0, 0], [0.5, 0.5]),
    setting("bad_limits", FOUR, "limits", {"nox": "0 g/kWh"}, {"nox": "9 g/kWh"}, JUDGED),
    setting("bad_limits", FOUR, "limits", {"nox": 9, "NOx": 9}, {"nox": 9}, JUDGED),
    setting("bad_limits", FOUR, "limits", {"noxx": 9}, {"nox": 9}, JUDGED),
    setting("bad_quantity", FOUR, "limits", {"nox": "9 g/h"}, {"nox": "9 g/kWh"}, JUDGED),
    setting("bad_quantity", FOUR, "regeneration/nox/add", "1 ppm", "0.1 g/kWh", JUDGED),
    setting("bad_setting", SERIES, "parts/a/limits", {"nox": 9}, None, RUNS),
]
SAMPLING = [
    ("bad_setting", TUNNEL, {"bag/nox": "87 ppm"}, DILUTE),
    setting("bad_setting", TUNNEL, "procedure", "carbon_balance", "cfr1065", DILUTE),
    ("missing_input", TUNNEL.replace("dilute_flow", "FT9"), DILUTE,
     {"channels/dilute_flow/column": "FT9"}),
    setting("bad_setting", TUNNEL_MODES, "bag/nox", ["87 ppm dry", "87 ppm wet"],
            ["87 ppm wet"] * 2, DILUTE),
    ("missing_basis", TUNNEL, DILUTE | {"bag/co": "9 ppm"}, {"basis": "wet"}),
    setting("bad_setting", TUNNEL, "bag/nox", ["87 ppm"] * 2, "87 ppm", DILUTE),
    setting("bad_setting", TUNNEL, "background/pm", ["1 ug/mol", "1 ug/kg"], "1 ug/mol", FILTER),
    ("bad_setting", TUNNEL, FILTER | {"pm/gain": None}, {"pm/gain": "0.25 mg"}),
    ("bad_setting", timed(f"{HEADER},dilute_flow [kg/h]", f"{POINT},3450"),
     FILTER | {"sampling": None}, {"pm/tunnel": "full"}),
    ("bad_setting", timed(f"{HEADER},dilute_flow [kg/h],pn [1/cm3]", f"{POINT},3450,900"),
     {"pn/reduction_factor": 105}, {"pn/tunnel": "full"}),
    setting("bad_setting", TUNNEL, "pm/tunnel", "partial", "full", FILTER),
    setting("bad_setting", TUNNEL, "pm/gain", "0.25 lb", "0.25 mg", FILTER),
    setting("bad_setting", TUNNEL, "pm/sampled", "36 mol/h", "36 mol", FILTER),
    setting("bad_setting", TUNNEL_MODES, "bag/nox", ["87 ppm"] * 3, ["87 ppm"] * 2, DILUTE),
    setting("missing_input", TUNNEL_MODES, "pm/sampled", None, ["36 mol"] * 2, FILTERS),
    setting("missing_input", TUNNEL, "pm/sampled", None, "36 mol", FILTER),
    setting("missing_input", TUNNEL, "pm/sampled", "0 mol", "36 mol", FILTER),
]
SETTINGS_FILES = [
    ("settings_syntax", {"test.toml": text, **SAVED}, {}, {"test.toml": 'basis = "dry"'})
    for text in ("basis = dry", "# °C".encode("cp1252"), "#" * 2_000_000)
]
INVALID = [
    setting("settings_invalid", files, *rest) for files, *rest in [
        (TABLE, "basis", "dyr", "dry"),
        (TABLE, "constants/nox2", "9 ppm", None),
        (TABLE, "tested_at", 2026, "2026-03-02"),
        (TABLE, "test_id_pattern", "log", "(log)"),
        (FOUR, "weights", [0.25] * 4, None, JUDGED),
        (FOUR, "regeneration/nox", {}, {"times": 1.1}, JUDGED),
        (SERIES, "series/modes", "steady", None, {"series/windows": windows(("0 s", "39 s"))}),
        (TABLE, "map/torque_nm", [300] * 3, [300] * 2, MAP),
        (TABLE, "map/speed_rpm", [2200, 900], [900, 2200], MAP),
        (TABLE, "map/idle_rpm", 8000, 800, MAP),
        (TABLE, "cycles/a/weights", [1], [0.5, 0.5], SCHEDULE),
        (TABLE, "cycles/a/torque_pct", None, [50, 60], SCHEDULE),
        (TABLE, "cycles/a/time_s", [1, 0], [0, 1], SCHEDULE),
        (TABLE, "cycles/a/weights", [0.5, 0.5], None, SCHEDULE | {"cycles/a/time_s": [0, 1]}),
        (TABLE, "calibration", CALIBRATION | {"u95_pct": [1]}, CALIBRATION),
        (TABLE, "calibration", CALIBRATION | {"correlation": [[1, 2], [2, 1]]}, CALIBRATION),
        (TABLE, "parts", {"a": {"ignore": ["x"]}}, {"a": {"logs": "log*"}}),
        (TABLE, "parts", {"a/b": {}}, {"a-b": {}}),
        (SERIES, "parts/b/weight", None, 0.5, RUNS),
        (SERIES, "parts/a/logs", "cold*", "log*", RUNS),
        (TUNNEL, "bag/nox", [], "87 ppm", DILUTE),
        (TUNNEL, "bag", {"noxx": "87 ppm"}, {"nox": "87 ppm"}, DILUTE),
        (TUNNEL, "pm/tare", WEIGHING, None, FILTER),
        (TUNNEL, "pm/gross", None, WEIGHING, WEIGHED | {"pm/filter_density_kg_m3": 920}),
        (TUNNEL, "pm/filter_density_kg_m3", None, 920, WEIGHED | {"pm/gross": WEIGHING}),
        (TUNNEL, "pm/gain", [], "0.25 mg", FILTER),
    ]
]
# fmt: on
HOLDS = FILES + COLUMNS + TIMES + MODES + VALUES + LIMITS + SAMPLING + SETTINGS_FILES + INVALID
