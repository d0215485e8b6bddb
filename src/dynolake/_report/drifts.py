"""The moves of a cell's meters, and the tests that each one concerns."""

ALERT_DAYS = 30
"""How long an alert asks for attention, and appears on the reports of its cell's later tests."""
_TESTS_TO_A_SIGNAL = 10
"""A control chart may take so many tests to show that a meter has moved."""

MOVES = f"""(
    SELECT test_id AS raised_on, cell, earliest, raised_at, message FROM (
        SELECT test_id, cell, coalesce(tested_at, published_at) AS raised_at,
            lag(raised_at, {_TESTS_TO_A_SIGNAL}, '-infinity')
                OVER (PARTITION BY cell ORDER BY raised_at, test_id) AS earliest
        FROM tests WHERE status IN ('ok', 'warning') AND cell IS NOT NULL
    )
    SEMI JOIN (FROM control_charts WHERE is_signal) USING (test_id)
    LEFT JOIN (FROM alerts WHERE kind = 'cell_drift') USING (test_id)
)"""
"""A row for each signal of a control chart: the meter moved between `earliest` and `raised_at`.
A repair is a move too, but has no alert and so no `message`."""

CELL_ALERTS = f"""(
    SELECT test_id, raised_on, raised_at, message FROM tests JOIN {MOVES} USING (cell)
    WHERE message IS NOT NULL AND raised_on <> test_id AND status IN ('ok', 'warning')
        AND coalesce(tested_at, published_at)
            BETWEEN earliest AND raised_at + INTERVAL {ALERT_DAYS} DAY
)"""
"""A row for each test and each drift alert, raised on another test, that concerns it."""
