"""Which of its required cycles an engine has passed, in the warehouse and on its page."""

import duckdb
import pytest

from dynolake._lake.publication.conformity import REFRESH_CONFORMITY

NRE = "NRTC, C1"


def conformity(*tests):
    """Each test is its id, engine, day, cycle, required cycles and verdict."""
    database = duckdb.connect()
    database.execute(
        "CREATE TABLE conformity (test_id TEXT, engine TEXT, limits TEXT, cycle TEXT, "
        "verdict TEXT, verdict_note TEXT, tested_at INT);"
        "CREATE TABLE given (test_id TEXT, engine TEXT, tested_at INT, cycle TEXT, "
        "required_cycles TEXT, verdict TEXT);"
        "CREATE VIEW tests AS SELECT * EXCLUDE (cycle, required_cycles), 'note' AS verdict_note, "
        "NULL AS part_of, 0 AS published_at FROM given;"
        "CREATE VIEW cycle_summary AS SELECT test_id, cycle, required_cycles, "
        "'stage-5' AS limit_set "
        "FROM given"
    )
    database.executemany("INSERT INTO given VALUES (?, ?, ?, ?, ?, ?)", tests)
    database.execute(REFRESH_CONFORMITY)
    return database.sql(
        "SELECT engine, cycle, test_id, verdict FROM conformity ORDER BY ALL"
    ).fetchall()


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        pytest.param(
            [("a", "E", 1, "C1", NRE, "pass"), ("b", "E", 2, "RMC-C1", NRE, "fail")],
            [("E", "C1", "b", "fail"), ("E", "NRTC", None, None)],
            id="the latest test counts, in either form of its cycle",
        ),
        pytest.param(
            [("a", "E", 2, "C1", "G2 or C1", "pass"), ("b", "E", 1, "G2", "G2 or C1", "fail")],
            [("E", "C1", "a", "pass")],
            id="one of two alternatives is enough",
        ),
        pytest.param(
            [("a", "E", 1, "G2", NRE, "not_evaluated"), ("b", "F", 1, "NRTC", NRE, "pass")],
            [
                *(("E", "C1", None, None), ("E", "NRTC", None, None)),
                *(("F", "C1", None, None), ("F", "NRTC", "b", "pass")),
            ],
            id="neither another cycle nor another engine counts",
        ),
        pytest.param([("a", None, 1, "C1", NRE, "pass")], [], id="a test without an engine"),
    ],
)
def test_each_required_cycle_has_its_latest_test_or_nulls(tests, expected):
    assert conformity(*tests) == expected
