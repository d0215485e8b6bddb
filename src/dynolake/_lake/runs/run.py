"""One run on a lake: which tests are due, their calculation, and their publication."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from dynolake._lake.inbox.copying import Copier
from dynolake._lake.inbox.intake import Intake, import_inbox
from dynolake._lake.publication.publish import publish
from dynolake._lake.publication.state import Problem, Published, problems_of, read_lake
from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.runs.workers import Workers
from dynolake._lake.selection import matching_ids, select_tests, with_related_tests
from dynolake._lake.storage.layout import Lake
from dynolake._lake.storage.revision import TEMPORARY_FAULTS, Revision, WorkState
from dynolake.schemas.findings import InputError

_LAST_ASSET = "plausibility"


@dataclass
class Run:
    """One run on the tests that `patterns` name, or on all. The caller has the lake's lock."""

    lake: Lake
    workers: Workers
    patterns: Sequence[str] = ()
    force: bool = False
    progress: Callable[[str, int, int], None] = lambda *_: None
    """It is called with the name of the step, the tests done and the tests due."""
    intake: Intake = field(default_factory=Intake)
    calculated: dict[str, WorkState] = field(default_factory=dict)
    """The tests that this run has calculated, in whole or in part."""

    def __post_init__(self) -> None:
        """Read the lake. If its warehouse is lost, every test is calculated again."""
        self._seconds = defaultdict[str, float](float)
        self.ledger, self.published = read_lake(self.lake)
        if not self.published.find_unchanged_copy(self.lake):
            self.published = Published()

    def import_inbox(self, inbox: Path | None, settle_s: float) -> None:
        """Copy new and changed tests from the inbox. A rerun of known tests works without one."""
        is_rerun = self.patterns and matching_ids(self.patterns, self.ledger.latest)
        if inbox is not None and (inbox.exists() or not is_rerun):
            copier = Copier(self.lake, settle_s, self.force, self.workers.prepare)
            with self._timed("raw_files"):
                self.intake = import_inbox(self.ledger, inbox, self.patterns, copier)
        select_tests(self.patterns, {*self.ledger.latest, *self.intake.waiting})

    @cached_property
    def selected(self) -> set[str]:
        """Give the ids of the tests that this run is about, with their related tests."""
        latest = self.ledger.latest
        named = matching_ids(self.patterns, {*latest, *self.intake.waiting})
        return with_related_tests(named & latest.keys(), latest)

    @cached_property
    def due(self) -> dict[str, Revision]:
        """Give the revisions to calculate: those that are new, changed, unfinished or forced."""
        begun = {path.name for path in self.lake.work.glob("*")}
        due = {}
        for test_id, arrival in self.ledger.latest.items():
            revision = Revision(self.lake, arrival)
            shown, last = self.published.tests.get(test_id), self.ledger.last_publication(test_id)
            is_done = shown and last and shown.revision == last.revision == revision.id
            # A file that never reached the lake can be tried again only while the inbox has it.
            if shown and (not arrival.is_unreadable or test_id in self.intake.found):
                is_done = is_done and not {p.code for p in shown.problems} & TEMPORARY_FAULTS
            if test_id in self.selected:
                if self.force or not is_done or revision.id in begun:
                    due[test_id] = revision
            elif last and not shown:  # The warehouse has lost it, and needs it back.
                due[test_id] = revision
        return due

    @cached_property
    def states(self) -> dict[str, WorkState]:
        """Give how far each due test has got. One that a temporary fault stopped begins again."""
        stored = {test_id: revision.load()[0] for test_id, revision in self.due.items()}
        return {name: WorkState() if it.temporary_faults else it for name, it in stored.items()}

    def compute(self, through: str = _LAST_ASSET, *, in_one_pass: bool = False) -> None:
        """Take each due test along the chain, up to and including the stage of this asset.

        With `in_one_pass` each test goes on until only its verdict is left, which saves storing
        and reading it between the stages.
        """
        if not self.due:
            return
        from dynolake._lake.runs.steps import CHAIN, advance, count_steps_through

        is_to_verdict = in_one_pass or through == _LAST_ASSET
        last_step = len(CHAIN) - 1 if is_to_verdict else count_steps_through(through)
        tasks = {}
        for test_id, state in self.states.items():
            is_forced = self.force and test_id in self.selected and test_id not in self.calculated
            if is_forced or (not state.is_finished and state.steps < last_step):
                logs = {file.sha256 for file in self.due[test_id].arrival.logs}
                tasks[test_id] = partial(
                    advance,
                    last_step=last_step,
                    resume=bool(state.steps) and not is_forced,
                    is_just_copied=logs <= self.intake.stored,
                )
        if tasks and is_to_verdict:
            self.workers.prepare(len(tasks))
        self._run_tasks("calculation", tasks)
        if through == _LAST_ASSET:
            finish = partial(advance, last_step=len(CHAIN), resume=True)
            failing = self._run_expectations()
            self._run_tasks("verdicts", {t: partial(finish, failing=failing[t]) for t in failing})

    def seconds_in(self, asset: str) -> float:
        """Give the time that this run has spent in an asset's stage, summed over the workers."""
        return round(self._seconds[asset], 4)

    @contextmanager
    def _timed(self, asset: str) -> Iterator[None]:
        """Count the time of the block as time of this asset's stage."""
        started = time.perf_counter()
        yield
        self._seconds[asset] += time.perf_counter() - started

    def _run_tasks(self, label: str, tasks: Mapping[str, Callable[[Revision], WorkState]]) -> None:
        """Have the workers do a task for each test, and note its new state, time and progress."""
        if tasks:
            self.progress(label, 0, len(tasks))
        states = self.workers.run([(task, self.due[test_id]) for test_id, task in tasks.items()])
        for done, (test_id, state) in enumerate(zip(tasks, states, strict=True), 1):
            self.states[test_id] = self.calculated[test_id] = state
            for asset, seconds in state.seconds.items():
                self._seconds[asset] += seconds
            self.progress(label, done, len(tasks))

    def _run_expectations(self) -> dict[str, dict[str, list[int]]]:
        """Run Great Expectations on all unfinished tests at once. Gives each one's failing rows."""
        unfinished = {name: state for name, state in self.states.items() if not state.is_finished}
        batch: dict[str, list[float | None]] = {}
        origins: list[tuple[str, int]] = []  # The test and its own row, for each row of the batch.
        for test_id, state in unfinished.items():
            for name, values in state.indicators.items():
                batch.setdefault(name, []).extend(values)
            origins += ((test_id, row) for row in range(max(map(len, state.indicators.values()))))
        with self._timed(_LAST_ASSET):
            failing = self.workers.run_expectations(batch) if unfinished else {}
        by_test = {test_id: {code: list[int]() for code in failing} for test_id in unfinished}
        for code, rows in failing.items():
            for test_id, row in map(origins.__getitem__, rows):
                by_test[test_id][code].append(row)
        return by_test

    def publish(self) -> RunSummary:
        """Publish the finished tests, and give the summary. A temporary fault changes nothing."""
        ready, waiting, faults = [], {}, dict(self.intake.faults)
        for test_id, state in self.states.items():
            shown = self.published.tests.get(test_id)
            if state.temporary_faults and shown and shown.has_results:
                faults[test_id] = state.temporary_faults
            elif state.is_finished:
                ready.append(self.due[test_id])
            elif not shown or shown.revision != self.due[test_id].id:
                waiting[test_id] = "Some stages have not run. Run the whole job."
        known = {(test_id, kind) for test_id, kind, _ in self.published.alerts}
        with self._timed("warehouse"):
            self.published = publish(self.ledger, self.published, ready, self.progress)
        for test_id, name in self.intake.growing.items():
            waiting[test_id] = f"{name} is still being written. The next run picks it up."
        for name, causes in faults.items():
            waiting[name] = f"{' '.join(map(str, causes))} No result changed; each run tries again."
        alerts: dict[str, str] = {}
        for test_id, kind, message in self.published.alerts:
            if (test_id, kind) not in known:
                alerts[test_id] = f"{alerts.get(test_id, '')} {message}".lstrip()
        summary = self._summarize([revision.test_id for revision in ready], waiting)
        summary = replace(summary, faults=list(faults), alerts=alerts)
        summary.write(self.lake, is_whole=self.is_whole)
        return summary

    @property
    def is_whole(self) -> bool:
        """Say whether this run has read the whole inbox, as a nightly run does."""
        return not self.patterns and bool(self.intake.found or self.intake.waiting)

    def _summarize(self, computed: list[str], waiting: dict[str, str]) -> RunSummary:
        """Give the status of each test of this run, with its errors or new warnings."""
        # A held test that has left the inbox is not reported again each night.
        fresh, shown = set(computed), self.published.tests
        included = fresh.union(self.selected if self.patterns else self.intake.found)
        tests = {test_id: shown[test_id] for test_id in sorted(included - waiting.keys())}
        severity = {"held": "error", "warning": "warning"}
        return RunSummary(
            statuses={test_id: test.status for test_id, test in tests.items()},
            computed=computed,
            problems={
                test_id: [
                    each.text for each in test.problems if each.severity == severity[test.status]
                ]
                for test_id, test in tests.items()
                if test.status == "held" or (test.status == "warning" and test_id in fresh)
            },
            waiting=waiting,
            remarks=list(map(str, self.intake.remarks)),
        )

    def problems_in_stage(self, stage: str) -> dict[str, list[Problem]]:
        """Give the errors and warnings of one stage for each test, published or not."""
        found = {test_id: test.problems for test_id, test in self.published.tests.items()}
        for test_id, state in self.states.items():
            if state.is_finished or stage in state.rows:
                found[test_id] = problems_of(state)
            elif stage == "raw_files":
                found[test_id] = _problems_on_arrival(self.due[test_id])
        of_stage = {name: [p for p in each if p.stage == stage] for name, each in found.items()}
        return {test_id: problems for test_id, problems in of_stage.items() if problems}


def _problems_on_arrival(revision: Revision) -> list[Problem]:
    """Give the errors and warnings about a revision's files and settings."""
    if revision.arrival.withdrawal:
        return []
    findings = dict.fromkeys(revision.arrival.problems)
    try:
        revision.settings()
    except InputError as error:
        findings |= dict.fromkeys(error.findings)
    return problems_of(
        WorkState(findings=tuple(replace(each, stage="raw_files") for each in findings))
    )
