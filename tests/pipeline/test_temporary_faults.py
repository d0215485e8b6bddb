"""Trouble with a drive, a permission or the installation is reported, and changes no result."""

import errno
import io
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import duckdb
import pytest

from dynolake import _reading
from dynolake._lake.inbox import intake
from dynolake._lake.inbox.copying import Copier
from dynolake._lake.inbox.scan import unreadable_error
from dynolake._lake.publication import warehouse
from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.runs.withdrawal import reinstate, withdraw
from dynolake._lake.storage.layout import Lake, LakeError, explain_system_error, remove_tree
from dynolake._lake.storage.ledger import Ledger
from tests.support.lab import Lab, forbidden, shared_lab, unprivileged

EIO = OSError(errno.EIO, "Input/output error")


@shared_lab
def copy(lab):
    lab.add("point", "esc-mode4")
    lab.add_transient("cell/series", duration_s=20)
    lab.write("cell/lab.toml", 'cell = "2"')
    lab.run()


@pytest.fixture
def published(copy):
    return copy.contents(with_times=True)


@pytest.fixture
def moved(copy, tmp_path):
    return copy.copied_to(tmp_path / "moved")


def fail_once(monkeypatch, owner, name, error, when):
    real, errors = getattr(owner, name), [error]

    def flaky(first, *others, **options):
        if errors and when(first):
            raise errors.pop()
        return real(first, *others, **options)

    monkeypatch.setattr(owner, name, flaky)


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (EIO, "Input/output"),
        (ImportError("Install the extra"), "extra"),
        (MemoryError(), "Memory"),
        (AttributeError("half an upgrade"), "installation"),
    ],
)
class TestAFaultWhileReading:
    def test_leaves_results_and_the_next_run_tries_again(
        self, copy, published, monkeypatch, error, said
    ):
        fail_once(monkeypatch, _reading, "read_file", error, lambda log: "analyzer" in log.name)
        summary = copy.run(force=True)
        assert (summary.faults, summary.computed) == (["cell/series"], ["point"])
        assert said in summary.waiting["cell/series"]
        assert copy.contents(with_times=True) == published
        assert copy.run().computed == ["cell/series"]

    def test_holds_a_new_test_only_until_it_has_passed(self, lab, monkeypatch, error, said):
        lab.add_transient("new", duration_s=20)
        fail_once(monkeypatch, _reading, "read_file", error, lambda log: "analyzer" in log.name)
        summary = lab.run()
        assert summary.held == ["new"]
        assert said in summary.problems["new"][0]
        assert lab.run().held == []
        assert lab.value("SELECT count(nox_g_h) FROM samples") == 200


@pytest.mark.parametrize("where", ["inbox", "objects"])
def test_one_failed_open_of_a_log_loses_nothing(copy, published, monkeypatch, where):
    log = copy.inbox / "cell/series/analyzer.csv"
    if where == "objects":
        sha256 = copy.value("SELECT sha256 FROM files WHERE path LIKE '%analyzer.csv'")
        log = copy.lake.raw_object(sha256)
    copy.run()
    copy.edit("cell/lab.toml", '"2"', '"3"')
    fail_once(monkeypatch, Path, "open", EIO, lambda path: path == log)
    assert copy.run(force=where == "inbox").faults == ["cell/series"]
    assert copy.contents(with_times=True) == published
    assert copy.run().computed == ["cell/series"]


@pytest.mark.parametrize(
    ("name", "mode", "waiting"),
    [
        ("cell/series/flow.csv", 0, "cell/series"),
        ("cell/series/test.toml", 0, "cell/series"),
        ("cell/lab.toml", 0, "cell/series"),
        ("cell/series", 0, "cell/series"),
        ("cell/series", 0o444, "cell/series"),
        ("cell", 0, "cell"),
    ],
)
def test_what_is_forbidden_for_a_night_waits(copy, published, name, mode, waiting):
    with forbidden(copy.inbox / name, mode=mode):
        summary = copy.run()
        assert copy.run("point").waiting == {}
    assert "Permission denied" in summary.waiting[waiting]
    assert list(summary.statuses) == ["point"]
    assert copy.contents(with_times=True) == published
    after = copy.run()
    assert (after.waiting, after.computed) == ({}, [])


@pytest.mark.parametrize("number", [errno.EIO, errno.EACCES])
def test_no_single_failed_call_to_the_file_system_changes_a_result(copy, published, number):
    copy.run()
    calls, failing = count(), None

    def flaky(real):
        def call(path, *others, **options):
            if str(path).startswith(str(copy.inbox.parent)) and next(calls) == failing:
                raise OSError(number, os.strerror(number))
            return real(path, *others, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in ((os, "stat"), (os, "scandir"), (os, "listdir"), (io, "open")):
            patch.setattr(owner, name, flaky(getattr(owner, name)))
        copy.run()
        for failing in range(next(calls)):  # noqa: B007
            calls = count()
            with suppress(OSError, LakeError):
                copy.run()
    assert failing > 30
    assert copy.run().computed == []
    assert copy.contents(with_times=True) == published


def test_a_read_that_ends_early_without_an_error_is_no_shorter_log(copy, published, monkeypatch):
    monkeypatch.setattr(Copier, "_read_blocks", lambda _, path: [path.read_bytes()[:-100]])
    assert len(copy.run().waiting) == 2
    assert copy.contents(with_times=True) == published


def test_an_unreadable_folder_exits_1_and_an_unreadable_inbox_fails(copy):
    copy.run()
    with forbidden(copy.inbox / "cell"):
        assert copy.cli("run", copy.inbox).code == 1
    with forbidden(copy.inbox), pytest.raises(LakeError, match="Permission denied"):
        copy.run()


def test_a_lab_toml_above_the_inbox_is_not_passed_over_while_its_drive_is_away(copy, published):
    (copy.inbox.parent / "lab.toml").symlink_to("on-a-drive-that-is-gone")
    assert copy.run().faults == ["cell/series", "point"]
    assert copy.contents(with_times=True) == published


@pytest.mark.parametrize("link", ["loop", "cell/loop", "cell/series/loop.csv", "locked"])
def test_a_looping_or_forbidden_link_stops_no_other_test(copy, tmp_path, link):
    (tmp_path / "private" / "logs").mkdir(parents=True)
    target = tmp_path / "private" / "logs" if link == "locked" else copy.inbox / link
    (copy.inbox / link).symlink_to(target)
    copy.add("new", "esc-mode4")
    with forbidden(tmp_path / "private"):
        summary = copy.run()
    (why,) = summary.waiting.values()
    assert why.startswith(f"{link}: ")
    assert ("Permission denied" if link == "locked" else "in a circle") in why
    assert summary.computed == ["new"]
    assert copy.value("SELECT count(*) FROM samples") == 200


@pytest.mark.parametrize("fault", ["settings", "link"])
def test_a_fault_leaves_no_test_behind_that_never_was(copy, fault):
    copy.write("cell/lab.toml", 'cell = "2"\nignore = ["archive"]')
    copy.add("cell/archive", "esc-mode4")
    copy.run()
    if fault == "link":
        (copy.inbox / "loop.csv").symlink_to("loop.csv")
    with forbidden(*[copy.inbox / "cell/lab.toml"] * (fault == "settings")):
        assert ("loop" if fault == "link" else "cell/archive") in copy.run().faults
    assert copy.rows("SELECT test_id FROM tests ORDER BY 1") == [("cell/series",), ("point",)]


def test_a_test_that_left_the_inbox_unread_troubles_no_later_night(copy):
    copy.add("new", "esc-mode4")
    for _ in range(2):
        with forbidden(copy.inbox / "new/log.csv"):
            summary = copy.run()
        assert summary.held == summary.computed == ["new"]
    copy.remove("new")
    summary = copy.run()
    assert summary.held == summary.computed == []


@pytest.mark.parametrize("is_readable", [False, True])
def test_a_test_that_a_fault_hides_is_not_called_renamed(lab, is_readable):
    lab.add("cell/a", "esc-mode4")
    lab.write("cell/lab.toml", "test_id_pattern = '(log)'")
    lab.run()
    if is_readable:
        lab.write("cell/lab.toml", "test_id_pattern = '(log)")
    else:
        lab.add("same logs", "esc-mode4")
    with forbidden(*[lab.inbox / "cell"] * (not is_readable)):
        summary = lab.run()
    assert (len(summary.computed), summary.remarks) == (1, [])


@pytest.mark.parametrize("mount_point_stays", [False, True])
def test_an_inbox_that_vanishes_during_the_scan_fails_the_run(
    copy, published, monkeypatch, mount_point_stays
):
    def scan_and_unmount(inbox, real=intake.scan_inbox):
        scan = real(inbox)
        inbox.rename(inbox.with_name("away"))
        if mount_point_stays:
            inbox.mkdir()
        return scan

    monkeypatch.setattr(intake, "scan_inbox", scan_and_unmount)
    with pytest.raises(LakeError, match="vanished"):
        copy.run()
    assert copy.contents(with_times=True) == published


def lose_as_the_first_release_did(lab, monkeypatch):
    """It recorded the failed read as the test's new state, and published that."""
    ledger = Ledger.read(lab.lake)
    sound = ledger.latest["cell/series"]
    lost = replace(
        sound, logs=sound.logs[1:], problems=(unreadable_error(sound.logs[0].name, EIO),)
    )
    ledger.append([lost])

    def take_as_it_stands(lake, real=Ledger.read):
        read = real(lake)
        read.latest["cell/series"] = lost
        return read

    with monkeypatch.context() as release:
        release.setattr(Ledger, "read", take_as_it_stands)
        release.setattr("dynolake._lake.storage.revision.TEMPORARY_FAULTS", set())
        lab.remove("cell")
        assert lab.run().held == ["cell/series"]
    assert lab.value("SELECT count(*) FROM samples") == 0
    return lost


def test_rebuild_brings_back_what_the_first_release_lost(copy, monkeypatch):
    before = copy.contents()
    lose_as_the_first_release_did(copy, monkeypatch)
    shutil.rmtree(copy.inbox)
    assert copy.cli("rebuild").code == 0
    assert copy.contents() | {"result_history": []} == before


def test_a_lost_test_that_was_then_withdrawn_stays_withdrawn(copy, monkeypatch):
    lost = lose_as_the_first_release_did(copy, monkeypatch)
    withdraw(copy.lake, ["cell/series"], "")
    ledger = Ledger.read(copy.lake)
    ledger.append([lost.with_withdrawal(ledger.latest["cell/series"].withdrawal)])
    assert copy.run().statuses["cell/series"] == "withdrawn"
    reinstate(copy.lake, ["cell/series"])
    copy.run()
    assert copy.value("SELECT count(*) FROM samples") == 200


def test_a_log_that_grows_is_left_although_its_shares_clock_is_years_behind(lab):
    lab.add("a")
    header, row = (lab.inbox / "a/point.csv").read_text().splitlines()
    stop = threading.Event()

    def log_on():
        while not stop.wait(0.02):
            lab.write("a/point.csv", f"{header}\n{row}\n")

    (logger := threading.Thread(target=log_on)).start()
    summary = lab.run(settle_s=1)
    stop.set()
    logger.join()
    assert "still being written" in summary.waiting["a"]
    assert not list((lab.lake.root / "raw").glob("objects/*/*"))
    assert lab.run().computed == ["a"]


def test_the_swap_is_tried_again_while_a_client_blocks_it(copy, monkeypatch):
    copy.run()
    copy.edit("point/log.csv", ",495.0,", ",346,")
    monkeypatch.setattr(warehouse, "_SWAP_WAITS_S", [0, 0])
    blocked = PermissionError(errno.EACCES, "Access is denied")
    fail_once(monkeypatch, Path, "replace", blocked, lambda path: path.suffix == ".duckdb")
    with unprivileged():
        assert copy.run().computed == ["point"]
    assert copy.value("SELECT nox_ppm FROM modes") == 346


def test_a_read_only_copy_answers_from_its_own_files(moved, published, tmp_path):
    paths = [moved.lake.root, *moved.lake.root.rglob("*")]
    with forbidden(*paths, mode=0o555):
        assert moved.contents(with_times=True) == published
        assert str(moved.lake.root) in moved.value(SAMPLES_VIEW)
        assert moved.cli("verify").code == 0
        assert moved.cli("report", "cell/series", "--output", tmp_path / "report.html").code == 0
        assert "the lake is read-only" in moved.cli("sign", "point", "--by", "x").err
        failed = moved.cli("run", moved.inbox)
    assert (failed.code, "permission" in failed.err, "full" in failed.err) == (2, True, False)
    assert [moved.lake.root, *moved.lake.root.rglob("*")] == paths


SAMPLES_VIEW = "SELECT sql FROM duckdb_views() WHERE view_name = 'samples'"


def view_for_any_client(lab):
    with duckdb.connect(lab.lake.warehouse, read_only=True) as client:
        return client.execute(SAMPLES_VIEW).fetchone()[0]


@pytest.mark.parametrize("is_read_only", [False, True])
def test_readers_that_start_at_once_share_one_repair_of_a_moved_lake(
    moved, monkeypatch, is_read_only
):
    drafts, readers = [], 6
    start = threading.Barrier(readers)

    def point_views_at(draft, *arguments, real=warehouse.Draft.point_views_at):
        drafts.append(draft)
        real(draft, *arguments)

    def read(_):
        start.wait()
        return moved.value("SELECT count(*) FROM samples")

    monkeypatch.setattr(warehouse.Draft, "point_views_at", point_views_at)
    paths = [moved.lake.root, *moved.lake.root.rglob("*")] * is_read_only
    with forbidden(*paths, mode=0o555), ThreadPoolExecutor(readers) as threads:
        assert list(threads.map(read, range(readers))) == [200] * readers
    assert len(drafts) == 1


def test_a_second_path_to_the_lake_repoints_nothing(copy, tmp_path):
    copy.run()
    (tmp_path / "mount").symlink_to(copy.lake.root)
    second = Lab(copy.inbox, Lake(tmp_path / "mount"))  # Unresolved, as a mount stays.
    before = copy.lake.warehouse.stat()
    assert second.value("SELECT count(*) FROM samples") == 200
    assert os.path.samestat(copy.lake.warehouse.stat(), before)
    second.run("cell/series", force=True)
    assert "mount" not in view_for_any_client(copy).replace(str(copy.lake.root), "")


def test_a_reader_on_another_machine_repoints_nothing(moved, copy, monkeypatch):
    monkeypatch.setattr("platform.node", lambda: "another machine")
    assert str(moved.lake.root) in moved.value(SAMPLES_VIEW)
    assert str(copy.lake.root) in view_for_any_client(moved)
    moved.run()
    assert str(moved.lake.root) in view_for_any_client(moved)


def test_a_rerun_hides_neither_a_failed_night_nor_what_waits(copy):
    with forbidden(copy.inbox / "cell/series/flow.csv"):
        copy.run()
    copy.run("point", force=True)
    assert list(RunSummary.read(copy.lake).waiting) == ["cell/series"]
    copy.run("cell/series", force=True)
    assert RunSummary.read(copy.lake).waiting == {}
    RunSummary(failure="The inbox is away.").write(copy.lake)
    copy.run("point", force=True)
    assert RunSummary.read(copy.lake).failure == "The inbox is away."
    copy.run()
    assert not RunSummary.read(copy.lake).failure


def test_the_latest_run_may_be_one_of_chosen_tests(copy):
    night = copy.run()
    rerun = copy.run("point")
    assert (RunSummary.read(copy.lake), RunSummary.latest(copy.lake)) == (night, rerun)
    night = copy.run()
    assert RunSummary.latest(copy.lake) == night


def test_only_a_full_disk_is_called_full():
    assert "is full" in explain_system_error(OSError(errno.ENOSPC, ""))
    assert "full" not in explain_system_error(OSError(errno.EACCES, "")) + explain_system_error(
        ImportError("polars")
    )


def test_read_only_files_are_removed_where_the_system_refuses_as_windows_does(
    tmp_path, monkeypatch
):
    def unlink(path, real=os.unlink, **options):
        if not os.stat(path, **options).st_mode & 0o200:  # noqa: PTH116
            raise PermissionError
        real(path, **options)

    (tmp_path / "scratch").mkdir()
    (tmp_path / "scratch" / "draft").touch(0o444)
    monkeypatch.setattr(os, "unlink", unlink)
    remove_tree(tmp_path / "scratch")
    assert not list(tmp_path.iterdir())
