"""The forms of --edit, sent as a browser sends them. All data is simulated."""

import codecs
import re
import tomllib
from dataclasses import replace
from datetime import date, datetime
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake import _chain
from dynolake._editing.declarations import Declaration
from dynolake._model.toml_text import key_path
from dynolake.schemas.findings import Finding, Remedy
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.base import Section
from tests.editing.support import EXPORT, SETTINGS, add_genset, form_of, visit
from tests.support.transient import SETTINGS as DIESEL


def draft_of(screen):
    return tomllib.loads(screen.value("The file as text"))


def test_new_logs_are_listed_asked_about_saved_and_run(shared):
    shared.write("new/export.csv", EXPORT)
    shared.write("notes/todo.txt", "Call the customer.\n")
    listed = visit(shared.url, "/inbox").page.rows[1:]
    assert ["new", "new", "Run"] in listed
    assert "notes" not in [row[0] for row in listed]

    screen = form_of(shared.url, "new")
    assert "Column CO2 [%] starts with: 8,42 | 7,35 | 6,03" in screen.text
    assert "Lines that will change" not in screen.submit().text  # No proposal is taken unasked.
    for gas in ("co2", "co", "nox"):
        screen.tick(f"set channels.{gas}.basis=dry")
    preview = screen.fill({"Fuel": "diesel"}).submit()
    assert not (shared.inbox / "new/test.toml").exists()
    assert '+fuel.preset = "diesel"' in preview.text

    assert "Emissions test report" in preview.save().text
    assert shared.value("SELECT count(nox_g_kwh) FROM modes WHERE test_id = 'new'") == 5
    assert "new" not in [row[0] for row in visit(shared.url, "/inbox").page.rows]
    shared.edit("new/test.toml", "diesel", "gasoline")
    assert ["new", "settings changed", "Run"] in visit(shared.url, "/inbox").page.rows


def test_the_preview_shows_what_is_then_published_and_only_one_line_changes(shared):
    file = add_genset(shared, "moved")
    file.write_bytes(before := codecs.BOM_UTF8 + SETTINGS.replace("\n", "\r\n").encode())
    file.chmod(0o640)
    shared.run("moved")
    query = "SELECT g_kwh FROM cycle_results WHERE test_id = 'moved' AND species = 'nox'"
    old = shared.value(query)

    preview = form_of(shared.url, "moved").fill({"constants.humidity": "25 g/kg"}).submit()
    assert file.read_bytes() == before
    assert re.search("Published Pass, no warnings After saving (Fail|Not evaluated)", preview.text)
    preview.save()
    (row,) = (row for row in preview.page.rows if row[0] == "NOx")
    assert row[-1] == f"{100 * (shared.value(query) / old - 1):+.2f}"
    assert float(row[-1]) > 20
    assert file.read_bytes() == before.replace(b"7.8 g/kg", b"25 g/kg")
    assert file.stat().st_mode & 0o777 == 0o640
    assert sorted(path.name for path in file.parent.iterdir()) == ["export.csv", "test.toml"]


def test_a_change_after_the_preview_is_previewed_and_not_saved(shared):
    file = add_genset(shared, "twice")
    preview = form_of(shared.url, "twice").fill({"Engine": "A"}).submit()
    again = preview.fill({"Test cell": "B"}).save()
    assert "Nothing was saved yet" in again.text
    assert file.read_text("utf-8") == SETTINGS
    assert (draft_of(again)["engine"], draft_of(again)["cell"]) == ("A", "B")


@pytest.mark.parametrize(
    ("label", "text", "words"),
    [
        ("Maximum power, kW", "7,5", "max_power_kw"),
        ("Maximum power, kW", "-5", "greater than 0"),
        ("weights", "0.5, 0.5", "both cycle and weights"),
        ("ignore", "*.csv", "there is no test invalid"),
        ("The file as text", "cycle = D2", "not valid TOML"),
        ("The file as text", 'cylce = "D2"', "Did you mean cycle?"),
        ("series.exclude, start", "5 s", "lacks"),
    ],
)
def test_invalid_settings_are_explained_and_never_saved(shared, label, text, words):
    file = add_genset(shared, "invalid")
    preview = form_of(shared.url, "invalid").fill({label: text}).submit()
    assert words in preview.text
    assert not preview.can_save
    assert "Nothing was saved" in preview.save().text
    assert file.read_text("utf-8") == SETTINGS


def test_a_file_that_is_not_toml_can_be_corrected_as_text(shared):
    add_genset(shared, "broken", SETTINGS.replace('"D2"', "D2"))
    screen = form_of(shared.url, "broken")
    assert "line 2" in screen.text
    assert screen.fill({"The file as text": SETTINGS}).submit().can_save


def test_an_emptied_field_removes_its_key_and_a_table_that_is_then_empty(shared):
    add_genset(shared, "emptied", f'{SETTINGS}[gas]\npreset = "methane"\n')
    preview = form_of(shared.url, "emptied").fill({"gas.preset": "", "Cycle": ""}).submit()
    assert draft_of(preview).keys() == tomllib.loads(SETTINGS).keys() - {"cycle"}


def test_entries_columns_and_own_limits_can_be_added(shared):
    add_genset(shared, "added", 'basis = "dry"\nlimits = "euro-6"\nfuel.preset = "diesel"\n')
    answers = {
        "tags, name": "customer.name",
        "tags, value": "1.10",
        "channels, name": "nox",
        "channels, key": "full_scale",
        "channels, value": "1000 ppm",
        "Channel of Fuel": "fuel_flow",
        "Unit of Fuel": "kg/h",
        "Limits, other": "nox = 4.0, co = 3.5",
    }
    draft = draft_of(form_of(shared.url, "added").fill(answers).submit())
    assert (draft["tags"], draft["limits"]) == ({"customer.name": "1.10"}, {"nox": 4, "co": 3.5})
    assert draft["channels"] == {
        "nox": {"full_scale": "1000 ppm"},
        "fuel_flow": {"column": "Fuel", "unit": "kg/h"},
    }


def test_a_loose_log_gets_a_file_of_its_own_name(shared):
    for name in ("loose.csv", "other.csv", "test.csv"):
        shared.write(name, EXPORT)
    form_of(shared.url, "loose").fill({"basis": "dry", "Fuel": "diesel"}).submit().save()
    assert [path.name for path in shared.inbox.glob("*.toml")] == ["loose.toml"]
    assert shared.rows("SELECT test_id FROM tests WHERE test_id IN ('loose', 'other')") == [
        ("loose",)
    ]
    assert "move it into a folder of its own" in form_of(shared.url, "test").text


def test_a_parts_changes_go_under_its_table_and_keep_the_inherited_exclusions(shared):
    shared.add_transient("cell/run", 60)
    shared.write("cell/lab.toml", 'series.exclude = [{ start = "1 s", end = "2 s", reason = "A" }]')
    shared.write("cell/run/test.toml", f"{DIESEL}[parts.b]\ncell = 'B'\n")
    entry = {f"series.exclude, {k}": v for k, v in (("start", "9 s"), ("end", "10 s"))}
    screen = form_of(shared.url, "cell/run@b").fill(entry | {"series.exclude, reason": "B"})
    preview = screen.submit()
    draft = draft_of(preview)
    assert [each["reason"] for each in draft["parts"]["b"]["series"]["exclude"]] == ["A", "B"]
    assert "series" not in draft
    undone = preview.tick('remove series.exclude={ start = "9 s"').submit()
    assert draft_of(undone)["parts"] == {"b": {"cell": "B"}}
    emptied = undone.tick("remove series.exclude").submit()
    assert draft_of(emptied)["parts"]["b"]["series"] == {"exclude": []}
    assert "has no test" in form_of(shared.url, "cell/run@c").text


def test_a_weighted_part_previews_the_composite_too(shared):
    shared.add_transient("both", 60)
    parts = "[parts.cold]\nweight = 1\n[parts.hot]\nweight = 6\n"
    shared.write("both/test.toml", DIESEL + parts)
    preview = form_of(shared.url, "both@hot").fill({"nox_correction": "none"}).submit()
    assert "Results of the whole test, both" in preview.text


def test_remedies_and_acceptances_come_from_the_findings(shared, monkeypatch):
    remedies = (
        Remedy("Set the delay of nox to 2 s", "channels.nox.delay", "2 s"),
        Remedy("Exclude 5 to 6 s", "series.exclude", {"start": "5 s", "end": "6 s"}),
    )
    planted = Finding("warning", "no_jumps", "Planted.", channels=("co", "nox"), remedies=remedies)
    after = _chain.after
    monkeypatch.setattr(_chain, "after", lambda *a: replace(after(*a), findings=(planted,)))
    shared.add_transient("planted", 60)
    earlier = 'accept.no_jumps = { reason = "Flange", channels = ["torque"] }\n'
    shared.write("planted/test.toml", earlier + DIESEL)

    screen = form_of(shared.url, "planted").tick("remedy 1=[")
    screen.fill({"Reason for the exclusion": "Purge", "Reason to accept no_jumps": "Sensor"})
    draft = draft_of(screen.submit())
    everywhere = draft_of(screen.tick("accept no_jumps 1=co", False).submit())
    assert everywhere["accept"] == {"no_jumps": "Flange; Sensor"}
    assert draft["channels"] == {"nox": {"delay": "2 s"}}
    assert draft["series"] == {"exclude": [{"start": "5 s", "end": "6 s", "reason": "Purge"}]}
    assert draft["accept"] == {
        "no_jumps": {"reason": "Flange; Sensor", "channels": ["torque", "co", "nox"]}
    }


def test_every_declared_setting_has_a_field(shared):
    add_genset(shared, "fields")
    keys = [each.name.partition(" ")[2] for each in form_of(shared.url, "fields").forms["/edit"]]
    for name in Settings.model_fields:
        assert any(key.split(".")[0] == name for key in keys), name


def test_an_empty_field_says_what_applies_instead(shared):
    add_genset(shared, "inherits/a")
    shared.write("inherits/lab.toml", 'cell = "north"')
    html = form_of(shared.url, "inherits/a").page.html
    assert 'aria-label="Test cell" placeholder="inherited: north"' in html
    assert 'aria-label="series.average_last" placeholder="default: 30 s"' in html


def test_a_new_declaration_needs_no_code_of_its_own():
    class Bench(Section):
        brand: Literal["a", "b"] | None = None

    assert Declaration(Bench | None).keys == ["brand"]
    brand = Declaration(Bench.model_fields["brand"].annotation)
    assert (brand.choices, brand.has_only_choices) == (["a", "b"], True)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("engine", "17", "17"),
        ("engine", '"Big" # 2', '"Big" # 2'),
        ("engine", "a = 1", "a = 1"),
        ("constants.humidity", '"7.8 g/kg"', "7.8 g/kg"),
        ("channels.co.column", "3", 3),
        ("channels.co.column", '"3"', "3"),
        ("channels.co.ignore", "true", True),
        ("max_power_kw", "100", 100),
        ("max_power_kw", "100.50", 100.5),
        ("weights", "0.5, 0.5", [0.5, 0.5]),
        ("weights", "[1]", [1]),
        ("ignore", "*.bak, old", ["*.bak", "old"]),
        ("limits", "nox = 4", {"nox": 4}),
        ("fuel.mass_pct", "{ C = 86.5, H = 13.5 }", {"C": 86.5, "H": 13.5}),
        ("accept.a", '{ reason = "x", channels = ["co"] }', {"reason": "x", "channels": ["co"]}),
        ("tested_at", "2026-03-02 09:30:00", datetime(2026, 3, 2, 9, 30)),
        ("tested_at", "2026-03-02", date(2026, 3, 2)),
        ("tags.version", "1.10", "1.10"),
    ],
)
def test_a_fields_text_is_read_by_its_declared_type(key, text, value):
    parsed = Declaration.of(key_path(key)).parse(text)
    assert (parsed, type(parsed)) == (value, type(value))


@given(
    st.sampled_from(["engine", "channels.co.column", "tags.a", "limits"]),
    st.text() | st.sampled_from(["3", "true", '"a"', "a = 1", " a", "[1]", "2026-03-02"]),
)
def test_any_text_comes_back_from_its_field_unchanged(key, value):
    declared = Declaration.of(key_path(key))
    assert declared.parse(declared.as_text(value).strip()) == value
