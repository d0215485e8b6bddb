"""Whether a transient's readings are in step, judged by what moving them would do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dynolake._alignment.clocks.lags import LAGS, Lag, lags_in
from dynolake._checks.check import Check
from dynolake._checks.doubts import exceeds_uncertainty
from dynolake._checks.effect import doubts_of_changes
from dynolake._checks.view import EngineView
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import column_values
from dynolake._model.measurements import Measurements
from dynolake._model.units import setting_name
from dynolake._model.wording import listed
from dynolake._signals.arrays import nullable
from dynolake.schemas.channels import CHANNEL_OF_COLUMN, CHANNELS
from dynolake.schemas.findings import Doubt, Finding, Remedy

_NEGLIGIBLE_PCT = 1.0
"""What an error of half a second in the estimate can do by itself."""
_ESTIMATE_SLACK = 1.25
"""The lag is an estimate, so its effect may be so many times as large."""
_DIRTIEST = 1.5
"""Times the test's mean rate: what the time that a lag cuts off the log may have had."""
_LONGEST_LINE_S = 30.0
"""No sample line is slower. A longer lag is that of a logger's clock."""


@dataclass(frozen=True)
class InStep:
    """A test as it is published, and with its lagging readings moved into step."""

    published: EngineView
    moved: EngineView


def lags_of(view: EngineView) -> dict[str, Lag]:
    """The lag of each channel of a transient that is still out of step."""
    table = view.test.tables.get(LAGS)
    lags = lags_in(table) if table is not None and _is_possible(view) else {}
    return {name: lag for name, lag in lags.items() if view.logged.has(CHANNELS[name].column)}


def moved_into_step(aligned: Measurements, lags: dict[str, Lag]) -> Measurements:
    """The aligned samples, with each of those channels moved earlier by its lag."""
    samples = aligned.frames[-1]
    time, columns = column_values(samples, "time_s"), []
    for channel, lag in lags.items():
        values = column_values(samples, column := CHANNELS[channel].column)
        columns.append(
            nullable(column, np.interp(time + lag.at(time), time, values, np.nan, np.nan))
        )
    return replace(aligned, samples=samples.with_columns(columns))


def _delay_findings(views: InStep) -> Iterator[Finding]:
    """One finding on all the channels that are out of step, if that moves a result."""
    view, parts = views.published, lags_of(views.published)
    lags = {name: max(lag.seconds, key=abs) for name, lag in parts.items()}
    now = {name: rate + 0 * views.moved.results[f"{name}_g_h"] for name, rate in view.rates.items()}
    changes = {name: views.moved.results[f"{name}_g_h"] - rate for name, rate in now.items()}
    effects = doubts_of_changes(now, [changes], view.weights) if lags else ()
    longest = max(lags.values(), key=abs, default=0.0)
    cut_off_pct = 100 * _DIRTIEST * abs(longest) / (view.step_s * len(view.weights))
    doubts = tuple(
        Doubt(each.species, each.size_pct and _ESTIMATE_SLACK * each.size_pct + cut_off_pct)
        for each in effects
        if each.size_pct is None or each.size_pct > _NEGLIGIBLE_PCT
    )
    if not doubts:
        return
    names = tuple(map(setting_name, lags))
    amount = f"{'up to ' * (len(set(lags.values())) > 1)}{abs(longest):.1f} s"
    verb = f"{'lag' if longest > 0 else 'lead'}{'s' * (len(lags) == 1)}"
    cause = ", as when a logger's clock is off" * (abs(longest) > _LONGEST_LINE_S)
    remedies = _clock_remedies(view.test, lags) or _delay_remedies(view.test, lags)
    settings = ", ".join(f'{each.key} = "{each.value}"' for each in remedies[:7])
    advice = f"Set {settings}."
    if changing := next((lag for lag in parts.values() if len(lag.seconds) > 1), None):
        remedies, amount = (), f"{changing.seconds[0]:.1f} s"
        cause = f", and after a pause at {changing.from_s[1]:.0f} s by {changing.seconds[1]:.1f} s"
        advice = (
            "A logger's clock was off and then set: give each part its own file and clock_offset."
        )
    yield Finding(
        "warning" if exceeds_uncertainty(doubts, view.test.tables["cycle_results"]) else "info",
        "delay",
        f"{listed(names, 7)} {verb} the engine by {amount}{cause}. {advice}",
        doubts=doubts,
        channels=names,
        remedies=remedies or None,
    )


def _delay_remedies(test: EngineTest, lags: dict[str, float]) -> tuple[Remedy, ...]:
    """The delay that would put each channel in step."""
    applied = dict(test.tables["alignment"].select("channel", "delay_s").rows())
    delays = {setting_name(name): lag for name, lag in lags.items()}
    texts = {name: f"{applied.get(name, 0.0) + lag:.1f} s" for name, lag in delays.items()}
    return tuple(
        Remedy(f"Set the delay of {name} to {text}", f"channels.{name}.delay", text)
        for name, text in texts.items()
    )


def _clock_remedies(test: EngineTest, lags: dict[str, float]) -> tuple[Remedy, ...]:
    """The clock offset of the one file whose readings all lag alike by minutes, if there is one."""
    lag = next(iter(lags.values()))
    files = {
        log.file: {CHANNEL_OF_COLUMN[c].name for c in log.frame.columns if c in CHANNEL_OF_COLUMN}
        for reading in test.readings
        for log in reading.logs
    }
    late = [file for file, channels in files.items() if channels & lags.keys()]
    has_offset = any(
        each.clock_offset for each in (test.settings.read, *test.settings.files.values())
    )
    if abs(lag) <= _LONGEST_LINE_S or len(late) != 1 or set(lags.values()) != {lag} or has_offset:
        return ()
    if any(CHANNELS[name].family != "ambient" for name in files[late[0]] - lags.keys()):
        return ()
    name = late[0].rpartition("/")[2]
    label = f"Move the clock of {name} by {-lag:+.1f} s"
    return (Remedy(label, f'files."{name}".clock_offset', f"{-lag:.1f} s"),)


def _is_possible(view: EngineView) -> bool:
    """Whether the test is a transient with gases, engine readings and a changing load."""
    logged = (CHANNEL_OF_COLUMN.get(column) for column in view.test.aligned.columns)
    families = {channel.family for channel in logged if channel}
    has_engine = not families.isdisjoint({"engine", "flow"})
    return view.is_transient and "gas" in families and has_engine and view.load_changes


DELAY: Check[InStep] = Check(
    name="delay",
    expects="No reading lags the engine by enough to move a result beyond its uncertainty",
    codes=("delay_declined", "delay_uncertain"),
    judge=_delay_findings,
    needs="a transient with gases and a changing load",
    is_possible=lambda views: _is_possible(views.published),
)
