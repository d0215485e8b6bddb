"""The statistics, runs, fits and lags, against values that are worked out independently."""

import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake._model.states import State, engine_states
from dynolake._signals import runs
from dynolake._signals.departures import find_departure
from dynolake._signals.fits import Relation, Tolerance
from dynolake._signals.lag import LagEstimator
from dynolake._signals.statistics import block_means, noise, quantile, weighted_mean
from tests.support.vehicles import smoothed, steps


def test_the_median_of_a_periodic_signal_is_its_median():
    assert quantile(np.array([0.0, 500, 500] * 1000)) == 500


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=50))
def test_the_median_ignores_missing_readings(values):
    assert quantile(np.array([*values, np.nan])) == statistics.median_low(values)


def test_means_leave_out_what_is_missing():
    assert weighted_mean([1, 3, np.nan, 9], [1, 3, 1, np.nan]) == 2.5
    assert block_means(np.array([1, 3, np.nan, 4, 7.0]), 2).tolist() == [2, 4, 7]


def test_noise_is_found_on_a_smooth_signal():
    values = 100 * np.sin(np.arange(5000) / 200) + np.random.default_rng(0).normal(0, 2, 5000)
    assert noise(values) == pytest.approx(2, rel=0.05)


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_runs_give_their_mask_back(flags):
    assert runs.mask_of_runs(*runs.true_runs(np.array(flags)), len(flags)).tolist() == flags


def test_runs_are_chosen_and_widened():
    def mask(text):
        return np.array([each == "x" for each in text])

    assert (runs.long_runs(mask("xx.x.xxx"), 2) == mask("xx...xxx")).all()
    assert (runs.widened(mask("...x...x"), 1, 2) == mask("..xxxxxx")).all()
    assert (runs.runs_touching(mask("xx.x.xxx"), mask(".....x..")) == mask(".....xxx")).all()
    assert (runs.runs_mostly_in(mask("xx.x.xxx"), mask("x....x.."), 0.5) == mask("xx......")).all()


PLACE = np.arange(200)


@pytest.mark.parametrize(
    ("factor", "kind", "ratio"),
    [
        (np.ones(200), None, None),
        (np.where((PLACE >= 50) & (PLACE < 60), 0.5, 1), "rows", 0.5),
        (np.where(PLACE >= 110, 0.9, 1), "step", 0.9),
        (np.linspace(1, 0.8, 200), "trend", 0.8),
        (np.random.default_rng(1).uniform(0.6, 1.4, 200), "scatter", 0.2),
    ],
)
def test_a_departure_is_found_with_its_kind_and_size(factor, kind, ratio):
    random = np.random.default_rng(0)
    power = random.uniform(0, 1, 200)
    heat = (0.3 + 2 * power) * random.normal(1, 0.01, 200) * factor
    tolerance = Tolerance(usual=0.03, step=0.04, trend=0.08, scatter=0.1)
    found = find_departure(Relation.of(heat, [power, np.ones(200)], [], tolerance), are_modes=False)
    assert (found and found.kind) == kind
    assert found is None or found.ratio == pytest.approx(ratio, abs=0.02)


@given(late_s=st.integers(-500, 500), seed=st.integers(0, 99))
def test_a_lag_of_seconds_or_minutes_is_found(late_s, seed):
    load = steps(np.random.default_rng(seed), 3000, 0, 1)
    gas = smoothed(2 + 10 * load, 0.5)[600 - late_s : 2400 - late_s]
    found = LagEstimator([load[600:2400]], 1.0).lag(gas, 1, (-1, 30))
    assert found.delay_s == pytest.approx(late_s, abs=0.5)


def test_no_lag_is_clear_under_a_periodic_load():
    load = np.sin(np.arange(1800) * np.pi / 50)
    assert not LagEstimator([load], 1.0).rough(np.roll(load, 230), 1).is_clear


def test_each_row_gets_the_engines_state():
    rows = {
        State.STOPPED: (0, -50, 0),
        State.CRANKING: (180, -80, 0),
        State.IDLE: (650, 2, 1.5),
        State.MOTORED: (1500, -90, 0),
        State.UNCLEAR: (1500, 30, 6),
        State.LOADED: (1800, 900, 40),
    }
    assert engine_states(*np.array([*rows.values()], float).T).tolist() == list(rows)


def test_the_lightest_load_of_a_generator_is_not_idle():
    states = engine_states(np.full(3, 1500.0), np.array([30.0, 500, 1000]), np.full(3, np.nan))
    assert State.IDLE not in states
