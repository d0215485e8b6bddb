"""The stretches of a series that the engineer leaves out."""

from dataclasses import replace

import numpy as np

from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.clocks.timeline import Timeline
from dynolake._alignment.traces import Trace
from dynolake._model.wording import listed, percent, sentence, species_name
from dynolake._signals.arrays import SAME_TIME_S, Floats, Mask
from dynolake._signals.runs import true_runs
from dynolake.schemas.channels import AIR_CHANNELS, EXHAUST_CHANNELS
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings

EXCLUDED = "excluded"
"""The code of the finding that records an excluded stretch, with its span."""
Span = tuple[float, float]
_FLOWS = ("dilute_flow", "dilute_molar_flow", *EXHAUST_CHANNELS, *AIR_CHANNELS)
_MOST_SIZED = 20
"""With more invalid stretches than this, their notes do not give each one's share of the test."""
_LEAST_CO2_PCT = 0.5
"""With less, the fuel flow says nothing of the exhaust's."""


def exclude(
    traces: dict[str, Trace],
    grid: Grid,
    timeline: Timeline,
    settings: Settings,
    findings: list[Finding],
) -> tuple[dict[str, Trace], Grid]:
    """The traces without the excluded readings, and the grid with the excluded samples marked."""
    spans = []
    for each in settings.series.exclude:
        start, end = (timeline.place("[[series.exclude]]", text) for text in (each.start, each.end))
        if not is_within(grid.time, [(start, end)]).any():
            raise refusal(
                "bad_setting",
                f'[[series.exclude]] from "{each.start}" to "{each.end}" contains no sample. The '
                f"test runs from {grid.time[0]:.7g} to {grid.time[-1]:.7g} s: give a start within "
                "that, and a later end.",
            )
        spans.append((start, end))
        findings.append(_exclusion_note((start, end), each.reason, traces, grid))
    invalid = _invalid_spans(traces, grid)
    for span in invalid:
        reason = f'"{traces["valid"].logs[0].headers["valid"]}" is not 1'
        findings.append(_exclusion_note(span, reason, traces, grid, len(invalid) <= _MOST_SIZED))
    spans += invalid
    if not spans:
        return traces, grid
    if (excluded := is_within(grid.time, spans)).all():
        cause = "[channels.valid]" if invalid else "[[series.exclude]]"
        raise refusal("bad_setting", f"{cause} leaves no sample. Exclude less.")
    kept = {
        name: trace if trace.family == "ambient" else trace.without(is_within(trace.time, spans))
        for name, trace in traces.items()
    }
    return kept, replace(grid, excluded=excluded)


def _invalid_spans(traces: dict[str, Trace], grid: Grid) -> list[Span]:
    """The stretches of the test with a reading from a row whose validity flag is not 1."""
    flag = traces.get("valid")
    if flag is None:
        return []
    starts, stops = true_runs(flag.values != 1)
    # The delayed readings of such a row belong to an earlier moment of the engine.
    delays = {each.delay for each in traces.values() if each.logs[0] is flag.logs[0]}
    stamps = flag.stamps.time
    firsts, lasts = stamps[starts] - max(delays), stamps[stops - 1] - min(delays)
    overlaps = (lasts >= grid.time[0]) & (firsts <= grid.time[-1])
    return list(zip(firsts[overlaps].tolist(), lasts[overlaps].tolist(), strict=True))


def _exclusion_note(
    span: Span, reason: str, traces: dict[str, Trace], grid: Grid, with_shares: bool = True
) -> Finding:
    """The note that records an excluded stretch, with its reason and what it contained."""
    message = f"{span[0]:.7g} to {span[1]:.7g} s is excluded: {sentence(reason)}"
    if with_shares:
        message += f" As read, it contains {_shares_of_test(traces, grid, span)}."
    return Finding("info", EXCLUDED, message, span_s=span)


def _shares_of_test(traces: dict[str, Trace], grid: Grid, span: Span) -> str:
    """What a span contains, such as "2.5 % of the log's time, 3.1 % of its work"."""

    def read(*channels: str) -> Floats:
        """The first of these channels that the test has, at the times of its samples."""
        trace = next((traces[name] for name in channels if name in traces), None)
        return trace.at(grid.time) if trace else np.full(len(grid.time), np.nan)

    exhaust = read(*_FLOWS)
    if np.isnan(exhaust).all():
        exhaust = read("fuel_flow") / np.maximum(read("co2"), _LEAST_CO2_PCT)
    work = read("power") if "power" in traces else read("speed") * read("torque")
    rates = {"the log's time": np.ones(len(work)), "its work": work}
    rates |= {f"its {species_name(gas)}": read(gas) * exhaust for gas in ("nox", "co", "hc")}
    inside = is_within(grid.time, [span])
    amounts = {name: np.fmax(rate, 0) * grid.duration for name, rate in rates.items()}
    return listed(
        f"{percent(100 * amount[inside].sum() / amount.sum())} of {name}"
        for name, amount in amounts.items()
        if amount.any()
    )


def is_within(time: Floats, spans: list[Span]) -> Mask:
    """Whether each time lies in any span, including its start and its end."""
    starts, ends = np.array([(-np.inf, -np.inf), *sorted(spans)]).T
    last_started = np.searchsorted(starts, time + SAME_TIME_S, "right") - 1
    inside: Mask = time <= np.maximum.accumulate(ends)[last_started] + SAME_TIME_S
    return inside


def excluded_spans(findings: tuple[Finding, ...]) -> list[Span]:
    """The start and end of each excluded stretch that the findings record."""
    return [each.span_s for each in findings if each.code == EXCLUDED and each.span_s]
