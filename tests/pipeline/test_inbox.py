import os

import pytest

from dynolake._lake.inbox.scan import load_test, scan_inbox
from dynolake._model.settings import merge_settings
from dynolake.schemas.findings import InputError


def found(lab):
    return {test_id: list(test.logs) for test_id, test in scan_inbox(lab.inbox).tests.items()}


def test_a_folder_with_logs_is_a_test_and_so_is_a_log_in_the_root(lab):
    for name in ("a/b/gas.csv", "a/b/flow.csv", "a/b/photo.JPG", "a/b/~$x.xlsx", "solo.v2.csv"):
        lab.write(name, "x")
    lab.write(".trash/old.csv", "x")
    assert found(lab) == {"a/b": ["a/b/flow.csv", "a/b/gas.csv"], "solo.v2": ["solo.v2.csv"]}


def test_a_pattern_groups_the_files_of_one_folder(lab):
    lab.write("lab.toml", "test_id_pattern = '^(T\\d+)_'")
    for name in ("T1_gas.csv", "T1_flow.csv", "T2_gas.csv", "other.csv", "cell/T3_gas.csv"):
        lab.write(name, "x")
    lab.write("T2.toml", 'engine = "own"')
    assert found(lab) == {
        "T1": ["T1_flow.csv", "T1_gas.csv"],
        "T2": ["T2_gas.csv"],
        "other": ["other.csv"],
        "cell/T3": ["cell/T3_gas.csv"],
    }
    tests = scan_inbox(lab.inbox).tests
    engines = [merge_settings(tests[name].settings_files).get("engine") for name in ("T1", "T2")]
    assert engines == [None, "own"]


@pytest.mark.parametrize("pattern", ["T\\d+", "(a)(b)", "(unclosed"])
def test_a_pattern_without_one_group_is_an_error(lab, pattern):
    lab.write("lab.toml", f"test_id_pattern = '{pattern}'")
    lab.write("T1.csv", "x")
    assert "one group" in scan_inbox(lab.inbox).tests["T1"].problems[0].message


def test_settings_come_from_every_folder_above_and_inspect_sees_the_same(lab):
    (lab.inbox.parent / "lab.toml").write_text('cell = "far"\nengine = "far"\nstrokes = 2')
    lab.write("a/lab.toml", 'cell = "near"\nengine = "near"')
    lab.write("a/b/test.toml", 'engine = "own"')
    log = lab.write("a/b/log.csv", "x")
    expected = {"cell": "near", "engine": "own", "strokes": 2}
    assert merge_settings(scan_inbox(lab.inbox).tests["a/b"].settings_files) == expected
    for path in (log, log.parent):
        assert load_test(path)[1].model_dump(exclude_unset=True) == expected


def test_ignored_files_and_folders_are_no_logs(lab):
    lab.write("a/test.toml", 'ignore = ["pressure*"]')
    for name in ("a/log.csv", "a/Pressure1.csv", "a/pressure traces/1.csv"):
        lab.write(name, "x")
    assert found(lab) == {"a": ["a/log.csv"]}


def test_a_keyword_decides_what_is_ignored_as_the_settings_file_would(lab):
    lab.write("a/test.toml", 'ignore = ["a.csv"]')
    for name in ("a/a.csv", "a/b.csv"):
        lab.write(name, "x")
    sources, *_ = load_test(lab.inbox / "a", {"ignore": ["b.csv"]})
    assert [source.name for source in sources] == ["a/a.csv"]


def test_a_misnamed_settings_file_is_pointed_out(lab):
    lab.write("a/log.csv", "x")
    lab.write("a/test.toml.txt", 'basis = "wet"')
    lab.write("b/test.toml", 'basis = "wet"')
    scan = scan_inbox(lab.inbox)
    assert [problem.file for problem in scan.tests["a"].problems] == ["a/test.toml.txt"]
    assert [remark.file for remark in scan.remarks] == ["b/test.toml"]


@pytest.mark.parametrize(
    "line",
    ["x = 1" + "0" * 5000, "a." * 100 + "a = 1", "a." * 3000 + "a = 1"],
    ids=["long number", "deep", "very deep"],
)
def test_settings_that_the_ledger_could_not_read_back_hold_only_their_test(lab, line):
    lab.write("a/log.csv", "x")
    lab.write("a/test.toml", line)
    test = scan_inbox(lab.inbox).tests["a"]
    assert ([each.code for each in test.problems], test.settings_files) == (["settings_syntax"], ())


def test_two_tests_of_one_id_are_an_error(lab):
    lab.write("a.csv", "x")
    lab.write("a/log.csv", "x")
    assert [problem.code for problem in scan_inbox(lab.inbox).tests["a"].problems] == [
        "test_id_clash"
    ]


def test_a_link_loop_a_pipe_and_a_lake_inside_the_inbox_do_no_harm(lab):
    lab.write("a/log.csv", "x")
    (lab.inbox / "a" / "loop").symlink_to(lab.inbox)
    os.mkfifo(lab.inbox / "a" / "pipe.csv")
    lab.write("lake/raw/lake.json", '{"format": 1}')
    lab.write("lake/raw/objects/ab/abc", "x")
    assert found(lab) == {"a": ["a/log.csv"]}


def test_a_folder_without_logs_is_no_test_to_inspect(lab):
    with pytest.raises(InputError, match="contains no log"):
        load_test(lab.inbox)


@pytest.mark.parametrize(
    ("lab_fuel", "own_fuel", "is_warned"),
    [
        ('preset = "diesel"', 'preset = "ethanol"', True),
        ("h_c = 1.8", "o_c = 0.1", True),
        ('preset = "diesel"', 'preset = "ethanol"\ndensity_kg_l = 0.789', False),
        ('preset = "diesel"', 'preset = "diesel"', False),
        ('preset = "diesel"', "sulfur_mass_pct = 0.05", False),
        ("", 'preset = "diesel"', False),
    ],
)
def test_a_density_that_was_set_for_another_fuel_is_warned_of(lab, lab_fuel, own_fuel, is_warned):
    lab.write("lab.toml", f"[fuel]\ndensity_kg_l = 0.835\n{lab_fuel}")
    lab.write("a/test.toml", f"[fuel]\n{own_fuel}")
    lab.write("a/log.csv", "")
    found = [(p.code, p.file, p.line) for p in scan_inbox(lab.inbox).tests["a"].problems]
    assert found == [("property_of_another_fuel", "lab.toml", 2)] * is_warned


def test_confirming_a_borrowed_value_clears_its_warning(lab):
    lab.add("a")
    lab.write("lab.toml", '[fuel]\npreset = "diesel"\nsulfur_mass_pct = 0.05')
    warnings = "SELECT count(*) FROM findings WHERE code = 'property_of_another_fuel'"
    lab.run()
    assert lab.value(warnings) == 1
    lab.edit("a/test.toml", "[fuel]", "[fuel]\nsulfur_mass_pct = 0.05")
    lab.run()
    assert lab.value(warnings) == 0
