"""The page of zoomable traces, and the readings that it fetches."""

import numpy as np
from starlette.datastructures import QueryParams
from starlette.responses import JSONResponse, Response

from dynolake._model.frames import Array
from dynolake._report.pages.rendering import Site, render
from dynolake._report.records import Record, Warehouse
from dynolake._report.rows import Row
from dynolake._report.site.requests import number_in
from dynolake._report.traces import (
    CALCULATED,
    Mark,
    Trace,
    marks_of,
    rejected_at,
    thinned,
    traces_of,
)

_BUCKETS = 1500
"""About one interval for each pixel of a wide screen."""
_REJECTED_BUCKETS = 100
_MOST_PANELS = 24
_FIRST_SHOWN = ("speed_rpm", "torque_nm", "power_kw", "fuel_kg_h", "nox_ppm", "nox_g_h")
_MOST_FIRST_SHOWN = 6
_ANY_TIME_S = 1e18


def traces_page(warehouse: Warehouse, site: Site, query: QueryParams) -> str:
    """The page on which to choose a test's channels. Its script then fetches their readings."""
    record = warehouse.record(query.get("test", ""))
    record.require_results()
    traces, marks = traces_of(record), marks_of(record)
    groups: dict[str, list[Trace]] = {}
    for trace in traces.values():
        groups.setdefault(trace.group, []).append(trace)
    usual = _first_shown(record, traces, marks)
    return render(
        "traces.html",
        site,
        record=record,
        groups=sorted(groups.items(), key=lambda group: group[0] == CALCULATED),
        chosen=[key for key in query.getlist("channel") if key in traces] or usual,
        marks=[
            (mark, _zoom_query(mark, traces, usual))
            for mark in marks
            if usual and mark.kind != "window"
        ],
    )


def _first_shown(record: Record, traces: dict[str, Trace], marks: list[Mark]) -> list[str]:
    """The keys of the traces that the page opens with: faulty channels, and then the usual ones."""
    faulty = {name for mark in marks for name in mark.channels}
    faulty |= set(rejected_at(record, -_ANY_TIME_S, _ANY_TIME_S, 1))
    keys = [key for key, trace in traces.items() if trace.channel in faulty]
    keys += [
        key
        for key in _FIRST_SHOWN
        if key in traces and (key != "power_kw" or "torque_nm" not in traces)
    ]
    return [*dict.fromkeys(keys or traces)][:_MOST_FIRST_SHOWN]


def _zoom_query(mark: Mark, traces: dict[str, Trace], usual: list[str]) -> Row:
    """The query that zooms to a mark, with the mark's own length added on each side."""
    room = max(mark.end - mark.start, 5 if traces[usual[0]].x_column == "time_s" else 2)
    own = [key for key, trace in traces.items() if trace.channel in mark.channels]
    return {
        "channel": [*dict.fromkeys([*own, *usual])],
        "start": f"{mark.start - room:.10g}",
        "end": f"{mark.end + room:.10g}",
    }


def traces_data(warehouse: Warehouse, _: Site, query: QueryParams) -> Response:
    """The JSON that the page's script asks for after each zoom or choice of channels."""
    record = warehouse.record(query.get("test", ""))
    start, end = sorted(number_in(query, name, 0) for name in ("start", "end"))
    span = (start, end) if start < end else None
    return JSONResponse(plot_data(record, query.getlist("channel"), span))


def plot_data(record: Record, chosen: list[str], span: tuple[float, float] | None) -> Row:
    """The chosen traces within the span: every reading if they are few, and else the extremes."""
    record.require_results()
    traces, marks = traces_of(record), marks_of(record)
    shown = [traces[key] for key in dict.fromkeys(chosen) if key in traces]
    if not shown:
        return {"panels": []}
    is_by_mode, x = shown[0].x_column == "mode", next(iter(traces.values())).x
    extent = float(x.min()) - 0.5 * is_by_mode, float(x.max()) + 0.5 * is_by_mode
    start, end = span or extent
    rejected = rejected_at(record, start, end, _REJECTED_BUCKETS)
    inside = int(((x >= start) & (x <= end)).sum())
    note = f"All {inside:,} {'modes' if is_by_mode else 'samples'} in view are drawn."
    if inside > 2 * _BUCKETS:
        note = f"Of {inside:,} samples the peaks are drawn. Zoom in to see each one."
    if len(shown) > _MOST_PANELS:
        note += f" Only the first {_MOST_PANELS} channels are shown."
    return {
        "is_by_mode": is_by_mode,
        "x_title": "mode" if is_by_mode else "time on the engine's clock, s",
        "extent": extent,
        "note": note,
        "panels": [
            {
                "title": trace.title,
                "lines": [
                    {"name": name or trace.title} | _visible_points(trace.x, values, start, end)
                    for name, values in trace.lines.items()
                ],
                "marks": [
                    {
                        "kind": m.kind,
                        "start": max(m.start, start),
                        "end": min(m.end, end),
                        "label": m.label,
                    }
                    for m in marks
                    if m.concerns(trace) and m.start <= end and m.end >= start
                ],
                "rejected": rejected.get(trace.channel or "", []),
            }
            for trace in shown[:_MOST_PANELS]
        ],
    }


def _visible_points(x: Array, y: Array, start: float, end: float) -> Row:
    """The points from start to end, and one beyond each, so that the line reaches the frame."""
    view = slice(max(int(np.searchsorted(x, start)) - 1, 0), np.searchsorted(x, end, "right") + 1)
    x, y = x[view], y[view]
    if x.size > 2 * _BUCKETS:
        x, y = thinned(x, y, _BUCKETS)
    return {
        axis: [value if np.isfinite(value) else None for value in values.tolist()]
        for axis, values in (("x", x), ("y", y))
    }
