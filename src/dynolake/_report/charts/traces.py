"""The report's plots over time: readings and rates, running totals, and the reference cycle."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from dynolake._model.frames import Array, column_values
from dynolake._report.charts.drawing import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SHADE,
    Chart,
    Key,
    chart,
)
from dynolake._report.records import Record
from dynolake._report.species import Emitted, name_of
from dynolake._report.traces import (
    BUCKETS,
    RATES,
    READINGS,
    Mark,
    Trace,
    marks_of,
    rejected_at,
    thinned,
    traces_of,
)
from dynolake.schemas.channels import CHANNELS

_MOST_WINDOWS_NAMED = 40
_PANELS_A_CHART = 9
_MOST_SPECIES = 5
_MOST_DOTS = 400
_LEGEND = {
    "window": Key("■", SHADE, "averaging window, under its mode"),
    "note": Key("■", "#e3d5ea", "time of a note or an accepted check"),
    "excluded": Key("■", "#c4c9cf", "excluded by the engineer"),
    "warning": Key("■", "#f6cf8e", "time of a warning"),
}
_SECOND_LINES = {"solved": "solved from the exhaust", "demanded": "demanded"}


def _draw_line(axes: Axes, time: Array, values: Array, colour: str, width: float = 0.7) -> None:
    """Draw values over time, reduced to what a page can show."""
    time, values = thinned(time, values)
    axes.plot(time, values, color=colour, linewidth=width)
    missing = np.concatenate(([True], np.isnan(values), [True]))
    alone = missing[:-2] & missing[2:]  # A line would not show a reading between two gaps.
    axes.plot(time[alone], values[alone], ".", color=colour, markersize=1.5)


def _is_always_drawn(trace: Trace, traces: dict[str, Trace]) -> bool:
    """Whether a reading gets a panel even if nothing is wrong with it."""
    assert trace.channel
    has_other_flow = "air_kg_h" in traces or "exhaust_kmol_h" in traces
    is_derived = trace.channel == "bsfc" or (trace.channel == "exhaust_flow" and has_other_flow)
    is_demand = trace.channel.endswith("_demand")
    return CHANNELS[trace.channel].family != "ambient" and not is_derived and not is_demand


def trace_charts(record: Record) -> list[Chart | None]:
    """The charts of a time series' readings and results, with its findings marked."""
    if record.samples is None:
        return []
    time = column_values(record.samples, "time_s")
    traces, marks = traces_of(record), marks_of(record)
    rejected = rejected_at(record, float(time[0]), float(time[-1]), BUCKETS)
    faulty = {*rejected, *(name for mark in marks for name in mark.channels)}
    readings = [
        trace
        for trace in traces.values()
        if trace.group == READINGS and (trace.channel in faulty or _is_always_drawn(trace, traces))
    ]
    results = [trace for trace in traces.values() if trace.group == RATES][:_MOST_SPECIES]
    results += [traces[key] for key in ("excess_air_ratio",) if key in traces]

    def draw_trace(trace: Trace, is_first: bool, axes: Axes) -> None:
        """Draw one trace with its marks. The first of a chart also names the modes."""
        for name, values in reversed(trace.lines.items()):
            _draw_line(axes, time, values, ORANGE if name else BLUE)
        axes.set_xlim(time[0], max(time[-1], time[0] + 1))
        _shade_marks(axes, [mark for mark in marks if mark.concerns(trace)], named=is_first)
        if places := rejected.get(trace.channel or ""):
            floor = axes.get_xaxis_transform()
            axes.plot(places, [0.06] * len(places), "^", color=RED, transform=floor)
        axes.locator_params(axis="y", nbins=3)
        has_windows = any(mark.kind == "window" for mark in marks)
        axes.set_title(trace.title, pad=12 if is_first and has_windows else 3)

    def stacked_chart(title: str, shown: Sequence[Trace]) -> Chart | None:
        """One chart with the traces above each other, and a legend of what is on them."""
        kinds = {mark.kind for mark in marks if any(map(mark.concerns, shown))}
        keys = [key for kind, key in _LEGEND.items() if kind in kinds]
        if any(trace.channel in rejected for trace in shown):
            keys.append(Key("▲", RED, "quarantined reading"))
        names = {name for trace in shown for name in trace.lines}
        if second_lines := [text for name, text in _SECOND_LINES.items() if name in names]:
            keys.append(Key("―", ORANGE, ", or ".join(second_lines)))
        panels = [partial(draw_trace, trace, at == 0) for at, trace in enumerate(shown)]
        return chart(
            title, panels, keys, columns=1, height_in=0.62, x_label="time, s", share_x=True
        )

    pages = -(-len(readings) // _PANELS_A_CHART)  # Each chart must fit on one page.
    titles = ["Readings over time, on the engine's clock"]
    titles += [f"Readings, continued ({number})" for number in range(2, pages + 1)]
    count = len(readings)
    return [
        *(
            stacked_chart(titles[at], readings[at * count // pages : (at + 1) * count // pages])
            for at in range(pages)
        ),
        stacked_chart("Results over time", results),
    ]


def _shade_marks(axes: Axes, marks: Sequence[Mark], *, named: bool) -> None:
    """Shade the time of each mark. With `named`, write each mode's number above its window."""
    height, limits = axes.get_xaxis_transform(), axes.get_ylim()
    for kind, key in _LEGEND.items():
        if spans := [(mark.start, mark.end - mark.start) for mark in marks if mark.kind == kind]:
            # The edge keeps a mark of a single sample visible.
            edge = "white" if kind == "window" else key.colour
            axes.broken_barh(spans, (0, 1), transform=height, fc=key.colour, ec=edge, zorder=0)
    axes.set_ylim(limits)
    if named and (windows := [mark for mark in marks if mark.kind == "window"]):
        for mark in windows[:: -(-len(windows) // _MOST_WINDOWS_NAMED)]:
            middle = (mark.start + mark.end) / 2
            axes.text(middle, 1.03, mark.label, transform=height, ha="center", color=GREY, size=7)


def running_total(record: Record, column_name: str) -> Array:
    """A mass rate or the power, integrated up to each sample. Negative power counts as zero."""
    assert record.samples is not None
    rate = column_values(record.samples, column_name)
    if column_name == "power_kw":
        rate = np.maximum(rate, 0)
    return np.asarray(np.nancumsum(rate * column_values(record.samples, "duration_s") / 3600))


def cumulative_chart(record: Record) -> Chart | None:
    """The chart of how mass and work add up during a transient; None for any other test."""
    if (samples := record.samples) is None or record.table("cycle_modes"):
        return None
    rates = [Emitted(row["species"], "h") for row in record.cycle_results]
    titles = {rate.column: f"{rate.label}, {rate.amount}" for rate in rates}
    titles = {
        key: title for key, title in titles.items() if key in samples and samples[key].count()
    }
    titles = dict([*titles.items()][:_MOST_SPECIES])
    if "power_kw" in samples and samples["power_kw"].count():
        titles["power_kw"] = "Work, kWh"
    marks = [mark for mark in marks_of(record) if mark.kind in ("warning", "excluded")]

    def draw_total(key: str, axes: Axes) -> None:
        """Draw the running total of one column."""
        time = column_values(samples, "time_s")
        axes.plot(*thinned(time, running_total(record, key), BUCKETS // 4), color=BLUE)
        _shade_marks(axes, marks, named=False)
        axes.set_title(titles[key])

    keys = [_LEGEND[kind] for kind in dict.fromkeys(mark.kind for mark in marks)]
    panels = [partial(draw_total, key) for key in titles]
    title = "Cumulative mass and work" if "power_kw" in titles else "Cumulative mass"
    across = 2 if len(panels) == 4 else 3
    return chart(title, panels, keys, columns=across, height_in=1, x_label="time, s")


def demand_charts(record: Record) -> list[Chart | None]:
    """Two charts of what the engine ran and the cycle demanded: over time, and as a scatter."""
    frame = record.frame("cycle_trace", "time_s")
    time = column_values(frame, "time_s")
    units = {"speed": ("speed_rpm", "rpm"), "torque": ("torque_nm", "N m")}
    pairs = {
        name: (column_values(frame, f"reference_{key}"), column_values(frame, key), unit)
        for name, (key, unit) in units.items()
    }
    pairs = {name: pair for name, pair in pairs.items() if np.isfinite(pair[0] + pair[1]).any()}

    def draw_over_time(name: str, axes: Axes) -> None:
        """Draw the demand and the feedback of speed or torque."""
        demand, feedback, unit = pairs[name]
        _draw_line(axes, time, demand, "#f0b866", 1.8)
        _draw_line(axes, time, feedback, BLUE, 0.6)
        axes.margins(x=0)
        axes.set_title(f"{name_of(name)}, {unit}")

    def draw_scatter(name: str, axes: Axes) -> None:
        """Draw feedback against demand, for an even sample of the seconds and the worst ones."""
        demand, feedback, unit = pairs[name]
        is_omitted = frame["omitted"].fill_null("").str.contains(name).to_numpy()
        worst = np.argsort(-np.nan_to_num(np.abs(feedback - demand)))[: _MOST_DOTS // 4]
        shown = np.zeros(frame.height, bool)
        shown[worst] = shown[:: -(-frame.height // _MOST_DOTS)] = True
        for chosen, colour in ((shown & is_omitted, "#aab3bd"), (shown & ~is_omitted, BLUE)):
            axes.plot(demand[chosen], feedback[chosen], ".", color=colour, markersize=2)
        middle = float(np.nanmean(demand))
        axes.axline((middle, middle), slope=1, color=GREY, linewidth=0.6)
        axes.set(title=f"{name_of(name)} run, {unit}", xlabel=f"demanded, {unit}")

    return [
        chart(
            "Demand and feedback",
            [partial(draw_over_time, name) for name in pairs],
            [Key("―", "#f0b866", "demanded"), Key("―", BLUE, "run")],
            columns=1,
            height_in=1.0,
            x_label="time, s",
            share_x=True,
        ),
        chart(
            "Feedback against demand",
            [partial(draw_scatter, name) for name in pairs],
            [
                Key("●", BLUE, "a second (a sample of them, with the worst)"),
                Key("●", "#aab3bd", "left out, as the regulation permits"),
            ],
            height_in=1.5,
        ),
    ]
