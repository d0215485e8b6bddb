"""Rounding, file names and thinning. Expected values are worked by hand."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake._lake.storage.layout import Lake
from dynolake._model.wording import figure
from dynolake._report.destinations import comparison_path, report_path
from dynolake._report.formatting import coverage, with_uncertainty
from dynolake._report.species import name_of
from dynolake._report.traces import thinned


@pytest.mark.parametrize(
    ("value", "u95", "shown"),
    [
        (116.633, 3.71, ("116.6", "± 3.7")),
        (13462.3, 271.0, ("13460", "± 270")),
        (0.205894, 0.00412, ("0.2059", "± 0.0041")),
        (5.04321, 0.0996, ("5.04", "± 0.10")),
        (-0.001, 0.5, ("0.00", "± 0.50")),
        (16.48912, None, ("16.49", "")),
        (0.0, 0.0, ("0", "")),
        (None, None, ("—", "")),
    ],
)
def test_a_value_is_rounded_to_its_uncertainty(value, u95, shown):
    assert with_uncertainty(value, u95) == shown


@given(st.floats(-0.1, 0.1), st.floats(0.001, 30) | st.none())
def test_rounding_never_moves_a_result_onto_or_across_its_limit(offset, u95):
    value = round(5.0 + offset, 9)
    shown = float(with_uncertainty(value, u95, limit=5.0)[0])
    assert np.sign(shown - 5.0) == np.sign(value - 5.0)


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_a_figure_is_zero_only_for_zero(value):
    assert float(figure(value)) == pytest.approx(value, rel=1e-3, abs=0)


def test_small_wordings():
    assert coverage(99.97) == "99.9"
    assert with_uncertainty(0.0, 0.0, limit=2.0) == ("0", "")
    assert coverage(100.0) == "100"
    assert [name_of(key) for key in ("nox", "hc+nox", "air_flow")] == [
        "NOx",
        "HC + NOx",
        "Air flow",
    ]


def test_file_names_are_safe_and_unique():
    lake = Lake(Path("/lake"))
    ids = [
        "a/b",
        "a-b",
        "A/B",
        "..",
        "../..",
        "index",
        "試験" * 200,
        "試験" * 201,
        "\"'<:*?>|\\",
        "\n",
    ]
    paths = [report_path(lake, test_id) for test_id in ids]
    assert len({path.name.lower() for path in paths}) == len(ids)
    for path in paths:
        assert path.parent == lake.reports
        assert len(path.name.encode()) < 140
        assert all(char.isalnum() or char == "-" for char in path.stem)
    assert comparison_path(lake, "a vs b", "c") != comparison_path(lake, "a", "b vs c")


def test_thinning_keeps_single_spikes_and_the_edges_of_a_gap():
    time, values = np.arange(100_000) / 10, np.ones(100_000)
    values[12_345], values[77_777], values[40_000:40_003] = 9, -4, np.nan
    x, y = thinned(time, values)
    assert len(x) < 1300
    assert (x[np.nanargmax(y)], x[np.nanargmin(y)]) == (1234.5, 7777.7)
    (gap,) = np.flatnonzero(np.isnan(y))
    assert (x[gap - 1], x[gap + 1]) == (3999.9, 4000.3)


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=80), st.integers(1, 9))
def test_no_line_crosses_a_gap(readings, buckets):
    values = np.array(readings)
    x, y = thinned(np.arange(len(values), dtype=float), values, buckets)
    for start, end in pairwise(x):
        assert np.isnan(start + end) or not np.isnan(values[int(start) : int(end)]).any()
    if np.isfinite(values).any():
        assert (np.nanmin(y), np.nanmax(y)) == (np.nanmin(values), np.nanmax(values))


def test_a_trace_full_of_gaps_stays_small():
    values = np.tile([1.0, np.nan], 100_000)
    assert len(thinned(np.arange(len(values), dtype=float), values)[0]) < 2500


def test_a_count_of_particles_keeps_its_power_of_ten():
    assert with_uncertainty(3.456e11, 1.23e10) == ("3.46e+11", "± 0.12e+11")
    assert with_uncertainty(9.9996e11, 5e10, limit=1e12)[0] == "9.9996e+11"
