"""Every hold has a case, in which following its advice ends it."""

import ast
from copy import deepcopy
from functools import cache
from pathlib import Path

import pytest

import dynolake
from dynolake import InputError
from tests.reading import test_advice
from tests.reading.holds import HOLDS, SETTINGS

ROOT = Path(__file__).parents[2]
REFUSING = {"refusal", "Question", "locate", "_error", "_bad", "_ask", "_ask_unit"}
SENTENCE = 25
"""A piece of a message with so many characters must occur in a case; so must its longest."""
NOT_ABOUT_A_TESTS_INPUT = {
    # These refuse a command's argument, or what was typed into a form.
    *("explanation.py", "baselines.py", "scan.py:find_one_test", "units.py:channel_constant"),
    *("_editing/answers.py", "_editing/draft.py", "_editing/own_file.py", "toml_editing.py"),
    # These are about the machine, or about the inbox as a whole.
    *("runs/steps.py", "workers.py", "intake.py", "inbox/parts.py"),
    *("scan.py:add", "scan.py:unreadable_error"),
    # The reader has left out such rows before, and gives no malformed log.
    *("stamps.py:_rows_with_time", "validation.py:_range_failures"),
    # These become warnings.
    "matlab.py",
}


def saved(folder, files):
    for name, content in ({"log.csv": files} if isinstance(files, str | bytes) else files).items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def calculated(folder, by_path, part=None):
    settings = {}
    for path, value in (SETTINGS | by_path).items():
        if value is not None:
            test_advice.put(settings, path.split("/"), deepcopy(value))
    return dynolake.calculate_files(folder, part=part, **settings)


def holds_of(folder, files, given):
    saved(folder, files)
    with pytest.raises(InputError) as held:
        calculated(folder, given)
    return [found for found in held.value.findings if found.severity == "error"]


@pytest.fixture(scope="module")
def holds_of_case(tmp_path_factory):
    """The errors of a case, which is calculated once for both tests."""
    return cache(lambda number: holds_of(tmp_path_factory.mktemp("hold"), *HOLDS[number][1:3]))


@pytest.mark.parametrize("number", range(len(HOLDS)), ids=[case[0] for case in HOLDS])
def test_its_remedy_ends_each_hold(tmp_path, holds_of_case, number):
    code, files, given, remedy = HOLDS[number]
    (hold,) = holds_of_case(number)
    assert hold.code == code, hold.message
    new_files = {
        name: content for name, content in remedy.items() if "." in name and "/" not in name
    }
    changed = {path: value for path, value in remedy.items() if path not in new_files}
    for path in changed.keys() - given.keys():  # a setting that is to be added must be named
        assert path.rpartition("/")[2] in hold.message, hold.message

    saved(tmp_path, files)
    saved(tmp_path, new_files)
    results = calculated(tmp_path, given | changed, "a" if "parts/a/weight" in given else None)
    points = results.modes if results.modes.height else results.samples
    assert points["nox_g_h"].drop_nulls()[0] == pytest.approx(470, rel=0.05)  # 8.32 g/kWh


def test_every_message_that_holds_a_test_has_a_case(holds_of_case, calculate):
    holds = [hold for number in range(len(HOLDS)) for hold in holds_of_case(number)]
    for _, (_, plant) in test_advice.FAULTS:
        plant(cell := test_advice.Cell())
        holds += test_advice.holds_of(calculate, cell)[0]
    said = "\n".join(hold.message for hold in holds)
    messages = list(holding_messages())
    assert len(messages) > len(HOLDS) / 2
    assert [f"{place}: {piece}" for place, piece in messages if piece not in said] == []


def holding_messages():
    """The place and the fixed text of each message of the source that can hold a test."""
    for file in (*(ROOT / "src").rglob("*.py"), *(ROOT / "schemas").rglob("*.py")):
        tree = ast.parse(file.read_text("utf-8"))
        for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
            names = (file.as_posix(), f"{file.as_posix()}:{function.name}")
            if any(name.endswith(f"/{own}") for name in names for own in NOT_ABOUT_A_TESTS_INPUT):
                continue
            for node in ast.walk(function):
                pieces = [t for part in message_parts(node, file) for t in texts(part, function)]
                pieces.sort(key=len, reverse=True)
                for piece in pieces[:1] + [own for own in pieces[1:] if len(own) >= SENTENCE]:
                    yield f"{file.name}:{node.lineno}", piece


def message_parts(node, file):
    """The arguments of a call that holds a test; nothing for any other node."""
    if isinstance(node, ast.Yield) and isinstance(node.value, ast.Tuple):
        code, *rest = node.value.elts
        return rest if getattr(code, "value", None) in ("bad_setting", "missing_input") else []
    if not isinstance(node, ast.Call):
        return []
    name = ast.unparse(node.func).rpartition(".")[2]
    is_error = name in ("Finding", "report") and "'error'" in ast.unparse(node.args[0])
    is_invalid = name == "ValueError" and file.parent.name == "settings"
    return node.args if name in REFUSING or is_error or is_invalid else []


def texts(node, function):
    """The words in an argument, or in the last value that its function gave that name."""
    if isinstance(node, ast.Name):
        values = [
            own.value
            for own in ast.walk(function)
            if isinstance(own, ast.Assign)
            and ast.unparse(own.targets[0]) == node.id
            and own.end_lineno < node.lineno
        ]
        return texts(max(values, key=lambda own: own.lineno), function) if values else []
    if isinstance(node, ast.Constant):
        return [node.value] if isinstance(node.value, str) and " " in node.value else []
    if isinstance(node, ast.Call | ast.Dict):
        return []
    return [text for child in ast.iter_child_nodes(node) for text in texts(child, function)]
