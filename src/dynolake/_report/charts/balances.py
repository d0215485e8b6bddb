"""Plots that check a test by mode: how its balances close, and its solved gas flow."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from dynolake._report.charts.drawing import BLUE, GREY, ORANGE, SHADE, Chart, Key, chart, column
from dynolake._report.charts.scatter import draw_points, scatter_chart
from dynolake._report.rows import Row
from dynolake._report.species import has
from dynolake._report.studies.variables import MODE, Variable

_BALANCES = {
    Variable("carbon_balance_error_pct", "Carbon out less carbon in", "%"): 2,
    Variable("oxygen_balance_error_pct", "O2 read less O2 expected", "% of intake O2"): 5,
}
"""Each balance error, and how large it may be."""
_GAS_FLOWS = {
    "gas_solved_kg_h": Key("●", BLUE, "solved from the exhaust, with its 95 % interval"),
    "gas_paper_kg_h": Key("■", ORANGE, "by the dual-fuel paper's Eq. 24"),
}


def gas_chart(modes: Sequence[Row]) -> Chart | None:
    """Return the solved gas flow by mode, and its difference from the gas meter if there is one."""
    keys = {name: key for name, key in _GAS_FLOWS.items() if has(modes, name)}
    has_meter = any(row["gas_source"] == "measured" and row["gas_kg_h"] for row in modes)
    points = [
        {
            "mode": row["mode"],
            "series": name,
            "flow": row[name],
            "excess": row[name] - row["gas_kg_h"] if is_metered else None,
            "u95": row["gas_solved_u95_kg_h"] if name == "gas_solved_kg_h" else None,
        }
        for row in modes
        for name in keys
        if row[name] is not None
        for is_metered in [has_meter and row["gas_source"] == "measured"]
    ]
    variables = (
        Variable("flow", "Solved gas flow", "kg/h", "u95"),
        Variable("excess", "Solved less metered", "kg/h", "u95"),
    )
    title = "Solved against metered gas flow" if has_meter else "Gas flow solved from the exhaust"
    zero = {each.key: {Key("―", GREY, ""): 0.0} for each in variables}
    return scatter_chart(title, points, MODE, variables, keys=keys, lines=zero)


def balance_chart(modes: Sequence[Row]) -> Chart | None:
    """Return the carbon and oxygen balance errors by mode, against the range that is allowed."""
    outside = Key("◆", ORANGE, "outside it")

    def draw_panel(error: Variable, axes: Axes) -> None:
        allowed = _BALANCES[error]
        axes.axhspan(-allowed, allowed, color=SHADE, linewidth=0, zorder=0)
        axes.axhline(0, color=GREY, linewidth=0.6)
        for is_outside, key in ((False, Key("●", BLUE, "")), (True, outside)):
            own = [
                {"mode": row["mode"], error.key: value if is_own else None}
                for row in modes
                for value in [row[error.key]]
                for is_own in [(abs(value or 0) > allowed) == is_outside]
            ]
            draw_points(axes, own, MODE, error, {"": key})
        reach = 1.15 * max(1.4 * allowed, float(np.nanmax(np.abs(column(modes, error.key)))))
        axes.set(title=error.title, ylim=(-reach, reach))

    band = Key(
        "■", SHADE, "±2 % for carbon (small flows may pass on an absolute limit), ±5 % for O2"
    )
    panels = [partial(draw_panel, error) for error in _BALANCES if has(modes, error.key)]
    return chart("Balance closure by mode", panels, [band, outside], x_label=MODE.title)
