"""What a run computes, keeps and replaces. NOx figures: the worksheet's, corrected."""

import hashlib
import os
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake._lake.inbox import intake
from dynolake._lake.selection import select_tests
from dynolake._lake.storage.layout import LakeError
from dynolake.schemas.stages import UPSTREAM
from tests.support.lab import Lab, shared_lab

NOX_G_H = 116.633
STAGE_ASSETS = list(UPSTREAM)[2:]  # The two assets that read logs share a stage.


def nox(lab, test_id):
    return lab.value("SELECT nox_g_h FROM modes WHERE test_id = ?", test_id)


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@shared_lab
def two(lab):
    lab.add("a")
    lab.add("cell/b")
    assert lab.run().computed == ["a", "cell/b"]


def test_a_second_run_computes_and_rewrites_nothing(two):
    two.run()  # The copied logs are hashed once more.
    before, inbox = snapshot(two.lake.root), snapshot(two.inbox)
    assert two.run().computed == []
    changed = {path.name for path, _ in snapshot(two.lake.root).items() - before.items()}
    assert changed <= {"last_run.json", "lock"}
    assert snapshot(two.inbox) == inbox


def test_a_touched_log_or_a_reworded_settings_file_computes_nothing(two):
    os.utime(two.inbox / "a" / "point.csv", (1e9, 1e9))
    two.edit("a/test.toml", "[fuel]", "# a remark\n[fuel]")
    two.write("lab.toml", 'procedure = "esc"  # which both tests override')
    assert two.run().computed == []


def test_a_log_changed_with_its_size_and_date_kept_is_recomputed_and_the_old_value_stays(two):
    two.edit("a/point.csv", ",519,", ",346,")
    assert two.run().computed == ["a"]
    assert nox(two, "a") == pytest.approx(NOX_G_H * 346 / 519, abs=1e-3)
    assert two.rows(
        "SELECT test_id, mode, round(value, 3), reason, replaced_at > published_at "
        "FROM result_history WHERE quantity = 'nox_g_h'"
    ) == [("a", 1, NOX_G_H, "log changed: a/point.csv", True)]


def test_a_setting_recomputes_only_the_tests_below_it(two):
    two.write("cell/lab.toml", 'nox_correction = "none"')
    assert two.run().computed == ["cell/b"]
    assert nox(two, "cell/b") == pytest.approx(NOX_G_H / 0.79838, abs=2e-3)
    assert two.rows("SELECT DISTINCT test_id, reason FROM result_history") == [
        ("cell/b", "settings changed: nox_correction")
    ]


def test_a_new_calculation_version_recomputes_even_tests_that_left_the_inbox(two, monkeypatch):
    two.remove("a")
    monkeypatch.setattr("dynolake._lake.storage.revision.CALCULATION_VERSION", "next")
    assert two.run().computed == ["a", "cell/b"]
    assert two.rows("SELECT DISTINCT calculation_version FROM tests") == [("next",)]
    reasons = two.rows("SELECT reason FROM result_history WHERE quantity = 'nox_g_h'")
    assert [reason.endswith("-> next") for (reason,) in reasons] == [True, True]


def test_going_back_to_an_earlier_log_is_history_too(two):
    for old, new in ((",519,", ",346,"), (",346,", ",519,")):
        two.edit("a/point.csv", old, new)
        two.run()
    history = two.rows(
        "SELECT value FROM result_history WHERE quantity = 'nox_ppm' ORDER BY replaced_at"
    )
    assert history == [(519,), (346,)]
    assert nox(two, "a") == pytest.approx(NOX_G_H, abs=1e-3)


def test_force_recomputes_the_chosen_tests_and_equal_values_make_no_history(two):
    before = two.contents(with_times=True)
    assert two.run("cell/*", force=True).computed == ["cell/b"]
    assert two.contents(with_times=True) == before


def test_a_glob_that_matches_nothing_is_refused(two):
    with pytest.raises(LakeError, match='No test matches "c"'):
        two.run("c")


@pytest.mark.parametrize("is_known", [False, True])
def test_an_id_that_looks_like_a_glob_runs_that_test_alone(lab, is_known):
    for name in ("r[1]", "r1"):
        lab.write(f"{name}/log.csv", "mode,co2\n1,5\n")
    if is_known:
        lab.run()
    assert lab.run("r[1]", force=True).computed == ["r[1]"]
    assert lab.run("r[0-9]", force=True).computed == ["r1"]


@given(st.sets(st.text("r1[]*?!", min_size=1, max_size=5), min_size=1))
def test_every_id_names_exactly_its_own_test(test_ids):
    assert all(select_tests([name], test_ids) == [name] for name in test_ids)


def test_a_test_that_becomes_held_loses_its_results_to_the_history(two):
    two.edit("a/test.toml", "h_c", "hc")
    summary = two.run()
    assert summary.statuses["a"] == "held"
    assert "Did you mean h_c?" in summary.problems["a"][0]
    assert two.rows("SELECT DISTINCT test_id FROM modes") == [("cell/b",)]
    assert two.rows("SELECT file, line FROM findings WHERE severity = 'error'") == [
        ("a/test.toml", 5)
    ]
    old = two.value("SELECT value FROM result_history WHERE quantity = 'nox_g_h'")
    assert old == pytest.approx(NOX_G_H, abs=1e-3)
    assert two.run().held == ["a"]


def test_a_test_that_leaves_the_inbox_stays_even_if_its_notes_remain(two):
    (two.inbox / "a" / "point.csv").unlink()
    two.write("a/notes.txt", "Moved the logs to the archive.\nAsk before deleting this folder.\n")
    two.write("README.txt", "Drop your logs here, one folder for each test.\n")
    assert two.run().computed == []
    assert two.rows("SELECT test_id FROM tests ORDER BY 1") == [("a",), ("cell/b",)]
    assert nox(two, "a") == pytest.approx(NOX_G_H, abs=1e-3)


def test_every_result_leads_to_the_bytes_that_gave_it(two):
    files = two.rows("SELECT path, sha256, role FROM files WHERE test_id = 'a' ORDER BY 1")
    assert [(path, role) for path, _, role in files] == [
        ("a/point.csv", "analyzer"),
        ("a/test.toml", "settings"),
    ]
    for path, sha256, _ in files:
        content, stored = (two.inbox / path).read_bytes(), two.lake.raw_object(sha256)
        assert hashlib.sha256(content).hexdigest() == sha256
        assert stored.read_bytes() == content
        assert stored.stat().st_mode & 0o222 == 0


def test_stages_can_run_one_at_a_time_and_nothing_half_done_is_published(two):
    two.edit("a/point.csv", ",519,", ",346,")
    for last in STAGE_ASSETS:
        assert nox(two, "a") == pytest.approx(NOX_G_H, abs=1e-3)
        summary = two.run(through=last)
        assert list(summary.waiting) == ["a"] * (last != "plausibility")
    assert summary.computed == ["a"]
    assert nox(two, "a") == pytest.approx(NOX_G_H * 346 / 519, abs=1e-3)


def test_stage_by_stage_gives_what_one_pass_does(lab, demo):
    lab.inbox = demo.inbox
    for last in STAGE_ASSETS:
        lab.run(through=last)
    assert lab.contents() == demo.contents()
    assert not list(lab.lake.work.iterdir())


def test_a_new_test_reads_no_other_tests_files(lab):
    lab.add_transient("old", duration_s=20)
    lab.run()
    (folder,) = lab.lake.revisions.iterdir()
    for path in folder.glob("*.parquet"):
        path.write_bytes(b"anything that opens this fails")
    lab.add_transient("new", duration_s=20, seed=1)
    assert lab.run().statuses == {"new": "ok", "old": "ok"}
    assert {path.read_bytes()[:8] for path in folder.glob("*.parquet")} == {b"anything"}


def test_superseded_parquet_does_not_pile_up(lab):
    for seed in range(4):
        lab.add_transient("a", duration_s=20, seed=seed)
        lab.run()
    assert len(list(lab.lake.revisions.iterdir())) == 2
    assert lab.value("SELECT count(*) FROM samples") == 200
    assert lab.value("SELECT count(DISTINCT revision) FROM result_history") == 3


@pytest.mark.slow
def test_a_log_still_being_written_is_picked_up_whole_later(two):
    header, row = (two.inbox / "a" / "point.csv").read_text().splitlines()
    two.add("growing")
    writer = (
        "import sys, time, threading\n"
        "stop = threading.Thread(target=sys.stdin.read); stop.start()\n"
        "with open(sys.argv[1], 'w', buffering=1) as log:\n"
        "    print(sys.argv[2], file=log); print(flush=True); mode = 0\n"
        "    while stop.is_alive():\n"
        "        mode += 1; print(f'{mode}{sys.argv[3]}', file=log); time.sleep(0.1)\n"
        "print(mode)"
    )
    command = [sys.executable, "-c", writer, two.inbox / "growing" / "point.csv", header, row[1:]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        summary = two.run(settle_s=1.5)
        modes = int(process.communicate()[0])
    assert "still being written" in summary.waiting["growing"]
    assert two.value("SELECT count(*) FROM tests") == 2
    assert two.run().computed == ["growing"]
    assert two.value("SELECT count(*) FROM modes WHERE test_id = 'growing'") == modes


def test_an_oversized_or_unreadable_file_holds_only_its_test(two):
    with (two.inbox / "a" / "huge.csv").open("wb") as sparse:
        sparse.truncate(intake.MAX_FILE_BYTES + 1)
    two.add("c")
    (two.inbox / "c" / "flows.csv").symlink_to("on-a-drive-that-is-gone")
    assert two.run().held == ["a", "c"]
    assert two.rows("SELECT file, code FROM findings WHERE severity = 'error' ORDER BY 1") == [
        ("a/huge.csv", "file_too_large"),
        ("c/flows.csv", "file_unreadable"),
    ]


def test_a_fault_of_our_own_holds_only_the_test_that_met_it(lab, monkeypatch):
    from dynolake import _alignment

    def align(readings, *others, real=_alignment.align):
        return 1 / 0 if readings[0].file.startswith("a/") else real(readings, *others)

    monkeypatch.setattr(_alignment, "align", align)
    lab.add("a", "esc-mode4")
    lab.add("b", "esc-mode4")
    summary = lab.run()
    assert summary.held == ["a"]
    assert "ZeroDivisionError" in summary.problems["a"][0]
    monkeypatch.undo()
    assert lab.run("a", force=True).held == []


@pytest.mark.parametrize("name", ['it\'s "x"; DROP TABLE modes;--', "试验/Prüf [1]*", "a\\b=c%20"])
def test_names_stay_text(tmp_path, name):
    lab = Lab.within(tmp_path / re.sub(r"[\\%]", "", name))
    lab.add_transient(name, duration_s=20)
    lab.run()
    assert lab.run(name, force=True).computed == [name]
    assert lab.rows("SELECT test_id, count(*) FROM samples GROUP BY 1") == [(name, 200)]


def test_a_file_name_that_is_not_utf8_is_spelled_out(lab):
    lab.add(name := os.fsdecode(b"Pr\xfcfstand"), "esc-mode4")
    assert lab.run(f"{name}/").computed == ["Pr\\xfcfstand"]
