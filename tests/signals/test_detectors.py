"""Each detector on arrays: its symptom, and the real behaviour that looks like it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynolake._signals import detectors
from tests.support.vehicles import smoothed

ROWS = np.arange(600)
LOAD = 0.5 + 0.4 * np.sin(ROWS / 9)


def live(seed=0, noise=2.0):
    return (500 * LOAD + np.random.default_rng(seed).normal(0, noise, len(ROWS))).round(1)


def replaced(values, rows, by):
    values = values.copy()
    values[rows] = by
    return values


def rows_of(mask):
    return np.flatnonzero(mask).tolist()


def test_the_resolution_is_the_step_of_the_scale():
    assert detectors.resolution((live() / 0.25).round() * 0.25) == 0.25
    assert detectors.resolution(500 * LOAD) < 0.1
    assert detectors.last_digit_of(np.array([200.0, 300, 400, np.nan])) == 100


def test_a_frozen_stretch_is_flat_and_a_slow_update_is_not():
    frozen = replaced(live(), np.s_[100:140], 321.7)
    assert rows_of(detectors.flat(frozen, least_rows=10)) == list(range(100, 140))
    assert not detectors.flat(np.repeat(live()[::15], 15), least_rows=10).any()


def test_a_coarse_signal_may_stay_on_one_of_its_few_steps():
    coarse = replaced((live(noise=30) / 50).round(), np.s_[100:160], 6)
    assert not detectors.flat(coarse, least_rows=10).any()


def test_a_flat_run_counts_only_while_the_load_changes():
    values = replaced(live(), np.s_[100:140], 321.7)
    flat = detectors.flat(values, least_rows=10)
    assert detectors.while_load_changes(flat, values, LOAD, margin_rows=3).sum() == 40
    steady = replaced(LOAD, np.s_[103:137], 0.5)
    assert not detectors.while_load_changes(flat, values, steady, margin_rows=3).any()


@pytest.mark.parametrize("wobble", [0, 0.1])
def test_readings_that_pile_up_at_the_top_are_clipped(wobble):
    values = np.minimum(live(), 400 + wobble * (ROWS % 7 == 0))
    found = detectors.clipped(values, least_rows=5)
    assert found[live() > 400.1].all()
    assert not found[live() < 398].any()


@given(seed=st.integers(0, 999), noise=st.floats(1, 20))
def test_noisy_peaks_and_a_noisy_plateau_are_not_clipped(seed, noise):
    plateau = np.random.default_rng(seed).normal(500, noise, len(ROWS))
    assert not detectors.clipped(live(seed, noise), least_rows=10).any()
    assert not detectors.clipped(plateau, least_rows=10).any()


@pytest.mark.parametrize("rows", [np.s_[:50], np.s_[300:301], np.s_[300:380], np.s_[550:]])
@pytest.mark.parametrize("filler", [0, -1])
def test_zeros_between_live_readings_are_a_dropout(rows, filler):
    found = detectors.dropout(replaced(live(), rows, filler), least_level=5, side_rows=5)
    assert rows_of(found) == ROWS[rows].tolist()


@given(offset=st.floats(60, 400), seed=st.integers(0, 99))
def test_a_signal_that_falls_to_a_clamped_zero_is_no_dropout(offset, seed):
    assert not detectors.dropout((live(seed) - offset).clip(0), least_level=5, side_rows=5).any()


def test_a_zero_counts_only_while_the_load_continues():
    zero = replaced(np.zeros(len(ROWS), bool), np.s_[8:20], True)
    assert detectors.while_load_continues(zero, LOAD, side_rows=3).sum() == 12
    for stopped in (replaced(LOAD, zero, 0.05), replaced(LOAD, zero, LOAD[7])):
        assert not detectors.while_load_continues(zero, stopped, side_rows=3).any()


def test_a_run_dips_with_a_signal_that_falls_into_it_and_rises_out_of_it():
    zero, steady = replaced(np.zeros(len(ROWS), bool), np.s_[8:20], True), np.ones(len(ROWS))
    assert detectors.dips_with(zero, replaced(steady, zero, 0.8)).sum() == 12
    assert not detectors.dips_with(zero, steady).any()


def test_evenly_spaced_zeros_are_padding_and_random_peaks_are_not():
    assert detectors.zero_padding(live() * (ROWS % 4 == 0), least_level=5).sum() == 450
    peaks = live() * (np.random.default_rng(1).random(len(ROWS)) < 0.1)
    assert not detectors.zero_padding(peaks, least_level=5).any()


def test_a_spike_has_no_tail_and_is_far_above_the_rest():
    def spikes(values):
        return rows_of(detectors.spike(values, times_highest=2.5, most_rows=5))

    assert spikes(replaced(live(), np.s_[200:202], 5000)) == [200, 201]
    assert spikes(replaced(live(), np.s_[200], 900)) == []
    assert spikes(replaced(live(), np.s_[200:205], [700, 1100, 1500, 1100, 700])) == []


@pytest.mark.parametrize("repeats", [1, 10])
def test_a_jump_lacks_the_tail_of_a_response(repeats):
    def jumps(factor):
        values = np.repeat(live() * factor, repeats)
        return rows_of(detectors.jump(values, least_size=20, least_share=0.1))

    assert jumps(np.where(ROWS < 297, 1, 0.2)) == [297 * repeats]
    assert jumps(0.2 + 0.8 * np.exp(-(ROWS - 297).clip(0) / 1.5)) == []


def test_a_filtered_reading_is_smoother_than_its_source():
    source = np.repeat(np.random.default_rng(0).uniform(0, 1, 100), 6)
    keys = {"time_constant_rows": 12, "least_gain": 0.2}
    assert detectors.is_smoother(smoothed(source, 15), source, **keys)
    assert not detectors.is_smoother(smoothed(source, 1), source, **keys)


def test_a_straight_line_under_a_swinging_load_is_unresponsive():
    def found(values, load):
        return rows_of(detectors.unresponsive(values, load, window_rows=40, least_change=0.01))

    bridged = replaced(live(), np.s_[100:200], np.linspace(900, 950, 100))
    assert found(bridged, LOAD) == list(range(100, 200))
    assert found(bridged, np.linspace(0, 1, len(ROWS))) == found(live(), LOAD) == []
