"""The plausibility stage, which takes all of a run's tests in one batch."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

import polars as pl

from dynolake._lake.outputs import DamagedOutputError, Outputs, Recorder
from dynolake._lake.revision import Revision
from dynolake._plausibility.judge import failing_rows
from dynolake._plausibility.review import findings_of, outcomes_of
from dynolake.schemas.plausibility import EXPECTATIONS, INDICATORS

Judge = Callable[[pl.DataFrame], dict[str, list[int]]]


def judge_plausibility(revisions: Sequence[Revision], judge: Judge = failing_rows) -> None:
    """`judge` lets another process run Great Expectations."""
    tests = [(revision, rows) for revision in revisions if (rows := _load(revision)) is not None]
    if not tests:
        return
    judged = [expectation.judged for expectation in EXPECTATIONS]
    failing = judge(pl.concat(pl.DataFrame([rows[name] for name in judged]) for _, rows in tests))
    in_order = {code: sorted(rows) for code, rows in failing.items()}
    start = 0
    for revision, indicators in tests:
        end = start + indicators.height
        own = {
            code: [row - start for row in rows[bisect_left(rows, start) : bisect_left(rows, end)]]
            for code, rows in in_order.items()
        }
        manifest = revision.manifest()
        record = Recorder(Outputs(revision, manifest), "plausibility").findings(
            findings_of(indicators, own), plausibility=outcomes_of(indicators, own)
        )
        revision.commit(manifest, "plausibility", record)
        start = end


def _load(revision: Revision) -> pl.DataFrame | None:
    try:
        return Outputs(revision, revision.manifest()).table(INDICATORS)
    except DamagedOutputError:
        from dynolake._stages.steps import redo

        manifest = redo(revision)
        if not manifest.can_run("plausibility"):
            return None
        return Outputs(revision, manifest).table(INDICATORS)
