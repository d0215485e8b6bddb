"""Taking a test out of the results. The NOx figure is the worksheet's, corrected."""

import json

import pytest

from dynolake._lake.runs.withdrawal import reinstate, withdraw
from dynolake._lake.storage.layout import remove_tree
from tests.support.lab import shared_lab

NOX_G_H = pytest.approx(116.633, abs=1e-3)


@shared_lab
def two(lab):
    lab.add("a", "esc-mode4")
    lab.add("b", "esc-mode4")
    lab.run()


def statuses(lab):
    return dict(lab.rows("SELECT test_id, status FROM tests"))


def tables_with(lab, test_id):
    first_column = json.dumps([test_id]).removesuffix("]")
    tables = lab.contents().items()
    return {name for name, rows in tables if any(row.startswith(first_column) for row in rows)}


def test_a_withdrawn_test_keeps_its_record_and_loses_its_results_until_it_is_brought_back(lab):
    lab.add("a")
    lab.add_transient("b", duration_s=20)
    lab.run()
    before = lab.contents()
    lab.remove("b")

    done = lab.cli("withdraw", "a", "b/", "--reason", "the <probe> leaked")
    assert (done.code, done.out) == (0, "Withdrew 2 tests: a, b.\n")
    for test_id in "ab":
        assert tables_with(lab, test_id) == {"tests", "findings", "files", "result_history"}
    assert lab.rows("SELECT value, reason FROM result_history WHERE quantity = 'nox_g_h'") == [
        (NOX_G_H, "withdrawn")
    ]
    assert "the <probe> leaked" in lab.cli("explain", "a").err
    page = lab.lake.root.parent / "a.html"
    assert lab.cli("report", "a", "--output", page).code == 0
    assert "withdrawn: the &lt;probe&gt; leaked" in page.read_text("utf-8")
    night = lab.cli("run", lab.inbox)
    assert night.code == 0
    assert "0 held, 1 withdrawn. Nothing new." in night.out

    assert lab.cli("withdraw", "*", "--undo").out == "Brought back 2 tests: a, b.\n"
    assert lab.contents() | {"result_history": []} == before
    assert lab.cli("verify").code == 0


def test_only_other_logs_bring_a_withdrawn_test_back_by_themselves(lab):
    lab.add("a")
    lab.write("a/notes.txt", "The probe leaked.")
    lab.run()
    withdraw(lab.lake, ["a"], "")
    lab.write("lab.toml", 'cell = "2"')
    (lab.inbox / "a" / "notes.txt").unlink()
    lab.run(force=True)
    assert statuses(lab) == {"a": "withdrawn"}
    lab.edit("a/point.csv", "2750", "2750.0")
    lab.run()
    assert lab.value("SELECT nox_g_h FROM modes") == NOX_G_H


def test_a_withdrawal_survives_a_rebuild(two):
    withdraw(two.lake, ["a"], "void")
    two.run()
    before = two.contents(with_times=True)
    remove_tree(two.lake.derived)
    two.lake.warehouse.unlink()
    assert two.cli("rebuild").code == 0
    assert two.contents(with_times=True) == before


def test_logs_that_were_regrouped_are_pointed_out_and_leave_the_overview_once_withdrawn(lab):
    lab.add("run-17")
    lab.write("stray.csv", (lab.inbox / "run-17" / "point.csv").read_bytes())
    (lab.inbox / "run-17" / "point.csv").unlink()
    first = lab.run()
    assert (first.held, [note for note in first.remarks if "twice" in note]) == (["stray"], [])
    (lab.inbox / "stray.csv").rename(lab.inbox / "run-17" / "point.csv")
    (remark,) = lab.run().remarks
    assert "The logs of stray have arrived again" in remark

    withdraw(lab.lake, ["stray"], "")
    lab.run()
    assert lab.value("SELECT count(*) FROM findings WHERE severity = 'error'") == 0
    lab.cli("overview")
    page = (lab.lake.reports / "index.html").read_text("utf-8")
    assert " 0 held." in page
    assert "stray" not in page


def test_withdrawing_does_not_hide_a_failed_night(two):
    assert two.cli("run", two.inbox / "unmounted").code == 2
    assert two.cli("withdraw", "a").code == 0
    two.cli("overview")
    assert "does not exist" in (two.lake.reports / "index.html").read_text("utf-8")


def test_a_copy_beside_its_original_is_no_renaming(two):
    two.add("c", "esc-mode4")
    assert two.run().remarks == []


def test_an_id_that_looks_like_a_glob_withdraws_that_test_alone(lab):
    lab.add("run[1]", "esc-mode4")
    lab.add("run1", "esc-mode4")
    lab.run()
    assert withdraw(lab.lake, ["run[1]"], "") == ["run[1]"]
    assert reinstate(lab.lake, ["run*"]) == ["run[1]"]


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["a", "typo"], "No test matches"), (["a", "--undo"], "None of these")]
)
def test_a_mistaken_command_changes_nothing(two, arguments, cause):
    done = two.cli("withdraw", *arguments)
    assert (done.code, cause in done.err) == (2, True)
    assert two.run().computed == []
