"""Plots, sweeps and engine maps. Expected values are read from the logs, or worked by hand."""

import csv
import re
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from starlette.datastructures import QueryParams

from dynolake._report.charts.engine_map import contour_levels, highest_loads, is_map
from dynolake._report.charts.results import averaged_samples
from dynolake._report.pages.rendering import Site
from dynolake._report.records import open_warehouse
from dynolake._report.site.result_pages import RESULT_VIEWS
from dynolake._report.studies.sweeps import mode_points, swept_variable
from dynolake._report.studies.variables import own_variable
from tests.report.support import ODD_CHANNEL, ODD_ID, Page, report_of
from tests.support.lab import EXAMPLES_INBOX

SWEEP, MAP = "demo/studies/egr-sweep-simulated", "demo/studies/engine-map-simulated"


@pytest.fixture
def numbers(tmp_path):
    def plotted(lab, *arguments):
        printed = lab.cli("plot", *arguments, "--output", tmp_path / "p.csv")
        assert printed.code == 0, printed.err
        with (tmp_path / "p.csv").open(encoding="utf-8") as stream:
            return pl.DataFrame(list(csv.DictReader(stream))), printed.err

    return plotted


def served(lab, path, query):
    with open_warehouse(lab.lake) as warehouse:
        return RESULT_VIEWS[path](warehouse, Site("", has_dagster=False), QueryParams(query))


def test_a_trade_off_has_its_numbers_uncertainties_and_the_labs_channel(demo, numbers):
    points, notes = numbers(demo, "bsfc", "NOx", "--color", "egr", "--test", SWEEP)
    log = pl.read_csv(EXAMPLES_INBOX / SWEEP / "log.csv")
    power = log["speed [rpm]"] * log["torque [Nm]"] * np.pi / 30_000
    bsfc = (1000 * log["fuel_flow [kg/h]"] / power).to_numpy()
    points = points.drop("test_id").cast(pl.Float64)
    assert points["EGR [%]"].to_list() == log["EGR [%]"].to_list()
    assert points["bsfc_g_kwh [g/kWh]"].to_numpy() == pytest.approx(bsfc)
    assert points["bsfc_g_kwh_u95 [g/kWh]"].to_numpy() == pytest.approx(0.02 * bsfc, rel=1e-3)
    query = "SELECT nox_g_kwh, nox_u95_g_kwh FROM modes WHERE test_id = ? ORDER BY mode"
    assert points.select("^nox.*$").rows() == demo.rows(query, SWEEP)
    assert "Simulated" in notes


def test_cycle_results_and_transients_are_one_point_each(demo, numbers):
    points, _ = numbers(demo, "date", "cycle_nox", "--color=fuels", "--test=demo/studies/rep*")
    assert points["fuels"].to_list() == ["reference diesel", "HVO"] * 3
    points, _ = numbers(demo, "efficiency", "nox", "--test", "demo/transient-simulated")
    query = "SELECT g_kwh FROM cycle_results WHERE test_id LIKE '%transient%' AND species = 'nox'"
    assert float(points["nox_g_kwh [g/kWh]"].item()) == demo.value(query)


def test_a_transients_channels_are_plotted_as_samples(week, numbers):
    points, notes = numbers(week, "time", ODD_CHANNEL, "--test", "rig/purged")
    time, own = (points[name].cast(pl.Float64) for name in points.columns[1:])
    assert 1000 <= points.height <= 2000
    assert own.to_numpy() == pytest.approx(300 + time.to_numpy())
    assert "samples at most" in notes
    points, _ = numbers(week, "nox_wet_ppm", "nox_ppm", "--test", "rig/purged")
    wet, dry = (points[name].cast(pl.Float64) for name in points.columns[2:])
    assert (wet / dry).is_between(0.85, 1).all()  # Exhaust contains some water.


def test_idle_has_no_point_per_kwh(demo, numbers):
    kit = "--test=demo/kit-b-simulated"  # Modes 1, 7 and 13 run at about 1 kW of 143.
    points, notes = numbers(demo, "mode", "nox", kit)
    assert {"1", "7", "13"}.isdisjoint(points["mode"])
    assert (points.height, numbers(demo, "mode", "nox_g_h", kit)[0].height) == (10, 13)
    assert "3 points at idle" in notes
    assert "NOx, g/kWh (log scale)" not in report_of(demo, "demo/kit-b-simulated").text


def test_pictures_link_each_point_and_keep_users_text(troubled, tmp_path):
    for name in ("p.svg", "p.png", "p.html"):
        arguments = ("power", "nox", "--color", "engine", "--test", ODD_ID, "--test", "steps")
        assert troubled.cli("plot", *arguments, "--output", tmp_path / name).code == 0
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    links = ElementTree.parse(tmp_path / "p.svg").findall(".//{*}a")
    addresses = [unquote(next(iter(link.attrib.values()))) for link in links]
    assert len(addresses) == 4
    assert any(address.endswith(f"/report?test={ODD_ID}&mode=1") for address in addresses)
    assert any(link.find("{*}title").text.startswith(ODD_ID) for link in links)
    assert not {"i", "b", "script"} & set(Page((tmp_path / "p.html").read_text("utf-8")).tags)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["torqe", "nox"], 'Did you mean "torque"?'),
        (["engine", "nox"], "cannot be an axis"),
        (["slip", "nox", "--test", SWEEP], "has both methane_slip_pct and nox_g_kwh"),
        (['x"; DROP TABLE modes; --', "nox"], "is no result, channel or tag"),
        (["bsfc", "nox", "--output", "p.jpg"], "in .png, .svg"),
    ],
)
def test_a_mistake_is_named(demo, arguments, message):
    printed = demo.cli("plot", *arguments)
    assert printed.code == 2
    assert message in printed.err


def test_the_pages_address_keeps_the_plot_and_a_mistake_keeps_the_form(demo):
    page = Page(served(demo, "/plot", f"x=EGR&y=nox&test={SWEEP}"))
    assert sum(link.startswith("/report?") for link in page.links) == 12
    (download,) = (link for link in page.links if link.startswith("/plot.csv"))
    assert served(demo, *download.split("?")).body.decode().count(SWEEP) == 12
    mistaken = served(demo, "/plot", f"x=EGRR&y=nox&test={SWEEP}")
    assert 'value="EGRR"' in mistaken
    assert 'Did you mean "EGR"?' in Page(mistaken).text


def test_a_report_draws_a_sweep_over_what_was_swept_and_a_map_as_contours(demo):
    def titles(page):
        return re.findall(r'role="img" aria-label="([^"]+)"', page.section("results").html)

    assert titles(report_of(demo, SWEEP)) == ["Results over EGR"]
    engine_map = report_of(demo, MAP)
    assert titles(engine_map) == ["Results over speed and load"]
    assert "full-load curve" in engine_map.text
    assert len(re.findall(r'id="mode-\d+"', engine_map.html)) == 1  # of 63
    assert 'id="mode-7" open' in served(demo, "/report", f"test={MAP}&mode=7")


@pytest.mark.parametrize(
    ("channels", "settings", "expected"),
    [
        ({"T exh": [300, 320, 340, 360], "EGR rate": [0, 8, 11, 25]}, {}, "EGR rate"),
        ({"Soot": [1, 1.2, 2, 5], "Valve": [10, 20, 30, 40]}, {}, "Valve"),
        ({"Point no": [1, 2, 3, 4], "EGR": [20, 20.1, 19.9, 20]}, {}, None),
        ({"A": [1, 2, 3, 4], "B": [1, 2, 4, 8]}, {"swept": "b"}, "B"),
    ],
)
def test_the_swept_channel_is_found(channels, settings, expected):
    own = [own_variable(name, "") for name in channels]
    modes = [
        {"speed_rpm": 1500 + at, "power_kw": 50 - at} | {v.key: channels[v.label][at] for v in own}
        for at in range(4)
    ]
    found = swept_variable(type("Record", (), {"settings": settings}), modes, own)
    assert (found and found.label) == expected


def test_no_cycle_or_map_of_the_demo_is_taken_for_a_sweep(demo):
    with open_warehouse(demo.lake) as warehouse:
        records = [record for record in map(warehouse.record, warehouse.test_ids) if record.modes]
        assert [r.test_id for r in records if swept_variable(r, *mode_points(r))] == [SWEEP]


def test_the_full_load_curve_is_found_among_the_points():
    random, speeds, tops = np.random.default_rng(0), [1000, 1400, 1800, 2200], [300, 500, 480, 350]
    speed = np.repeat(speeds, 4) + random.normal(0, 2, 16)
    load = np.outer(tops, [0.25, 0.5, 0.75, 1]).ravel()
    found = highest_loads(speed, load)
    assert found[1].tolist() == tops
    assert is_map(speed, load)
    assert not is_map(np.linspace(1000, 2000, 8), np.linspace(1, 2, 8) ** 2)  # a propeller curve


@given(st.lists(st.floats(-1e12, 1e12).map(lambda x: round(x, 3)), min_size=5, max_size=40))
def test_contour_levels_rise_and_enclose_every_value(values):
    levels = contour_levels(np.array(values))
    assert len(levels) > 1
    assert (np.diff(levels) > 0).all()
    assert levels[0] <= min(values) <= max(values) <= levels[-1]


def test_a_point_of_a_transients_map_is_its_mass_over_its_work():
    samples = {"speed_rpm": [1000, 1000, 2000, 1500], "power_kw": [11, 11.2, 100, 0.1]}
    samples |= {"nox_g_h": [10, 90, 200, 5.0], "duration_s": [3, 1, 1, 1.0]}
    points = averaged_samples(pl.DataFrame(samples, strict=False))
    assert [point["nox_g_kwh"] for point in points] == pytest.approx([(30 + 90) / 44.2, 2])
