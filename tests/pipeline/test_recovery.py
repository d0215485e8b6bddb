"""Damage, moves and rebuilds."""

import json
import shutil

import duckdb
import pytest

from tests.support.lab import shared_lab


@shared_lab
def copy(lab):
    """A lake with a mode table, a series, a held test and history."""
    lab.add("point", "esc-mode4")
    lab.add_transient("series", duration_s=20)
    lab.write("held/log.csv", "mode,co2,nox\n1,5,500\n")
    lab.run()
    lab.edit("point/log.csv", ",495.0,", ",346,")
    lab.run()


@pytest.fixture
def published(copy):
    return copy.contents(with_times=True)


def tree(lake):
    return {path: path.is_file() and path.read_bytes() for path in lake.root.rglob("*")}


def raw_log(lab, name):
    return lab.lake.raw_object(lab.value("SELECT sha256 FROM files WHERE path = ?", name))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.chmod(0o644)
    path.write_bytes(content)


@pytest.mark.parametrize("command", [("sql", "SELECT 1"), ("verify",)])
def test_a_copied_lake_works_on_the_next_command_and_reads_its_own_files(
    copy, published, tmp_path, command
):
    moved = copy.copied_to(tmp_path / "moved")
    assert moved.cli(*command).code == 0
    with duckdb.connect(moved.lake.warehouse, read_only=True) as client:
        (view,) = client.execute(
            "SELECT sql FROM duckdb_views() WHERE view_name = 'samples'"
        ).fetchone()
    assert str(moved.lake.root) in view
    assert str(copy.lake.root) not in view
    assert moved.contents(with_times=True) == published
    assert moved.run().computed == []


def test_rebuild_restores_everything_from_the_raw_part_alone(copy, published):
    shutil.rmtree(copy.inbox)
    shutil.rmtree(copy.lake.derived)
    copy.lake.warehouse.unlink()
    assert "dynolake rebuild" in copy.cli("sql", "SELECT 1").err
    assert copy.cli("rebuild").code == 1  # One test is held, as it was.
    assert copy.contents(with_times=True) == published
    assert copy.value("SELECT value FROM result_history WHERE quantity = 'nox_ppm'") == 495
    assert copy.cli("verify").code == 0


def test_a_run_on_one_test_does_not_drop_the_others_whose_derived_files_are_gone(copy, published):
    shutil.rmtree(copy.lake.derived)
    copy.run("point")
    assert copy.contents(with_times=True) == published


VICTIMS = {
    "log": lambda lab: raw_log(lab, "series/flow.csv"),
    "settings": lambda lab: raw_log(lab, "point/test.toml"),
    "first ledger entry": lambda lab: min(lab.lake.ledger.iterdir()),
    "last ledger entry": lambda lab: max(lab.lake.ledger.iterdir()),
    "samples": lambda lab: next(lab.lake.revisions.glob("*/*.samples.parquet")),
    "warehouse": lambda lab: lab.lake.warehouse,
}


@pytest.mark.parametrize("harm", [flip_a_bit, lambda path: path.unlink()], ids=["bit", "missing"])
@pytest.mark.parametrize("victim", VICTIMS)
def test_verify_finds_a_damaged_or_missing_file(copy, victim, harm):
    assert copy.cli("verify").out.endswith(" 0 problems.\n")
    path = VICTIMS[victim](copy)
    harm(path)
    printed = copy.cli("verify")
    assert printed.code == 1
    assert str(path.parent if "ledger" in victim else path) in printed.out


def test_a_damaged_raw_log_changes_no_result_and_the_inbox_restores_it(copy, published):
    flip_a_bit(raw_log(copy, "series/flow.csv"))
    printed = copy.cli("rebuild")
    assert "Waiting:\n  series\n    - series/flow.csv: The lake's copy" in printed.out
    assert copy.contents(with_times=True) == published
    assert copy.run("series", force=True).computed == ["series"]
    assert copy.cli("verify").code == 0


def test_damaged_work_is_done_again_and_never_used(copy, published):
    copy.run("series", force=True, through="wet_basis")
    (work,) = copy.lake.work.iterdir()
    flip_a_bit(work)
    assert copy.run().computed == ["series"]
    assert copy.contents(with_times=True) == published


@pytest.mark.parametrize("copies_lost", [1, 2])
def test_a_lost_warehouse_comes_back_from_its_copy_or_else_from_the_logs(
    copy, published, copies_lost
):
    for path in [copy.lake.warehouse, *copy.lake.originals.iterdir()][:copies_lost]:
        flip_a_bit(path)
    assert len(copy.run("point").computed) == (0 if copies_lost == 1 else 3)
    assert copy.contents(with_times=True) == published


def test_lost_history_is_a_finding_and_stops_no_run(copy):
    first = json.loads(sorted(copy.lake.ledger.iterdir())[1].read_bytes())["publications"][0]
    copy.lake.raw_object(first["values_object"]).unlink()
    copy.run(force=True)
    assert copy.rows("SELECT test_id FROM findings WHERE code = 'history_damaged'") == [("point",)]


@pytest.mark.parametrize(
    "command",
    [
        ("run", "."),
        ("demo",),
        ("sql", "SELECT 1"),
        ("verify",),
        ("rebuild",),
        ("ui", "--port", "0"),
        ("report", "point"),
    ],
)
def test_a_lake_of_a_newer_format_is_refused_untouched(copy, command, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    copy.lake.format_file.write_text('{"format": 2}')
    before = tree(copy.lake)
    printed = copy.cli(*command)
    assert printed.code == 2
    assert "Upgrade dynolake" in printed.err
    assert tree(copy.lake) == before


def test_a_folder_of_someone_elses_is_not_made_a_lake(lab):
    (lab.lake.root / "reports").mkdir(parents=True)
    lab.add("a")
    assert "is no lake" in lab.cli("run", lab.inbox).err
    assert [path.name for path in lab.lake.root.iterdir()] == ["reports"]


@pytest.mark.parametrize(("exists", "cause"), [(True, "is empty"), (False, "does not exist")])
def test_an_unmounted_inbox_is_reported_and_deletes_nothing(copy, published, exists, cause):
    shutil.rmtree(copy.inbox)
    if exists:
        copy.inbox.mkdir()
    printed = copy.cli("run", copy.inbox)
    assert printed.code == 2
    assert cause in printed.err
    assert copy.contents(with_times=True) == published
    assert copy.run("point", force=True).computed == ["point"]
