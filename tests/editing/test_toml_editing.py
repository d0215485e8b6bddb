"""Changing a settings file's text. The expected values are what `tomllib` reads."""

import re
import tomllib
from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynolake._model.toml_editing import with_question, with_value
from dynolake._model.toml_text import dotted_key, key_path, quoted, value_at

TRAP = 'engine = """\n[channels.co]\n# kind = 1\nunit = "x"\n"""\n'
FILES = [
    "",
    'basis = "dry"',
    '# mine\nbasis = "dry"\n[channels.co]  # bench\ndelay = "2 s"\n\n# today\n[fuel]\nh_c = 2\n',
    '[channels]\nco.delay = "2 s"\nnox = { column = "N", unit = "ppm" }  # after the SCR\n',
    '[channels.nox]\ndelay = "2 s"\n[files."a b.csv"]\ncolumns = [\n  "x",\n  # [fuel]\n]\n',
    'channels.co.delay = "2 s"\nfuel.h_c = 2\nchannels.nox.unit = "%"\n[read]\nsheet = "1"\n',
    '[channels.co]\nunit = "%"\n[fuel]\nh_c = 2\n[channels.nox]\nunit = "%"\n[channels]\n',
    '[[series.exclude]]\nstart = "1 s"\n\n[limits]\nnox = 4\n\n[[series.exclude]]\nstart = "9 s"\n',
    'series = { exclude = [{ start = "1 s" }] }\nchannels = {}\nlimits.nox = 4\n',
    '[parts.hot]\nweight = 9\nseries.max_gap = "1 s"\n[parts.cold.channels.co]\nunit = "%"\n',
    TRAP,
]
TEXTS = st.text(max_size=8) | st.sampled_from(['"""', "'''", "\n[fuel]\n", "\\", "#", "\x7f"])
STRETCHES = st.lists(st.fixed_dictionaries({"start": TEXTS}), min_size=1, max_size=3)
CHANGES = st.one_of(
    st.tuples(st.just("limits"), TEXTS | st.just({"co": 3.5, "hc+nox": 4}) | st.none()),
    st.tuples(st.sampled_from(["series.exclude", "parts.hot.series.exclude"]), STRETCHES),
    st.tuples(
        st.sampled_from(
            [
                *("basis", "engine", "fuel.h_c", "channels.co.unit", "channels.nox.unit"),
                *("channels.o2.drift.pre_zero", 'files."a b.csv".columns', "series.max_gap"),
                *("parts.cold.channels.co.delay", "parts.hot.fuel.preset", 'tags."a.b"'),
            ]
        ),
        TEXTS | st.none() | st.sampled_from([1, 2.5, True, ["a"], date(2026, 3, 2)]),
    ),
)


def leaves(values, path=()):
    if not isinstance(values, dict):
        return {path: values}
    return {k: v for name, item in values.items() for k, v in leaves(item, (*path, name)).items()}


@settings(max_examples=100)
@given(st.sampled_from(FILES), st.lists(CHANGES, min_size=1, max_size=4))
def test_any_change_moves_its_own_key_and_no_other(text, changes):
    expected = leaves(tomllib.loads(text))
    for key, value in changes:
        path = key_path(key)
        text = with_value(text, path, value)
        expected = {k: v for k, v in expected.items() if k[: len(path)] != path}
        expected |= {} if value is None else leaves(value, path)
        assert leaves(tomllib.loads(text)) == expected


@pytest.mark.parametrize("text", FILES)
@pytest.mark.parametrize("key", ["cell", "fuel.preset", "files.b.sheet"])
def test_a_new_key_adds_one_line_and_changes_none(text, key):
    lines = with_value(text, key_path(key), "new").splitlines()
    assert [line for line in lines if '"new"' not in line] == text.splitlines()
    assert len(lines) == len(text.splitlines()) + 1


def test_comments_stay_with_their_lines():
    text = with_value(FILES[2], ("channels", "co", "unit"), "%")
    assert text.endswith('delay = "2 s"\nunit = "%"\n\n# today\n[fuel]\nh_c = 2\n')
    text = with_value(FILES[3], ("channels", "nox", "unit"), "%")
    assert text == FILES[3].replace('"ppm"', '"%"')
    assert with_value('cycle = "D2"  # agreed\n', ("cycle",), "C1") == 'cycle = "C1"  # agreed\n'


def test_exclusions_are_added_and_removed_one_by_one():
    first, second, path = {"start": "1 s"}, {"start": "9 s"}, ("series", "exclude")
    text = with_value("", path, [first]) + "# the second purge\n"
    text = with_value(text, path, [first, second])
    assert (text.count("[[series.exclude]]"), "# the second purge" in text) == (2, True)
    assert tomllib.loads(with_value(text, path, [second])) == {"series": {"exclude": [second]}}


@given(st.lists(TEXTS, min_size=1, max_size=3), TEXTS | st.just(datetime(2026, 3, 2, 9, 30)))
def test_any_name_and_text_is_read_back_as_it_was(names, value):
    assert key_path(dotted_key(names)) == tuple(names)
    assert value_at(tomllib.loads(f"{dotted_key(names)} = {quoted([value])}"), names) == [value]


QUESTIONS = {"kind": "modes", "channels.co.basis": "dry", 'files."a b.csv".decimal': ","}


def with_all_questions(text):
    for key, value in QUESTIONS.items():
        text = with_question(text, key_path(key), f"{quoted(value)}  # or else")
    return text


@pytest.mark.parametrize("before", [text for text in FILES if "channels = {}" not in text])
def test_questions_are_added_once_as_comments_that_are_valid_without_their_mark(before):
    after = with_all_questions(before)
    assert tomllib.loads(after) == tomllib.loads(before)
    assert with_all_questions(after) == after
    kept = [line for line in after.splitlines() if not re.match("##|# .*or else", line)]
    assert kept == before.splitlines()
    answered = tomllib.loads(re.sub("(?m)^# (.*or else)$", r"\1", after))
    assert {key: value_at(answered, key_path(key)) for key in QUESTIONS} == QUESTIONS


@pytest.mark.parametrize("before", ['channels.co.unit = "ppm"', "channels.co = { column = 3 }"])
def test_a_line_that_must_change_is_left_to_the_user(before):
    after = with_question(before, ("channels", "co", "unit"), '"%"')
    assert '## Change to channels.co.unit = "%"' in after
    assert tomllib.loads(after) == tomllib.loads(before)
