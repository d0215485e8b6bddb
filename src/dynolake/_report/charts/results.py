"""A report's plots of its results: by mode, along a sweep, or over speed and load."""

from functools import partial
from statistics import fmean

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from dynolake._model.frames import Array
from dynolake._report.charts.drawing import BLUE, GREY, INK, RED, Chart, Key, chart, column
from dynolake._report.charts.engine_map import draw_map, is_map
from dynolake._report.charts.scatter import Lines, scatter_chart
from dynolake._report.records import Record
from dynolake._report.rows import IDLE_LOAD_PCT, Row, idle_rows, is_limited, without_idle_results
from dynolake._report.species import Emitted, emitted, emitted_in, filled, specific
from dynolake._report.studies.points import add_fuel_figures
from dynolake._report.studies.sweeps import mode_points, operating_points, swept_variable
from dynolake._report.studies.variables import MODE, Variable, built_in_variables, result_variable

_MOST_SPECIES = 4
_MOST_MODES_DRAWN = 40
"""A map of more modes than this is not also drawn by mode."""
_SPIKE = 1.5
"""Of full load: a torque beyond it is no operating point."""
_SPEED_STEP, _LOAD_STEP = 0.06, 0.1
"""Of the highest: a transient's samples are averaged over such steps, to remove their noise."""
_LEAST_TIME_SHARE = 0.002
"""A point that the engine only passed through shows mostly the analyzers' lag."""
_CYCLE_RESULT, _LIMIT = Key("―", GREY, "cycle result"), Key("╌", RED, "limit of the cycle result")
_RPM_NM_PER_KW = 30_000 / np.pi


def result_charts(record: Record, *, is_brief: bool = False) -> list[Chart | None]:
    """Return the plots that suit the way the test was run. A brief report gets only the first."""
    modes, own = mode_points(record)
    points = without_idle_results(modes) if modes else averaged_samples(record.samples)
    results = emitted(points, "kwh") or emitted(points, "h") or emitted(points, "kg_fuel")
    limited = {row["species"] for row in record.cycle_results if is_limited(row)}
    shown = [
        each for at, each in enumerate(results) if at < _MOST_SPECIES or each.species in limited
    ]
    variables = [*map(result_variable, shown)]
    # The BSFC of two fuels adds kilograms of different energy, so efficiency takes its place.
    economy = "brake_efficiency_pct" if "gas" in record.settings else "bsfc_g_kwh"
    with_bsfc = [*variables[: _MOST_SPECIES - 1], built_in_variables()[economy]]
    if len(points) < 2:
        return []
    if modes and (swept := swept_variable(record, modes, own)):
        add_fuel_figures(record, with_bsfc, points)
        return [_sweep_chart(points, swept, with_bsfc)]
    charts = []
    if modes and (len(modes) <= _MOST_MODES_DRAWN or record.cycle_results):
        charts.append(_mode_chart(record, points, variables))
    if not (is_brief and charts):
        charts.append(_load_chart(record, points, with_bsfc))
    return charts if any(charts) or not modes else [_mode_chart(record, points, variables)]


def _mode_chart(record: Record, points: list[Row], variables: list[Variable]) -> Chart | None:
    """Return the emissions by mode, with each cycle result and its limit as a line."""
    lines: Lines = {
        Emitted(row["species"], "kwh").column: {
            _CYCLE_RESULT: specific(row)[0] if row["mean_ppm"] is None else None,
            _LIMIT: row["limit_g_kwh"],
        }
        for row in record.cycle_results
    }
    has_idle = idle_rows(column(points, "torque_nm"), column(points, "power_kw")).any()
    label = "mode, with its expanded uncertainty"
    if has_idle and any(each.is_per_work for each in variables):
        label += f" (none at idle, below {IDLE_LOAD_PCT} % load)"
    keys = {"": Key("●", BLUE, label)}
    title = "Emissions by mode"
    return scatter_chart(title, points, MODE, variables, keys=keys, lines=lines, from_zero=True)


def _sweep_chart(points: list[Row], swept: Variable, variables: list[Variable]) -> Chart | None:
    """Return the results over the swept channel, with a line for each operating point."""
    for group in operating_points(points):
        means = (
            f"{fmean(point[key] for point in group):.0f} {unit}"
            for key, unit in (("speed_rpm", "rpm"), ("torque_nm", "N m"), ("power_kw", "kW"))
            if all(point[key] is not None for point in group)
        )
        name = ", ".join(means)
        for point in group:
            point["series"] = name
    others = [each for each in variables if each != swept]
    return scatter_chart(f"Results over {swept.label}", points, swept, others, is_joined=True)


def _load_chart(record: Record, points: list[Row], variables: list[Variable]) -> Chart | None:
    """Return the engine map, or the results over torque or speed if the points lie on a line."""
    points = [
        point | {"torque_nm": point["torque_nm"] or power * _RPM_NM_PER_KW / speed}
        for point in points
        if (power := point["power_kw"] or 0) > 0 and (speed := point["speed_rpm"] or 0) > 0
    ]
    points = [p for p in points if any(p.get(each.key) is not None for each in variables)]
    if len(points) < 3:
        return None
    speeds, torques, ours = (
        column(points, "speed_rpm"),
        column(points, "torque_nm"),
        built_in_variables(),
    )
    if not is_map(speeds, torques):
        if np.ptp(speeds) / np.median(speeds) > 0.1:  # More than a governor's droop.
            return scatter_chart("Results over speed", points, ours["speed_rpm"], variables)
        if len(operating_points(points)) == 1:
            return None
        title = f"Results over load, at {np.median(speeds):.0f} rpm"
        return scatter_chart(title, points, ours["torque_nm"], variables)
    full_load = stated_full_load(record.settings)

    def draw_panel(variable: Variable, known: Array, axes: Axes) -> None:
        draw_map(
            axes, speeds[known], torques[known], column(points, variable.key)[known], full_load
        )
        axes.set(title=variable.title, ylabel="Torque, N m")

    masks = ((each, np.isfinite(column(points, each.key))) for each in variables)
    panels = [
        partial(draw_panel, each, at) for each, at in masks if is_map(speeds[at], torques[at])
    ]
    keys = [
        Key("●", INK, "a mode" if record.modes else "mass over work of the samples near it"),
        Key("―", INK, "full-load curve" if full_load else "highest measured load"),
        Key("■", "#6ba3d1", "interpolated; the darker, the higher"),
    ]
    title = "Results over speed and load"
    return chart(title, panels, keys, height_in=1.9, x_label="Speed, rpm")


def stated_full_load(settings: Row) -> tuple[Array, Array] | None:
    """Return the speeds and torques of the full-load curve under `[map]`, if the test has one."""
    curve = settings.get("map") or {}
    has_curve = curve.get("speed_rpm") and curve.get("torque_nm")
    return (np.array(curve["speed_rpm"]), np.array(curve["torque_nm"])) if has_curve else None


def averaged_samples(samples: pl.DataFrame | None) -> list[Row]:
    """Return a transient's operating points under load: the samples of similar speed and torque,
    with their mean speed, torque and power, and their mass over their work."""
    if samples is None or not {"speed_rpm", "power_kw"} <= (columns := filled(samples)):
        return []
    speed, power, seconds = pl.col("speed_rpm"), pl.col("power_kw"), pl.col("duration_s")
    torque = power * _RPM_NM_PER_KW / speed
    load = torque / torque.quantile(0.99, "higher")
    rates = {Emitted(e.species, "kwh").column: pl.col(e.column) for e in emitted_in(columns, "h")}
    rates |= {"bsfc_g_kwh": pl.col("bsfc_g_kwh") * power} if "bsfc_g_kwh" in columns else {}
    means = {"speed_rpm": speed, "torque_nm": torque, "power_kw": power}
    return (
        samples.lazy()
        .filter(speed > 0, power > 0)
        .filter(load.is_between(IDLE_LOAD_PCT / 100, _SPIKE))
        .group_by(column=speed // (_SPEED_STEP * speed.quantile(0.99)), row=load // _LOAD_STEP)
        .agg(
            seconds.sum(),
            **{key: value.dot(seconds) / seconds.sum() for key, value in means.items()},
            **{
                key: r.dot(seconds) / power.dot(seconds * r.is_not_null())
                for key, r in rates.items()
            },
        )
        .filter(seconds > _LEAST_TIME_SHARE * seconds.sum())
        .fill_nan(None)
        .sort("column", "row")
        .collect()
        .to_dicts()
    )
