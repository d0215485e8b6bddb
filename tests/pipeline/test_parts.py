"""Parts: a folder calculated again under other settings. NOx figures: the worksheet's."""

import pytest

from dynolake._lake.runs.withdrawal import reinstate, withdraw
from dynolake._lake.storage.layout import LakeError, remove_tree
from tests.support.lab import shared_lab

CORRECTED, UNCORRECTED = pytest.approx(116.633, abs=2e-3), pytest.approx(146.087, abs=2e-3)
RAW = '\n[parts.raw]\nnox_correction = "none"\n'
RUNS = '\n[parts.cold]\nlogs = "cold*"\nweight = 0.1\n[parts.hot]\nlogs = "hot*"\nweight = 0.9\n'


def add_settings(lab, text, test_id="a"):
    lab.write(f"{test_id}/test.toml", (lab.inbox / test_id / "test.toml").read_text() + text)


def nox(lab):
    return dict(lab.rows("SELECT test_id, nox_g_h FROM modes"))


def statuses(lab):
    shown = lab.rows("SELECT test_id, status FROM tests")
    return {name: "results" if status in ("ok", "warning") else status for name, status in shown}


@shared_lab
def parted(lab):
    lab.add("a")
    add_settings(lab, RAW)
    assert lab.run().computed == ["a", "a@raw"]


def test_a_part_is_a_test_of_its_own_also_after_a_rebuild(parted):
    assert nox(parted) == {"a": CORRECTED, "a@raw": UNCORRECTED}
    assert parted.rows("SELECT part_of FROM tests ORDER BY test_id") == [(None,), ("a",)]
    assert parted.run().computed == []
    before = parted.contents(with_times=True)
    remove_tree(parted.lake.derived)
    assert parted.run("a").computed == ["a", "a@raw"]
    assert parted.contents(with_times=True) == before


def test_an_empty_table_takes_a_setting_from_a_part(lab):
    lab.add("a", "eu-si-4stroke")
    add_settings(
        lab, "\n[limits]\nnox = 0.1\n[parts.free]\nlimits = {}\n[parts.bound]\nlimits.co = 999\n"
    )
    lab.run()
    limits = lab.rows("SELECT test_id, limit_g_kwh FROM cycle_results WHERE species = 'nox'")
    assert dict(limits) == {"a": 0.1, "a@free": None, "a@bound": 0.1}


def test_a_change_to_a_part_is_history_of_that_part_alone(parted):
    add_settings(parted, 'engine = "E1"\n[parts.same]\n')
    assert parted.run().computed == ["a@raw", "a@same"]
    assert parted.rows("SELECT DISTINCT test_id, reason FROM result_history") == [
        ("a@raw", "settings changed: engine")
    ]


def test_a_test_is_chosen_with_its_parts_and_a_part_alone(parted):
    assert parted.run("a", force=True).computed == ["a", "a@raw"]
    assert parted.run("a@raw", force=True).computed == ["a@raw"]
    add_settings(parted, "[parts.new]\n")
    assert parted.run("*@new").computed == ["a@new"]


def test_a_removed_part_is_withdrawn_until_it_is_stated_again(parted):
    parted.edit("a/test.toml", RAW, "")
    assert parted.run().computed == ["a@raw"]
    assert statuses(parted) == {"a": "results", "a@raw": "withdrawn"}
    assert (
        parted.value("SELECT value FROM result_history WHERE quantity = 'nox_g_h'") == UNCORRECTED
    )
    assert parted.run().computed == []
    with pytest.raises(LakeError, match="no longer in its test's settings"):
        reinstate(parted.lake, ["a@raw"])
    add_settings(parted, RAW)
    parted.run()
    assert nox(parted)["a@raw"] == UNCORRECTED


def test_a_test_is_withdrawn_with_its_parts_and_a_part_alone(parted):
    assert withdraw(parted.lake, ["a"], "") == ["a", "a@raw"]
    add_settings(parted, "[parts.new]\n")
    parted.run()
    assert statuses(parted) == {"a": "withdrawn", "a@raw": "withdrawn"}
    reinstate(parted.lake, ["a"])
    assert withdraw(parted.lake, ["a@raw"], "") == ["a@raw"]
    parted.run()
    assert statuses(parted) == {"a": "results", "a@new": "results", "a@raw": "withdrawn"}


@pytest.mark.parametrize(
    ("text", "said"), [('engin = "x"', "Did you mean engine?"), ('logs = "x*"', "matches no log")]
)
def test_a_fault_in_a_part_holds_that_part_and_names_its_line(parted, text, said):
    add_settings(parted, text)
    summary = parted.run()
    lines = len((parted.inbox / "a/test.toml").read_text().splitlines())
    assert summary.held == ["a@raw"]
    assert summary.problems["a@raw"][0].startswith(f"a/test.toml, line {lines}: ")
    assert said in summary.problems["a@raw"][0]


@pytest.mark.parametrize("text", ["[unclosed", "weight = -1"])
def test_settings_that_hide_the_parts_hold_them_too(parted, text):
    add_settings(parted, text)
    assert parted.run().held == ["a", "a@raw"]
    assert parted.run().computed == []
    parted.edit("a/test.toml", text, "")
    parted.run()
    assert nox(parted) == {"a": CORRECTED, "a@raw": UNCORRECTED}


def test_a_folder_keeps_its_id_against_a_part(parted):
    parted.add("a@raw")
    summary = parted.run()
    assert "Rename the part" in summary.problems["a"][0]
    assert nox(parted) == {"a@raw": CORRECTED}
    parted.remove("a@raw")
    assert parted.run().computed == []
    parted.edit("a/test.toml", "parts.raw", "parts.plain")
    parted.run()
    assert nox(parted) == {"a": CORRECTED, "a@raw": CORRECTED, "a@plain": UNCORRECTED}


@shared_lab
def runs(lab):
    for seed, name in enumerate(("cold", "hot")):
        lab.add_transient("t", duration_s=40 + 20 * seed, seed=seed)
        for log in ("analyzer.csv", "flow.csv"):
            (lab.inbox / "t" / log).rename(lab.inbox / "t" / f"{name}-{log}")
    add_settings(lab, RUNS, "t")
    lab.run()


def test_weighted_parts_give_the_test_their_composite(runs):
    assert statuses(runs) == dict.fromkeys(("t", "t@cold", "t@hot"), "results")
    sums = """
        SELECT sum(nox_g_h * weight) / sum(greatest(power_kw, 0) * weight)
        FROM samples JOIN (VALUES ('t@cold', 0.1), ('t@hot', 0.9)) w(test_id, weight)
        USING (test_id)
    """
    composite = "SELECT g_kwh FROM cycle_results WHERE test_id = 't' AND species = 'nox'"
    assert runs.value(composite) == pytest.approx(runs.value(sums), rel=1e-3)
    assert runs.value("SELECT count(*) FROM files WHERE test_id = 't' AND row_count > 0") == 4
    assert runs.run("t@hot", force=True).computed == ["t", "t@hot"]


def test_there_is_no_composite_without_one_of_its_runs(runs):
    assert withdraw(runs.lake, ["t@cold"], "") == ["t", "t@cold"]
    runs.write("t/hot-flow.csv", (runs.inbox / "t/hot-flow.csv").read_text() + "\n")
    runs.run()
    assert statuses(runs) == {"t": "withdrawn", "t@cold": "withdrawn", "t@hot": "results"}
    assert runs.value("SELECT count(*) FROM result_history WHERE reason LIKE 'log changed%'")
    assert withdraw(runs.lake, ["t@hot"], "") == ["t", "t@hot"]
    assert reinstate(runs.lake, ["t@hot"]) == ["t@hot"]
    assert reinstate(runs.lake, ["t@cold"]) == ["t", "t@cold"]
    runs.write("t/cold-analyzer.csv", "time [s],co2,nox\n0,5,500\n1,5,500\n")
    summary = runs.run()
    assert summary.held == ["t", "t@cold"]
    assert "Part cold: " in summary.problems["t"][0]
