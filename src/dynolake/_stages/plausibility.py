"""The plausibility stage, which takes all of a run's tests in one batch."""

from collections.abc import Callable, Sequence

import polars as pl

from dynolake._lake.outputs import DamagedOutputError, Outputs, Recorder
from dynolake._lake.revision import Revision
from dynolake._stages.judge import failing_rows
from dynolake._wording import listed
from dynolake.schemas.findings import Finding
from dynolake.schemas.plausibility import EXPECTATIONS, INDICATORS, Expectation

Judge = Callable[[pl.DataFrame], dict[str, list[int]]]

_JUDGED = pl.Schema({expectation.judged: pl.Float64 for expectation in EXPECTATIONS})


def judge_plausibility(revisions: Sequence[Revision], judge: Judge = failing_rows) -> None:
    """`judge` lets another process run Great Expectations."""
    tests = [(revision, rows) for revision in revisions if (rows := _load(revision)) is not None]
    if not tests:
        return
    batch = pl.concat([_JUDGED.to_frame(), *(rows for _, rows in tests)], how="diagonal_relaxed")
    failing = {code: set(rows) for code, rows in judge(batch.select(_JUDGED.names())).items()}
    start = 0
    for revision, rows in tests:
        findings, summary = [], []
        for expectation in EXPECTATIONS:
            failed = [row for row in range(rows.height) if start + row in failing[expectation.code]]
            checked = rows[expectation.judged].count() if expectation.judged in rows else 0
            summary.append(
                {
                    "expectation": expectation.code,
                    "description": expectation.description,
                    "outcome": "failed" if failed else "passed" if checked else "not_applicable",
                    "checked": checked,
                    "failed": len(failed),
                }
            )
            if failed:
                findings += _findings(expectation, rows[failed])
        manifest = revision.manifest()
        recorder = Recorder(Outputs(revision, manifest), "plausibility")
        record = recorder.findings(findings, plausibility=pl.DataFrame(summary))
        revision.commit(manifest, "plausibility", record)
        start += rows.height


def _load(revision: Revision) -> pl.DataFrame | None:
    try:
        return Outputs(revision, revision.manifest()).table(INDICATORS)
    except DamagedOutputError:
        from dynolake._stages.steps import redo

        manifest = redo(revision)
        if not manifest.can_run("plausibility"):
            return None
        return Outputs(revision, manifest).table(INDICATORS)


def _findings(expectation: Expectation, failed: pl.DataFrame) -> list[Finding]:
    """One finding for all failing modes, and one for each failing channel."""
    judged = pl.col(expectation.judged)
    miss = (judged - judged.clip(expectation.low, expectation.high)).abs()
    rows = failed.sort(miss, descending=True, maintain_order=True).to_dicts()
    modes = sorted(row["mode"] for row in rows if row.get("mode") is not None)
    where = ""
    if len(modes) > 1:
        where = f" (the worst of {len(modes)} modes that fail: {listed(modes)})"
    return [
        Finding(
            "warning",
            expectation.code,
            expectation.problem.format(**row, where=where),
            mode=row.get("mode"),
        )
        for row in (rows[:1] if modes else rows)
    ]
