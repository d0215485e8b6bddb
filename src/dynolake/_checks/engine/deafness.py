"""Finding where a pollutant's reading ignores the engine's load."""

import numpy as np

from dynolake._alignment.arrays import Mask, quantile, stretches, within
from dynolake._checks.engine.signal import LIGHT_OFF_S, is_peaky
from dynolake._checks.engine.survey import BLOCK_S, Survey
from dynolake._model.frames import Array
from dynolake._model.fuels import ignition_of
from dynolake.schemas.species import Species

_WINDOW_BLOCKS, _WINDOW_MODES = 10, 4
"""How long a reading must ignore the load; a third as long, if it reads nothing."""
_LOAD_SWING, _LOADED = 0.3, 0.1
"""Of the highest load."""
_NOX_MOVES, _STEADY_NOX_MOVES, _OTHERS_MOVE = 0.03, 0.006, 0.004
"""The least share of its reading by which a live gas moves. NOx moves less at a spark engine's
steady mixture, or in a few loaded modes."""
_FEW_MODES = 8
_SLIGHT_SLOPE = 0.1
"""Of the reading. Round figures that are typed by hand may lie on a line too, but a steeper one."""
_NOTHING, _LIVE = 2.0, 12.0
"""In floors of the analyzer."""
_AT_TOP, _FEWEST_AT_TOP, _SHARE_AT_TOP, _FALLS_TO = 0.005, 3, 0.08, 0.95
"""So near its highest, in so many rows and such a share of them, while others read less."""
_FADED = 1 / 3
"""Of its usual level: a catalyst that lights off takes a gas below this before it is gone."""


class Gas:
    """A pollutant's readings by mode or by block, beside the load as a share of the highest."""

    def __init__(self, species: Species, survey: Survey, load: Array) -> None:
        assert species.analyzer is not None
        self.name, self.floor = species.name, species.analyzer.floor
        self.values = survey.in_blocks(survey.logged[species.column()])
        self._load, self._loaded, self._is_series = load, load > _LOADED, survey.is_transient
        self._window = _WINDOW_BLOCKS if self._is_series else _WINDOW_MODES
        self._is_nox = self.name in ("nox", "no")
        self._is_spark = ignition_of(survey.test.settings) == "spark"
        is_steady = self._is_spark or len(load) < _FEW_MODES
        nox_moves = _STEADY_NOX_MOVES if is_steady else _NOX_MOVES
        self._moves = nox_moves if self._is_nox else _OTHERS_MOVE

    def deaf_rows(self) -> Mask:
        """Exact repeats and zeros throughout are left to their own checks."""
        values = self.values
        spread = quantile(values, 0.95) - quantile(values, 0.05)
        if self._is_nox and 0 < spread < max(_NOTHING * self.floor, self._moves * quantile(values)):
            return np.isfinite(values)
        gone, still = self._unnatural(self._gone()), self._unnatural(self._still_or_straight())
        return gone | still | self._capped()

    def _unnatural(self, deaf: Mask) -> Mask:
        """Those rows, unless a catalyst could hold the gas so."""
        if not deaf.any():
            return deaf
        values = self.values
        elsewhere = values[~deaf & self._loaded]
        if self._is_nox and not len(elsewhere):
            return deaf
        if self._is_nox and self._is_series and quantile(values[deaf]) > _LIVE * self.floor:
            return deaf  # only near zero can a catalyst hold it so steady
        is_live = quantile(elsewhere) > _LIVE * self.floor and not is_peaky(elsewhere)
        return deaf & (is_live and not self._lights_off(int(deaf.argmax()), quantile(elsewhere)))

    def _lights_off(self, row: int, usual: float) -> bool:
        """Whether it fades, or goes early on, and stays away, as behind a catalyst that warms."""
        before, after = (self.values[rows][self._loaded[rows]] for rows in np.s_[:row, row:])
        is_early = self._is_series and row * BLOCK_S < LIGHT_OFF_S
        is_early &= self._is_spark or not self._is_nox  # A diesel's NOx catalyst is slow.
        has_faded = is_early or quantile(before[-2:], 1) < _FADED * usual
        return has_faded and quantile(after, 0.9) < _LIVE * self.floor

    def _still_or_straight(self) -> Mask:
        """Where it stands still, or keeps to a line, while the load swings."""
        if len(self.values) < self._window:
            return np.zeros(len(self.values), bool)
        windows = np.arange(self._window)[:, None] + np.arange(len(self.values) - self._window + 1)
        gas = self.values[windows]
        swing, least = np.ptp(gas, axis=0), self._moves / 2 * np.abs(gas[0])
        if self._is_series:
            is_straight = _off_line(gas) < np.minimum(self.floor / 2, 2 * least)
            if is_straight.any():
                is_straight &= _off_line(self._load[windows]) > _LOAD_SWING
        else:
            is_straight = (_off_line(gas) < 1e-8) & (swing < _SLIGHT_SLOPE * gas[0]) & self._is_nox
        starts = np.flatnonzero((swing > 0) & ((swing < least) | is_straight))
        starts = starts[np.ptp(self._load[windows[:, starts]], axis=0) > _LOAD_SWING]
        return within(starts, starts + self._window, len(self.values))

    def _capped(self) -> Mask:
        """Where NOx stands at its highest, amid noise, at loads that differ."""
        top = np.fmax.reduce(self.values, initial=0)
        at_top = self.values > (1 - _AT_TOP) * top
        is_often = at_top.sum() >= max(_FEWEST_AT_TOP, _SHARE_AT_TOP * len(at_top))
        if not (self._is_nox and is_often and top > _LIVE * self.floor):
            return np.zeros_like(at_top)
        falls = quantile(self.values, 0) < _FALLS_TO * top
        return np.asarray(at_top & (falls and np.ptp(self._load[at_top]) > _LOAD_SWING))

    def _gone(self) -> Mask:
        """Where it reads nothing under load, for a while or to the end of the test."""
        if not (is_nothing := self.values < _NOTHING * self.floor).any():
            return is_nothing
        starts, stops = stretches(is_nothing)
        so_far = np.append(0, np.cumsum(self._loaded))
        under_load = so_far[stops] - so_far[starts]
        ends_the_test = (stops == len(self.values)) & (stops - starts > 1) & (under_load > 0)
        counts = (under_load > self._window // 3) | ends_the_test
        return within(starts[counts], stops[counts], len(self.values))


def _off_line(windows: Array) -> Array:
    """How far each column strays from the line between its ends."""
    progress = np.arange(len(windows))[:, None] / (len(windows) - 1)
    return np.asarray(np.ptp(windows - progress * (windows[-1] - windows[0]), axis=0))
