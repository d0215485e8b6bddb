"""The alerts of a whole lab, from its tests' labels and figures alone."""

import polars as pl

from dynolake._history.cells import cell_drift
from dynolake._history.engines import unlike_earlier
from dynolake._model.frames import schema_of
from dynolake.schemas.tables.history import ALERTS, CONTROL_CHARTS

_OPTIONAL = {"part_of": pl.String(), "first_seen": pl.Datetime("us")}
_DIGITS = 20


def review(tests: pl.DataFrame, figures: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Return the tables `alerts` and `control_charts`, from `tests` and `history_figures`.

    `tests` may also contain `first_seen`, which orders the tests without `tested_at`.
    """
    figures = figures.join(_in_order_of_testing(tests), on="test_id").sort("order", "figure")
    drifts, charts = cell_drift(figures)
    found = {"cell_drift": drifts, "unlike_earlier": unlike_earlier(figures)}
    rows = [(test_id, kind, message) for kind, each in found.items() for test_id, message in each]
    alerts = pl.DataFrame(rows, schema_of(ALERTS), orient="row")
    return {ALERTS.name: alerts, CONTROL_CHARTS.name: charts}


def _in_order_of_testing(tests: pl.DataFrame) -> pl.DataFrame:
    """Return the tests with results in order. `whole` is a part's own test, or the test itself."""
    absent = {name: pl.lit(None, dtype) for name, dtype in _OPTIONAL.items() if name not in tests}
    when = (pl.col(name).cast(pl.Datetime("us")) for name in ("tested_at", "first_seen"))
    # Padded numbers put run-9 before run-10.
    padded = pl.col("test_id").str.replace_all(r"\d+", "0" * _DIGITS + "${0}")
    natural = padded.str.replace_all(rf"0*(\d{{{_DIGITS}}})", "${1}")
    whole = pl.coalesce(pl.col("part_of").cast(pl.String), "test_id")
    return (
        tests.with_columns(**absent)
        .filter(pl.col("status").is_in(["ok", "warning"]))
        .sort(pl.coalesce(when), natural, "test_id")
        .select(
            pl.col("test_id", "engine", "cell").cast(pl.String),
            whole=whole,
            part=pl.col("test_id").str.strip_prefix(whole),
        )
        .with_row_index("order")
    )
