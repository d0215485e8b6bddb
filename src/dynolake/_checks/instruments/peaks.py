"""Notes on real peaks that carry much of a transient's total, and on gaps that could hide one."""

from collections.abc import Iterator

import numpy as np

from dynolake._alignment.exclusions import excluded_spans, is_within
from dynolake._calculation.procedures import reported_species
from dynolake._checks.view import EngineView
from dynolake._model.states import AT_REST, State, is_in
from dynolake._model.wording import listed, percent, species_name
from dynolake._signals.runs import true_runs
from dynolake.schemas.findings import Doubt, Finding

_PEAK_TIME, _PEAK_SHARE = 0.01, 0.25
"""So little of the time, with so much of a total, is worth a note."""
_FEWEST_PEAK_ROWS, _FEWEST_ROWS = 3, 60
_NEGLIGIBLE_PCT = 1.0
"""A verdict allows this much of a test to be missing."""


def peaks_and_gaps(view: EngineView) -> Iterator[Finding]:
    """A note for each species whose peaks dominate, and one on gaps that may have had a peak."""
    time = view.results["time_s"]
    count = max(_FEWEST_PEAK_ROWS, round(_PEAK_TIME * len(time)))
    spans = [(a - view.step_s, b + view.step_s) for a, b in excluded_spans(view.test.findings)]
    may_peak = ~is_within(time, spans) & ~is_in(view.states, (*AT_REST, State.MOTORED))
    doubts = []
    for species in reported_species(view.results.frame.columns) if len(time) > _FEWEST_ROWS else ():
        rate = view.results[f"{species}_g_h"]
        amounts = np.fmax(rate, 0)
        if not (total := amounts.sum()):
            continue
        peaks = np.partition(amounts, -count)[-count:]
        if peaks.sum() > _PEAK_SHARE * total:
            message = (
                f"{count * view.step_s:.0f} s of the test carry "
                f"{percent(100 * peaks.sum() / total)} of {species_name(species)}, with the "
                f"peak at {time[amounts.argmax()]:.0f} s."
            )
            yield Finding("info", "peak_carries_total", message)
        starts, stops = true_runs(np.isnan(rate) & may_peak)
        # What a delay cuts off an end is usually idle, and no more than the mean.
        is_inside = (starts > 0) & (stops < len(rate))
        lost = (stops - starts) @ np.where(is_inside, peaks.mean() - amounts.mean(), amounts.mean())
        if (lost_pct := float(100 * lost / total)) > _NEGLIGIBLE_PCT:
            doubts.append(Doubt(species, lost_pct, "higher"))
    if doubts:
        names = listed(species_name(str(doubt.species)) for doubt in doubts)
        message = f"A gap in {names} may have had a peak. Fill the gaps, or repeat the test."
        yield Finding("info", "gap_may_hide_peak", message, doubts=tuple(doubts))
