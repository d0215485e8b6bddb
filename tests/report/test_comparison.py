"""The comparison of two tests. Expected values follow from the planted changes."""

from pathlib import Path

import pytest

from tests.report.support import Page, write_steps


def test_a_planted_catalyst_shows_in_co_alone(lab):
    for test_id in ("raw", "treated"):
        write_steps(lab, test_id)
    header, *lines = (lab.inbox / "treated/log.csv").read_text().splitlines()
    at = header.split(",").index("co [ppm dry]")
    rows = [line.split(",") for line in lines]
    treated = [",".join([*row[:at], str(float(row[at]) / 5), *row[at + 1 :]]) for row in rows]
    lab.write("treated/log.csv", "\n".join([header, *treated, ""]))
    lab.run()

    printed = lab.cli("compare", "raw", "treated")
    path = Path(printed.out.splitlines()[-1])
    page = Page(path.read_text(encoding="utf-8"))
    cycle = {row[0]: row for row in page.rows[1:5]}
    conversion, u95 = map(float, cycle["CO"][4].split("±"))
    assert conversion == pytest.approx(80, abs=0.1)
    assert 0.2 * 2.5 * 1.3 < u95 < 0.2 * 3.2 * 1.5  # two results of 2.5 to 3.2 % each
    assert [cycle[name][5] for name in ("CO", "NOx", "HC")] == ["yes, B is lower", "no", "no"]
    assert "beyond the uncertainty CO The readings" in page.text
    assert "differ:" not in page.text
    assert path.is_relative_to(lab.lake.reports)
    assert any(
        line.startswith("CO ") and cycle["CO"][4] in line for line in printed.out.splitlines()
    )


def test_unlike_tests_are_called_so(demo, tmp_path):
    tests = ("demo/eu-si-4stroke", "demo/kit-a-simulated")
    printed = demo.cli("compare", *tests, "--output", tmp_path / "c.html")
    page = Page((tmp_path / "c.html").read_text(encoding="utf-8"))
    for words in (
        "B is simulated",
        "The procedures differ: eu_spark in A, dual_fuel in B.",
        "The cycles differ",
        "Speed or power differs",
        "left out: 7 to 13.",
        "(not like with like)",
    ):
        assert words in printed.out
        assert words in page.text


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        (("demo/worksheet", "demo/worksheet"), "named twice"),
        (("demo/worksheet", "demo/transient-simulated"), "no result in common"),
    ],
)
def test_nothing_to_compare(demo, tests, message):
    printed = demo.cli("compare", *tests)
    assert printed.code == 2
    assert message in printed.err


def test_a_held_test_is_not_compared(troubled):
    assert "no-fuel is held" in troubled.cli("compare", "revised", "no-fuel").err
