"""What an asset needs from the run that it is part of."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dagster as dg

from dynolake._lake.runs.notify import Notifier
from dynolake._lake.runs.run import Run
from dynolake._lake.storage.layout import LakeError, explain_system_error
from dynolake.assets.metadata import LakeCheck

Materialized = Iterator[dg.MaterializeResult[None]]


@dataclass(frozen=True)
class Session:
    """The `lake` resource: a run that has the lake's lock."""

    run: Run
    inbox: Path | None
    settle_s: float
    notifier: Notifier
    has_every_stage: bool


def lake_config(run: dg.DagsterRun) -> dict[str, Any]:
    """Give the config of a run's `lake` resource, without starting it and waiting for its lock."""
    stated: Any = run.run_config
    return dict(stated.get("resources", {}).get("lake", {}).get("config", {}))


@contextmanager
def explain_failures() -> Iterator[None]:
    """Turn an error that an operator can fix into a Dagster failure that gives the remedy."""
    try:
        yield
    except LakeError as error:
        raise dg.Failure(str(error)) from None
    except (OSError, ImportError) as error:
        raise dg.Failure(explain_system_error(error)) from error


def evaluate_checks(checks: Sequence[LakeCheck], stage: str, run: Run) -> list[dg.AssetCheckResult]:
    """Give the asset checks' results. Each fails for the tests with an error or warning here."""
    problems, results = run.problems_in_stage(stage), []
    for check in checks:
        offending = {
            test_id: own
            for test_id, found in reversed(problems.items())
            if (own := [problem for problem in found if check.code in (None, problem.code)])
        }
        reasons = {name: " ".join(each.text for each in own) for name, own in offending.items()}
        is_error = any(each.severity == "error" for own in offending.values() for each in own)
        results.append(check.result("Look at", reasons, is_error=is_error))
    return results
