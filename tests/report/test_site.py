"""The served pages, asked over HTTP from a server of the test's own. All data is simulated."""

import html
import http.client
import io
import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from urllib.parse import parse_qs, urlsplit

import openpyxl
import pytest
import yaml

from dynolake._lake.storage.layout import Lake
from dynolake._report.addresses import address, report_address
from dynolake._report.site.server import serving
from tests.report.support import ODD_CHANNEL, ODD_ID, ODD_LABEL, Page
from tests.support.lab import forbidden


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def page(self):
        return Page(self.body.decode())


def ask(url, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    try:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return Reply(reply.status, reply.headers, reply.read())
    finally:
        connection.close()


def listed(url, **query):
    return [row[0].split()[0] for row in ask(url, address("tests", **query)).page.rows[1:]]


def test_the_first_page_leads_with_each_planted_trouble(site, week):
    page, troubles = ask(site, "/").page, week.troubles
    assert troubles["no_fuel_unit"][0] in page.section("held").text
    assert troubles["nox_in_volts"][0] in page.section("alert").text
    assert "rig/resigned" in page.section("outdated").text
    assert "rig/over" in page.section("fail").text
    assert "rig/signed" not in page.html.split('id="tests"')[0]
    assert page.html.index('id="held"') < page.html.index('id="tests"')


def test_the_pages_of_the_list_hold_every_test_once(site, week):
    shown = listed(site, order="id") + listed(site, order="id", page=2)
    assert shown == [row[0] for row in week.rows("SELECT test_id FROM tests ORDER BY 1")]
    assert "No test matches" in ask(site, "/tests?page=3").page.text
    assert "/tests?order=id&page=2" in ask(site, "/tests?order=id").page.links


@pytest.mark.parametrize(
    ("query", "condition"),
    [
        ({"q": "d4 CELL-2"}, "test_id LIKE 'cell-2/%D4%'"),
        ({"cell": "cell-1", "engine": "D6-0142"}, "engine = 'D6-0142'"),
        ({"since": "2026-03-03", "until": "2026-03-04"}, "day(tested_at) IN (3, 4)"),
        ({"verdict": "fail"}, "verdict = 'fail'"),
        ({"show": "held"}, "status = 'held'"),
        ({"show": "signed"}, "test_id = 'rig/signed'"),
        ({"show": "outdated"}, "test_id = 'rig/resigned'"),
        ({"show": "unchecked"}, "test_id = 'rig/alone'"),
        ({"show": "judged"}, "test_id IN ('rig/accepted', 'rig/purged')"),
    ],
)
def test_filters(site, week, query, condition):
    wanted = week.rows(f"SELECT test_id FROM tests WHERE {condition} ORDER BY 1")
    assert wanted
    assert listed(site, order="id", **query) == [row[0] for row in wanted]


@pytest.mark.parametrize("words", ["%", "_", "' OR 1=1 --", '"><b>'])
def test_a_search_is_taken_literally(site, words):
    page = ask(site, address("tests", q=f"rig{words}", cell=words)).page
    assert "No test matches" in page.text
    assert page.tags.count("b") == 1  # the menu's


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/report?test=rig/signde", 404, 'Did you mean "rig/signed"?'),
        ("/report", 404, "There is no test"),
        ("/tests?since=yesterday", 400, "is not a date"),
        ("/tests?show=all", 400, "is not a choice for show"),
        ("/tests?page=x", 400, "is not a number"),
        ("/traces.json?test=rig/purged&start=nan&end=1", 400, "is not a number"),
        ("/compare?test=rig/signed", 400, "takes two tests, not 1"),
        ("/emissions.duckdb", 404, "no such page"),
    ],
)
def test_mistakes(site, path, status, words):
    reply = ask(site, path)
    assert reply.status == status
    assert words in reply.page.text


def test_it_answers_only_to_its_own_name_and_only_to_reading(site):
    assert urlsplit(site).hostname == "127.0.0.1"
    assert ask(site, "/tests", Host="localhost:8080").status == 200
    foreign = ask(site, "/tests", Host="lab.example")
    assert (foreign.status, b"rig/" in foreign.body) == (400, False)
    assert {ask(site, "/", method).status for method in ("POST", "PUT", "DELETE")} == {405}
    assert "default-src 'none'" in ask(site, "/").headers["Content-Security-Policy"]


def test_a_reports_workbook_includes_the_tests_parts(site):
    book = openpyxl.load_workbook(io.BytesIO(ask(site, "/report.xlsx?test=rig/scr").body))
    assert [row[0] for row in book["tests"].values][1:] == ["rig/scr", "rig/scr@engine_out"]


def test_looking_changes_no_file_of_the_lake(site, week):
    def files():
        return {path: path.stat().st_mtime_ns for path in week.lake.root.rglob("*")}

    before = files()
    paths = ["/", "/trends", "/report?test=rig/purged", "/report.xlsx?test=rig/scr"]
    paths += ["/compare?a=rig/signed&b=rig/scr", "/traces?test=rig/scr"]
    assert {ask(site, path).status for path in paths} == {200}
    assert files() == before


def test_users_text_stays_text_and_survives_each_link(troubled):
    with serving(troubled.lake, 0, "http://127.0.0.1:3000") as url:
        first = ask(url, "/").page
        assert report_address(ODD_ID) in first.links
        report = ask(url, report_address(ODD_ID)).page
        saved = ask(url, address("report.html", test=ODD_ID))
        book = ask(url, address("report.xlsx", test=ODD_ID))
    for page in (first, report, saved.page):
        assert ODD_LABEL in page.text
        assert not {"i", "r", "t"} & set(page.tags)
    (rerun,) = (link for link in report.links if "rerun_tests" in link)
    config = yaml.safe_load(parse_qs(urlsplit(rerun).query)["config"][0])
    assert config["resources"]["lake"]["config"] == {"tests": [ODD_ID], "force": True}
    assert saved.headers["Content-Disposition"].startswith("attachment")
    assert all(link.startswith(("#", "data:")) for link in saved.page.links)
    assert ODD_ID in openpyxl.load_workbook(io.BytesIO(book.body)).active["A1"].value


def test_a_run_shows_without_a_restart(lab):
    lab.add("a")
    with serving(lab.lake.create(), 0) as url:
        assert "Nothing is published" in ask(url, "/").page.text
        lab.run()
        assert "116.6328" in ask(url, "/report?test=a").page.text  # the worksheet's NOx
        lab.edit("a/test.toml", "3.0343", "5")
        lab.run()
        reply = ask(url, "/report?test=a")
    assert reply.status == 200
    assert "116.6328" not in reply.page.section("sheets").text


def test_zooming_in_gives_every_reading_with_what_is_marked_there(site):
    def panels(start, end):
        chosen = ["fuel_kg_h", "speed_rpm", f'own:["{ODD_CHANNEL}", "degC"]']
        path = address("traces.json", test="rig/purged", channel=chosen, start=start, end=end)
        return json.loads(ask(site, path).body)["panels"]

    fuel, speed, own = panels(195, 210)
    (line,) = own["lines"]
    assert line["x"] == pytest.approx([tenth / 10 for tenth in range(1949, 2102)])
    assert line["y"] == pytest.approx([300 + time for time in line["x"]])
    faults = [(mark["start"], mark["end"]) for mark in fuel["marks"] if mark["kind"] == "warning"]
    assert pytest.approx((200, 205), abs=3) in faults
    fuel, speed, _ = panels(95, 115)
    assert [(m["kind"], m["start"], m["end"]) for m in speed["marks"]] == [("excluded", 100, 110)]
    assert None in fuel["lines"][0]["y"]


def test_a_taken_port_is_named(site, week):
    printed = week.cli("serve", "--port", urlsplit(site).port)
    assert printed.code == 2
    assert "Choose another --port" in printed.err


def test_own_channels_with_similar_names_keep_their_own_traces(lab):
    header = 'mode,power [kW],fuel_flow [kg/h],"A, B",A [B]\n'
    lab.write("a/log.csv", f"{header}1,60,13,1,10\n2,30,7,2,20\n")
    lab.write("a/test.toml", 'fuel.preset = "diesel"')
    lab.run()
    with serving(lab.lake, 0) as url:
        page = ask(url, "/traces?test=a").page
        keys = [html.unescape(key) for key in re.findall(r'value="(own:.*?)"', page.html)]
        panels = json.loads(ask(url, address("traces.json", test="a", channel=keys)).body)["panels"]
    assert {panel["title"]: panel["lines"][0]["y"] for panel in panels} == {
        "A, B": [1, 2],
        "A [B]": [10, 20],
    }


def test_the_first_pages_of_a_moved_read_only_lake_load_at_once(troubled, tmp_path):
    lake = Lake.at(shutil.copytree(troubled.lake.root, tmp_path / "moved"))
    folders = [lake.root, *(path for path in lake.root.rglob("*") if path.is_dir())]
    paths = ["/", "/tests", "/trends", "/tests?q=steps"] * 2
    with (
        forbidden(*folders, lake.root / "lock", mode=0o555),
        serving(lake, 0) as url,
        ThreadPoolExecutor(len(paths)) as clients,
    ):
        assert set(clients.map(lambda path: ask(url, path).status, paths)) == {200}
