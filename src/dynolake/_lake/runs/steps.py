"""Taking one revision along the chain, in memory, and keeping it where it stops."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from dynolake import _chain
from dynolake._checks.plausibility.review import Failing
from dynolake._lake.inbox.scan import unreadable
from dynolake._lake.publication.rows import for_publication, write_view_files
from dynolake._lake.storage.objects import is_intact
from dynolake._lake.storage.packing import pack, unpack
from dynolake._lake.storage.revision import Outline, Revision
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.plausibility import EXPECTATIONS, INDICATORS
from dynolake.schemas.settings import Settings

CHAIN = [stage for group in _chain.STAGES.values() for stage in group]
_ASSET_OF = {stage: asset for asset, group in _chain.STAGES.items() for stage in group}
BEFORE_VERDICT = CHAIN[-2]
"""As far as a test can go before Great Expectations has judged the run's batch."""

_NO_SETTINGS = Settings()
_NOT_PACKED = ("settings", "sources", "findings")


def advance(
    revision: Revision,
    through: _chain.Stage,
    *,
    resume: bool,
    is_fresh: bool = False,
    failing: Failing | None = None,
) -> Outline:
    """Calculate as far as `through`, from the raw files or from where the work was left.

    The raw files are checked against their hashes, unless they are fresh from this run's inbox.
    """
    if withdrawal := revision.arrival.withdrawal:
        return set_aside(revision, replace(withdrawal, stage="raw_files"))
    outline, packed = revision.load() if resume else (Outline(), b"")
    steps, rows, asset = outline.steps, outline.rows, "raw_files"
    test = EngineTest(_NO_SETTINGS, findings=outline.findings or revision.arrival.problems)
    try:
        test = _attributed(test, asset)
        test = _opened(revision, test, checks_logs=not (is_fresh or outline.indicators))
        test = replace(test, **unpack(packed)) if packed else test
        for stage in CHAIN[steps : CHAIN.index(through) + 1]:
            asset = _ASSET_OF[stage]
            test = _chain.concluded(test, failing) if failing else _chain.after(stage, test)
            test, steps = _attributed(test, asset), steps + 1
            rows = dict(_rows(test, asset)) | rows
            if any(finding.severity == "error" for finding in test.findings):
                break
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in polars is no Exception.
        test = _attributed(test.with_findings(_causes(error, asset)), asset)
    outline = replace(outline, steps=steps, rows=rows, findings=test.findings)
    try:
        return _saved(revision, outline, test)
    except OSError:
        raise  # A lake that cannot be written is no fault of one test.
    except Exception as error:
        return set_aside(revision, *_causes(error, asset))


def set_aside(revision: Revision, *causes: Finding) -> Outline:
    """Finish a test without results."""
    return _saved(revision, Outline(findings=causes), EngineTest(_NO_SETTINGS))


def recalculate(revision: Revision, through: _chain.Stage) -> EngineTest:
    """The test with every intermediate column. Nothing is written."""
    test = EngineTest(_NO_SETTINGS, findings=revision.arrival.problems)
    return _chain.calculate(_opened(revision, test, checks_logs=True), through)


def _opened(revision: Revision, test: EngineTest, *, checks_logs: bool) -> EngineTest:
    settings, lake = revision.settings(), revision.lake
    if checks_logs:
        _require_intact(revision)
    sources = (Source(file.name, lake.raw_object(file.sha256)) for file in revision.arrival.logs)
    stated_time = settings.tested_at.isoformat() if settings.tested_at else None
    facts = test.facts | {"stated_time": stated_time}
    return replace(test, settings=settings, sources=tuple(sources), facts=facts)


def _saved(revision: Revision, outline: Outline, test: EngineTest) -> Outline:
    """Keep the test whole midway. Once only its verdict is left, keep what is to be published."""
    if outline.has_results and outline.steps == len(CHAIN) - 1:
        files = write_view_files(revision, test)
        outline = replace(outline, files=files, indicators=_indicators(test))
    if (checks := test.tables.get("checks")) is not None:
        outcomes = zip(checks["name"], checks["outcome"], strict=True)
        outline = replace(outline, failed_checks=[name for name, it in outcomes if it == "failed"])
    is_finished = outline.steps == len(CHAIN) or not outline.has_results
    if "files" not in test.tables and (is_finished or outline.indicators):
        test = for_publication(revision.arrival, test)
    packed = pack({name: value for name, value in vars(test).items() if name not in _NOT_PACKED})
    return revision.save(replace(outline, is_finished=is_finished), packed)


def _require_intact(revision: Revision) -> None:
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
            faults.append(unreadable(file.name, error, "The lake's copy"))
    if faults:
        raise InputError(*faults)


def _causes(error: BaseException, asset: str) -> tuple[Finding, ...]:
    if isinstance(error, InputError):
        return error.findings
    if isinstance(error, OSError):
        return (unreadable(None, error, "The lake's copy of a log"),)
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


def _attributed(test: EngineTest, asset: str) -> EngineTest:
    """The test with each new finding under the asset that raised it."""

    def stage_of(finding: Finding) -> str:
        if (stage := finding.stage or asset) != "logs":
            return stage
        is_flow = any(each.file == finding.file and not each.has_gas for each in test.readings)
        return "flow_logs" if is_flow else "analyzer_logs"

    findings = (
        replace(each, stage=stage_of(each)) if each.stage in (None, "logs") else each
        for each in test.findings
    )
    return replace(test, findings=tuple(findings))


def _rows(test: EngineTest, asset: str) -> Iterator[tuple[str, int]]:
    def read(*kinds: bool) -> int:
        readings = (each for each in test.readings if each.has_gas in kinds)
        return sum(log.frame.height for each in readings for log in each.logs)

    if asset == "logs":
        yield from (("analyzer_logs", read(True)), ("flow_logs", read(False)))
    else:
        yield asset, sum(frame.height for frame in test.data.frames) or read(True, False)


def _indicators(test: EngineTest) -> dict[str, list[float | None]]:
    found = test.tables.get(INDICATORS)
    return {
        each.judged: [] if found is None else found[each.judged].to_list() for each in EXPECTATIONS
    }
