"""The cases of alarms and verdicts as files, where those lie beside the checkout."""

import tomllib

import pytest

import dynolake
from tests.cases.expectations import assert_case
from tests.support.shared import FIELD_FILES

FOLDER = FIELD_FILES.parent / "cases"
CASES = {
    f"{group}/{name}": case
    for group in ("alarms", "verdicts")
    if FOLDER.is_dir()
    for name, case in tomllib.loads((FOLDER / f"{group}.toml").read_text()).items()
}


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_what_it_must(name):
    expected = {key: value for key, value in CASES[name].items() if key != "what"}
    assert_case(dynolake.calculate_files(FOLDER / name), **expected)
