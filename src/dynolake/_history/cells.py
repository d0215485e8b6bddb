"""`cell_drift`: the control charts of each cell's balances, and the moves that they show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, median

import polars as pl

from dynolake._history.chart import Point, chart
from dynolake._history.figures import BALANCES, BY_THE_FLOWS
from dynolake._model.frames import schema_of
from dynolake.schemas.tables.history import CONTROL_CHARTS

_LEAST_MOVE_PCT = {"carbon": 0.9, "oxygen": 0.55}
"""Three fifths of what an instrument that is 1.5 % off does to each, and more than a day's span
or a new batch of fuel usually does."""
_NOTICEABLE_PCT = 0.3
"""From this change on, the other balance is said to have moved too."""
_COMPARED_TESTS = 10
_LARGEST_ERROR_PCT = 1e6
"""Errors are clipped here, so that one impossible test cannot overflow the chart."""


@dataclass(frozen=True)
class _Move:
    """A change in the level of one control chart."""

    cell: str
    balance: str
    setup: str
    first: tuple[int, str]
    last: tuple[int, str]
    """The order and id of the first test at the new level, and of the one with the signal."""
    before_pct: float
    now_pct: float


def cell_drift(figures: pl.DataFrame) -> tuple[list[tuple[str, str]], pl.DataFrame]:
    """Return the alerts as (test, message), and the charts. `figures` are in order of testing."""
    points = (
        figures.filter(pl.col("figure").is_in(BALANCES), pl.col("cell").is_not_null())
        # The parts of a test share its instruments' errors, and a copied log is no new evidence.
        .unique(["cell", "figure", "setup", "whole"], keep="first", maintain_order=True)
        .unique(["cell", "figure", "setup", "value"], keep="first", maintain_order=True)
        .select(
            *("test_id", "order", "cell", "setup"),
            balance=pl.col("figure").replace(BALANCES),
            error_pct=pl.col("value").clip(-_LARGEST_ERROR_PCT, _LARGEST_ERROR_PCT),
        )
    )
    rows: list[tuple[object, ...]] = []
    moves: list[_Move] = []
    by_chart = points.group_by("cell", "balance", "setup", maintain_order=True).agg(
        "order", "test_id", "error_pct"
    )
    for cell, balance, setup, orders, ids, errors in by_chart.iter_rows():
        drawn = list(chart(errors, _LEAST_MOVE_PCT[balance]))
        rows += (
            (ids[index], cell, balance, setup, index + 1, errors[index], *_chart_columns(point))
            for index, point in enumerate(drawn)
        )
        tests = list(zip(orders, ids, strict=True))
        moves += (
            _Move(cell, balance, setup, tests[first], tests[last], before, now)
            for first, last, before, now in _level_changes(errors, drawn)
        )
    alerts = [(move.last[1], _alert_message(move, points)) for move in _one_per_cause(moves)]
    return alerts, pl.DataFrame(rows, schema_of(CONTROL_CHARTS), orient="row")


def _chart_columns(point: Point) -> tuple[float | bool | None, ...]:
    """Return a point's smoothed value, center, lower and upper limit, and whether it signals."""
    if point.level is None:
        return None, None, None, None, False
    center, limit = point.level.center, point.level.limit
    return point.smoothed, center, center - limit, center + limit, point.moved_since is not None


def _level_changes(
    errors: Sequence[float], drawn: Sequence[Point]
) -> Iterator[tuple[int, int, float, float]]:
    """Yield the first and last point and the old and new level of each change of level.

    A return to the previous level is taken as the repair, and is left out.
    """
    left: float | None = None
    for last, (_, level, first) in enumerate(drawn):
        if level is None or first is None:
            continue
        now = median(errors[first : last + 1])
        if left is not None and abs(now - left) < level.limit:
            left = None
            continue
        yield first, last, level.center, now
        left = level.center


def _one_per_cause(moves: list[_Move]) -> Iterator[_Move]:
    """Drop a change that began before its cell's last alert on another chart: it has that cause."""
    last_alert: dict[str, _Move] = {}
    for move in sorted(moves, key=lambda move: (move.last, move.balance)):
        last = last_alert.get(move.cell)
        if (
            last is None
            or move.first > last.last
            or (move.balance, move.setup) == (last.balance, last.setup)
        ):
            last_alert[move.cell] = move
            yield move


def _alert_message(move: _Move, points: pl.DataFrame) -> str:
    """Describe the change, and name the instruments that the two balances point to."""
    other = _move_of_other_balance(move, points)
    meter = move.setup.rpartition(", ")[2]
    flows = f"the fuel meter{'s' * (' with ' in move.setup)}, the {meter} and the sample line"
    if move.setup.endswith(BY_THE_FLOWS):
        advice = "Check the O2 analyzer, the flow meters and the sample line."
    elif other is not None and abs(other) > _NOTICEABLE_PCT:
        advice = "The other balance moved too, which points to the CO2 analyzer. Check it first."
    elif move.balance == "oxygen":
        advice = f"Check the O2 {'and CO2 analyzers' if other is None else 'analyzer'}."
    elif other is None:
        advice = f"Check the CO2 analyzer, {flows}."
    else:
        advice = f"The oxygen balance did not move, so check {flows}."
    return (
        f'The {move.balance} balance of cell "{move.cell}" has moved by '
        f"{move.now_pct - move.before_pct:+.1f} %, from {move.before_pct:+.1f} to "
        f"{move.now_pct:+.1f} %, since about the test {move.first[1]}. {advice} Results from then "
        "on may be off by as much. A change of fuel that [fuel] does not state looks the same."
    )


def _move_of_other_balance(move: _Move, points: pl.DataFrame) -> float | None:
    """Return how far the cell's other balance moved over the same tests; None if they lack it."""
    own = points.filter(cell=move.cell, balance=move.balance, setup=move.setup)
    other = points.filter(
        pl.col("balance") != move.balance,
        ~pl.col("setup").str.ends_with(BY_THE_FLOWS),
        pl.col("order").is_in(own["order"].implode()),
        pl.col("order") <= move.last[0],
    )
    is_since = pl.col("order") >= move.first[0]
    before = other.filter(~is_since)["error_pct"].tail(_COMPARED_TESTS).to_list()
    since = other.filter(is_since)["error_pct"].to_list()
    return fmean(since) - median(before) if before and since else None
