"""The stretches of a series that the engineer leaves out."""

from dataclasses import replace

import numpy as np

from dynolake._alignment.arrays import SAME_TIME_S, Floats, Mask
from dynolake._alignment.clocks.grid import Grid
from dynolake._alignment.clocks.timeline import Timeline
from dynolake._alignment.traces import Trace
from dynolake._model.wording import listed, percent, sentence, species_name
from dynolake.schemas.channels import AIR_CHANNELS
from dynolake.schemas.findings import Finding, refusal
from dynolake.schemas.settings import Settings

EXCLUDED = "excluded"
"""The code of the finding that records one, with its span."""
Span = tuple[float, float]
_FLOWS = ("dilute_flow", "dilute_molar_flow", "exhaust_flow", "exhaust_molar_flow", *AIR_CHANNELS)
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
                f'[[series.exclude]] from "{each.start}" to "{each.end}" holds no sample. The test '
                f"runs from {grid.time[0]:.7g} to {grid.time[-1]:.7g} s: give a start within that, "
                "and a later end.",
            )
        spans.append((start, end))
        message = f"{start:.7g} to {end:.7g} s is excluded: {sentence(each.reason)}"
        message += f" As read, it holds {_shares(traces, grid, (start, end))}."
        findings.append(Finding("info", EXCLUDED, message, span_s=(start, end)))
    if not spans:
        return traces, grid
    if (excluded := is_within(grid.time, spans)).all():
        raise refusal("bad_setting", "[[series.exclude]] leaves no sample. Exclude less.")
    kept = {
        name: trace if trace.family == "ambient" else trace.without(is_within(trace.time, spans))
        for name, trace in traces.items()
    }
    return kept, replace(grid, excluded=excluded)


def _shares(traces: dict[str, Trace], grid: Grid, span: Span) -> str:
    """Such as "2.5 % of the log's time, 3.1 % of its work, 12 % of its NOx"."""

    def read(*channels: str) -> Floats:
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
    """True from each span's start to its end, both included."""
    inside = np.zeros(len(time), bool)
    for start, end in spans:
        inside |= (time >= start - SAME_TIME_S) & (time <= end + SAME_TIME_S)
    return inside


def excluded_spans(findings: tuple[Finding, ...]) -> list[Span]:
    return [each.span_s for each in findings if each.code == EXCLUDED and each.span_s]
