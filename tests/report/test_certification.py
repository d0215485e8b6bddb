"""The pages of certification tests. The simulated readings give exactly the results asked for."""

import polars as pl
import pytest
from starlette.datastructures import QueryParams

from dynolake._checks.catalog import CHECKS
from dynolake._checks.cycle import CYCLE_CHECKS
from dynolake._report.pages.conformity import conformity_page
from dynolake._report.pages.rendering import Site
from dynolake._report.records import open_warehouse
from dynolake._report.site.traces import plot_data, traces_page
from tests.report.support import compared, report_of
from tests.support.certified import MAP, demanded, followed, running
from tests.support.lab import Lab

MADE_UP = {check.name for check in CHECKS} - {check.name for check in CYCLE_CHECKS}
COMMON = (
    'procedure = "esc"\nnox_correction = "none"\nfuel.preset = "diesel"\ntags.simulated = true\n'
    + "".join(f"map.{key} = {value}\n" for key, value in MAP.items())
    + "".join(f'accept.{name} = "Made up"\n' for name in sorted(MADE_UP))
)
WHTC = """
engine = "<b>12 L</b>"
cell = "north"
cycle = "WHTC"
limits = "euro-6"
series.discard = []
stated.pm = "4 mg/kWh"
deterioration.nox.times = 1.15
parts.cold = { logs = "cold*", weight = 0.14 }
parts.hot = { logs = "hot*", weight = 0.86 }
"""


def build_certified(lab):
    for name, nox in (("cold", 0.8), ("hot", 0.2)):
        log = followed(*demanded("WHTC"), nox=nox, co=3.5, hc=0.05)
        speed = (pl.col("speed [rpm]") / 30).alias("vehicle_speed [km/h]")
        lab.write(f"whtc/{name}.csv", log.with_columns(speed).write_csv())
        more = log.with_columns(pl.col("co [ppm wet]") * 1.02)
        lab.write(f"again/{name}.csv", more.write_csv())
    for test_id in ("whtc", "again"):
        lab.write(f"{test_id}/test.toml", COMMON + WHTC)
    speed, torque = demanded("C1")
    torque[2] += 150
    lab.write("c1/log.csv", running(speed, torque).write_csv())
    lab.write("c1/test.toml", f'{COMMON}cycle = "C1"\nregulation = "eu"')
    lab.run()
    return lab


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    return build_certified(Lab.within(tmp_path_factory.mktemp("certified")))


def test_a_composite_shows_its_parts_and_the_figure_that_is_judged(certified):
    page = report_of(certified, "whtc")
    header, *lines = page.section("results").rows
    rows = {line[0]: dict(zip(header, line, strict=False)) for line in reversed(lines)}
    weighted = 0.14 * 0.8 + 0.86 * 0.2
    assert float(rows["NOx"]["Result"].split()[0]) == pytest.approx(weighted, abs=0.001)
    judged, unit = rows["NOx"]["As judged"].split()
    assert (float(judged), unit) == (pytest.approx(1150 * weighted, abs=0.3), "mg/kWh")
    assert rows["NOx"]["Limit"] == "460 mg/kWh"  # published: Euro VI
    assert "PM stated" in rows
    assert any(row[:2] == ["NOx", "0.14"] for row in lines)
    validation = page.section("validation")
    assert validation.text.count("Demand and feedback") == 2
    assert sum(row[:2] == ["Speed", "Slope"] for row in validation.rows) == 2


def test_a_weighted_part_points_to_the_whole(certified):
    page = report_of(certified, "whtc@cold")
    assert "The verdict is drawn on the composite, whtc." in page.text
    assert "Per distance g/km" in page.section("results").rows[0]
    assert compared(certified, "whtc@cold", "whtc@hot").rows[0]["change_pct"] == pytest.approx(
        -75, abs=0.1
    )


def test_a_parts_traces_have_the_demand_and_the_composite_has_none(certified):
    with open_warehouse(certified.lake) as warehouse:
        part, whole = warehouse.record("whtc@hot"), QueryParams(test="whtc")
        (panel,) = plot_data(part, ["cycle:speed_rpm"], None)["panels"]
        assert "no readings of its own" in traces_page(warehouse, Site("", False), whole)
    assert panel["lines"][1]["y"] == pytest.approx(demanded("WHTC")[0])


def test_gains_cancel_between_composites(certified):
    co = compared(certified, "whtc", "again").rows[1]
    assert (co["change_pct"], co["differs"]) == (pytest.approx(2), True)
    assert co["u95_pct"] > 1.2  # 0.6 % repeatability of two instruments in two tests


def test_a_composite_is_explained(certified):
    printed = certified.cli("explain", "whtc", "--species", "nox")
    assert "against a limit of 460 mg/kWh" in printed.out.splitlines()[1]
    assert "0.14 × " in printed.out
    assert "1.15" in printed.out


def test_a_mode_off_its_demand_is_shown(certified):
    rows = report_of(certified, "c1").section("validation").rows[1:]
    assert [row[0] for row in rows if row[-1] == "failed"] == ["3"]


def test_an_engines_page_shows_the_cycle_that_is_missing(certified):
    required = certified.rows("SELECT cycle, test_id, verdict FROM conformity ORDER BY 1")
    assert required == [("WHSC", None, None), ("WHTC", "whtc", "not_evaluated")]
    with open_warehouse(certified.lake) as warehouse:
        page = conformity_page(warehouse, "<b>12 L</b>", Site("", False))
    assert "No verdict: WHTC. Missing: WHSC." in page
    assert "legal requirements were not checked" in page
    assert "<b>12 L" not in page
