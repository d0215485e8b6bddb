"""Taking one revision along the chain in memory, and storing it where it stops."""

import logging
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from dynolake import _chain
from dynolake._checks.plausibility.review import Failing
from dynolake._lake.inbox.scan import unreadable_error
from dynolake._lake.publication.rows import drop_readings, write_view_files
from dynolake._lake.storage.objects import is_intact
from dynolake._lake.storage.packing import pack, unpack
from dynolake._lake.storage.revision import TEMPORARY_FAULTS, Revision, WorkState
from dynolake._look_ahead import with_later_errors
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.plausibility import EXPECTATIONS, INDICATORS
from dynolake.schemas.settings import Settings

CHAIN = [stage for group in _chain.STAGES.values() for stage in group]
_ASSET_OF = {stage: asset for asset, group in _chain.STAGES.items() for stage in group}

_NO_SETTINGS = Settings()
_NOT_PACKED = ("settings", "sources", "findings")


def count_steps_through(asset: str) -> int:
    """Give how many functions of the chain are done when this asset has run."""
    return CHAIN.index(_chain.STAGES["logs" if asset.endswith("_logs") else asset][-1]) + 1


def advance(
    revision: Revision,
    last_step: int,
    *,
    resume: bool,
    is_just_copied: bool = False,
    failing: Failing | None = None,
) -> WorkState:
    """Calculate a revision until `last_step` functions of the chain are done, and store it.

    It starts from the raw files, or with `resume` from the stored work. The raw files are checked
    against their hashes, unless this run has just copied them.
    """
    if withdrawal := revision.arrival.withdrawal:
        return finish_without_results(revision, replace(withdrawal, stage="raw_files"))
    state, packed = revision.load() if resume else (WorkState(), b"")
    steps, rows, seconds, asset = (
        state.steps,
        state.rows,
        defaultdict[str, float](float),
        "raw_files",
    )
    test = EngineTest(_NO_SETTINGS, findings=state.findings or revision.arrival.problems)
    try:
        test = _assign_findings(test, asset)
        test = _with_inputs(revision, test, verify_logs=not (is_just_copied or state.indicators))
        test = replace(test, **unpack(packed)) if packed else test
        for stage in CHAIN[steps:last_step]:
            asset, started = _ASSET_OF[stage], time.perf_counter()
            try:
                test = _chain.concluded(test, failing) if failing else _chain.after(stage, test)
            finally:
                for name, share in _shares_of_time(revision, test, asset).items():
                    seconds[name] += share * (time.perf_counter() - started)
            test, steps = _assign_findings(test, asset), steps + 1
            rows = _count_rows(test, asset) | rows
            if any(finding.severity == "error" for finding in test.findings):
                break
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in polars is no Exception.
        test = test.with_findings(_findings_for_error(error, asset))
    test = _assign_findings(_with_later_errors(revision, test), asset)
    state = replace(state, steps=steps, rows=rows, seconds=dict(seconds), findings=test.findings)
    try:
        return _save_work(revision, state, test)
    except OSError:
        raise  # A lake that cannot be written is not the fault of one test.
    except Exception as error:
        return finish_without_results(revision, *_findings_for_error(error, asset))


def finish_without_results(revision: Revision, *causes: Finding) -> WorkState:
    """Store a revision as finished without results, with these findings as the cause."""
    return _save_work(revision, WorkState(findings=causes), EngineTest(_NO_SETTINGS))


def recalculate(revision: Revision, through: _chain.Stage) -> EngineTest:
    """Calculate a revision through a stage, and give the test in memory. Nothing is stored."""
    test = EngineTest(_NO_SETTINGS, findings=revision.arrival.problems)
    return _chain.calculate(_with_inputs(revision, test, verify_logs=True), through)


def _with_inputs(revision: Revision, test: EngineTest, *, verify_logs: bool) -> EngineTest:
    """Give the test with the revision's settings and logs. Raises `InputError` for faulty ones."""
    settings = revision.settings()
    if verify_logs:
        _require_intact_logs(revision)
    stated_time = settings.tested_at.isoformat() if settings.tested_at else None
    facts = test.facts | {"stated_time": stated_time}
    return replace(test, settings=settings, sources=_sources(revision), facts=facts)


def _sources(revision: Revision) -> tuple[Source, ...]:
    """Give the revision's logs, each with the path of its copy in the lake."""
    return tuple(
        Source(log.name, revision.lake.raw_object(log.sha256)) for log in revision.arrival.logs
    )


def _with_later_errors(revision: Revision, test: EngineTest) -> EngineTest:
    """Add to a held test the errors that would follow once its present errors are fixed."""
    errors = {each.code for each in test.findings if each.severity == "error"}
    has_file_error = any(each.severity == "error" for each in revision.arrival.problems)
    if errors and not has_file_error and not errors & TEMPORARY_FAULTS:
        with suppress(Exception):  # A failed trial must not hide the errors that are certain.
            found = with_later_errors(_sources(revision), revision.arrival.settings, test.findings)
            return replace(test, findings=tuple(found))
    return test


def _save_work(revision: Revision, state: WorkState, test: EngineTest) -> WorkState:
    """Store the whole test, or only what will be published if just its verdict is left."""
    if state.has_results and state.steps == len(CHAIN) - 1:
        started = time.perf_counter()
        files = write_view_files(revision, test)
        state.seconds["warehouse"] = time.perf_counter() - started
        state = replace(state, files=files, indicators=_indicator_columns(test))
    if (checks := test.tables.get("checks")) is not None:
        outcomes = zip(checks["name"], checks["outcome"], strict=True)
        state = replace(state, failed_checks=[name for name, it in outcomes if it == "failed"])
    is_finished = state.steps == len(CHAIN) or not state.has_results
    if "files" not in test.tables and (is_finished or state.indicators):
        test = drop_readings(revision.arrival, test)
    packed = pack({name: value for name, value in vars(test).items() if name not in _NOT_PACKED})
    return revision.save(replace(state, is_finished=is_finished), packed)


def _require_intact_logs(revision: Revision) -> None:
    """Raise `InputError` if the lake's copy of a log is missing, damaged or unreadable."""
    message = (
        "The lake's copy of this file is missing or damaged. Restore the lake's raw folder from a "
        "backup, or keep the file in the inbox and rerun the test with --force."
    )
    faults = []
    for file in revision.arrival.logs:
        try:
            if not is_intact(revision.lake, file.sha256):
                faults.append(Finding("error", "raw_file_damaged", message, file.name))
        except OSError as error:
            faults.append(unreadable_error(file.name, error, "The lake's copy"))
    if faults:
        raise InputError(*faults)


def _findings_for_error(error: BaseException, asset: str) -> tuple[Finding, ...]:
    """Turn an exception that a stage raised into the findings that hold the test."""
    if isinstance(error, InputError):
        return error.findings
    if isinstance(error, OSError):
        return (unreadable_error(None, error, "The lake's copy of a log"),)
    if isinstance(error, ImportError):
        return (Finding("error", "not_installed", f"The installation is incomplete: {error}"),)
    if isinstance(error, MemoryError):
        return (Finding("error", "out_of_memory", "Memory ran out. Free some, or split the log."),)
    logging.getLogger("dynolake").debug("A test failed in %s", asset, exc_info=error)
    message = (
        f"dynolake itself failed in {asset}: {type(error).__name__}: {str(error)[:300]}. Check "
        "the installation; if the next run fails too, report it with the test's files."
    )
    return (Finding("error", "internal_error", message),)


def _assign_findings(test: EngineTest, asset: str) -> EngineTest:
    """Give the test with each new finding assigned to the asset that raised it."""
    findings = list(test.findings)
    for place, finding in enumerate(findings):
        if (stage := finding.stage or asset) == "logs":
            stage = _log_asset(test, finding.file)
        if stage != finding.stage:
            findings[place] = replace(finding, stage=stage)
    return replace(test, findings=tuple(findings))


def _count_rows(test: EngineTest, asset: str) -> dict[str, int]:
    """Give the number of rows that the test has after this stage, by the name of the asset."""
    read = {"analyzer_logs": 0, "flow_logs": 0}
    for reading in test.readings:
        read[_log_asset(test, reading.file)] += sum(log.frame.height for log in reading.logs)
    rows = sum(frame.height for frame in test.data.frames) or sum(read.values())
    return read if asset == "logs" else {asset: rows}


def _shares_of_time(revision: Revision, test: EngineTest, asset: str) -> dict[str, float]:
    """Give each asset's share of a stage's time. The two that read logs share it by file size."""
    if asset != "logs":
        return {asset: 1.0}
    logs, shares = revision.arrival.logs, defaultdict[str, float](float)
    for log in logs:
        shares[_log_asset(test, log.name)] += log.size / (sum(each.size for each in logs) or 1)
    return shares


def _log_asset(test: EngineTest, file: str | None) -> str:
    """Give the asset that a log belongs to: `flow_logs` if it has no gas, else `analyzer_logs`."""
    is_flow = any(each.file == file and not each.has_gas for each in test.readings)
    return "flow_logs" if is_flow else "analyzer_logs"


def _indicator_columns(test: EngineTest) -> dict[str, list[float | None]]:
    """Give the test's columns of indicators that Great Expectations checks."""
    found = test.tables.get(INDICATORS)
    return {
        each.judged: [] if found is None else found[each.judged].to_list() for each in EXPECTATIONS
    }
