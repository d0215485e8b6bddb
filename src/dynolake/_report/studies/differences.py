"""How one result differs between two groups of tests, and whether that difference is real."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

from scipy.special import stdtrit

from dynolake._model.accuracy import COVERAGE_FACTOR
from dynolake._report.rows import Row
from dynolake._report.studies.estimates import Estimate, linear_sum


def difference(a: Sequence[Estimate], b: Sequence[Estimate]) -> Row:
    """Return each side's mean and spread, B - A, the change in % of A, and whether they differ.

    A side may be empty, as a diesel baseline has no methane slip. What is unknown is None.
    """
    row: Row = dict.fromkeys(("difference", "difference_u95", "change_pct", "u95_pct", "differs"))
    for side, runs in (("a", a), ("b", b)):
        mean = linear_sum((1 / len(runs), run) for run in runs)
        row[side], row[f"{side}_u95"] = (mean.value, mean.u95) if runs else (None, None)
        row[f"{side}_tests"] = len(runs)
        row[f"{side}_sd"] = stdev(run.value for run in runs) if len(runs) > 1 else None
    if not (a and b):
        return row
    row["difference"], row["difference_u95"] = row["b"] - row["a"], _difference_u95(a, b, 1)
    if row["difference_u95"] is not None:
        row["differs"] = abs(row["difference"]) > row["difference_u95"]
    if row["a"] > 0:
        row["change_pct"] = 100 * row["difference"] / row["a"]
        u95 = _difference_u95(a, b, row["b"] / row["a"])
        row["u95_pct"] = None if u95 is None else 100 * u95 / row["a"]
    return row


def _difference_u95(a: Sequence[Estimate], b: Sequence[Estimate], factor: float) -> float | None:
    """Return the 95 % half-width of `mean(b) - factor * mean(a)`, from instruments and scatter.

    The scatter between runs contains the instruments' random errors, so the larger of these two
    counts. The gain errors that do not cancel come on top.
    """
    terms = (*((-factor / len(a), run) for run in a), *((1 / len(b), run) for run in b))
    if (errors := linear_sum(terms).errors) is None:
        return None
    gains = COVERAGE_FACTOR * math.hypot(*(e for source, e in errors.items() if source.is_gain))
    rest = COVERAGE_FACTOR * math.hypot(*(e for source, e in errors.items() if not source.is_gain))
    scatter = scatter_u95([factor * run.value for run in a], [run.value for run in b])
    return math.hypot(gains, max(rest, scatter))


def scatter_u95(a: Sequence[float], b: Sequence[float]) -> float:
    """Return the 95 % half-width that the scatter of runs gives a difference of two means.

    This is Welch's interval. A single run is taken to scatter as the other side does, in % of its
    value. With one run on each side the scatter is unknown, and the result is 0.
    """
    few, many = sorted((a, b), key=len)
    if len(many) < 2:
        return 0.0
    if len(few) == 1:
        scale = few[0] / fmean(many) if min(*few, *many) > 0 else 1.0
        error = stdev(many) * math.sqrt(scale**2 + 1 / len(many))
        return float(stdtrit(len(many) - 1, 0.975)) * error
    of_a, of_b = (stdev(side) ** 2 / len(side) for side in (a, b))
    if not (variance := of_a + of_b):
        return 0.0
    freedom = 1 / ((of_a / variance) ** 2 / (len(a) - 1) + (of_b / variance) ** 2 / (len(b) - 1))
    return float(stdtrit(freedom, 0.975)) * math.sqrt(variance)
