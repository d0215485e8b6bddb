"""One run over a lake: which tests are due, and what became of them."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from dynolake._lake.inbox.copying import Copier
from dynolake._lake.inbox.intake import Intake, take_in
from dynolake._lake.publication.publish import Progress, publish
from dynolake._lake.publication.state import Problem, Published, problems_of, read_lake
from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.runs.workers import Workers
from dynolake._lake.selection import matching_ids, select_tests, with_related_tests
from dynolake._lake.storage.layout import Lake
from dynolake._lake.storage.revision import PASSING_FAULTS, Outline, Revision
from dynolake.schemas.findings import InputError

if TYPE_CHECKING:
    from dynolake._chain import Stage


@dataclass
class Run:
    """The caller holds the lake's lock."""

    lake: Lake
    patterns: Sequence[str] = ()
    force: bool = False
    workers: Workers = field(default_factory=Workers)
    progress: Progress = lambda *_: None
    intake: Intake = field(default_factory=Intake)
    worked: dict[str, Outline] = field(default_factory=dict)
    """The tests that this run has calculated, in whole or in part."""

    def __post_init__(self) -> None:
        self.ledger, self.published = read_lake(self.lake)
        if not self.published.original(self.lake):
            self.published = Published()  # So that every test is calculated again.

    def take_in(self, inbox: Path | None, settle_s: float) -> None:
        """Look at the inbox. A rerun of tests that the lake has can do without one."""
        is_rerun = self.patterns and matching_ids(self.patterns, self.ledger.latest)
        if inbox is not None and (inbox.exists() or not is_rerun):
            copier = Copier(self.lake, settle_s, self.force, on_news=self.workers.expect)
            self.intake = take_in(self.ledger, inbox, self.patterns, copier)
        select_tests(self.patterns, {*self.ledger.latest, *self.intake.waiting})

    @cached_property
    def selected(self) -> set[str]:
        latest = self.ledger.latest
        named = matching_ids(self.patterns, {*latest, *self.intake.waiting})
        return with_related_tests(named & latest.keys(), latest)

    @cached_property
    def due(self) -> dict[str, Revision]:
        """The tests whose published results are not those of their inputs, or are forced."""
        begun = {path.name for path in self.lake.work.glob("*")}
        due = {}
        for test_id, arrival in self.ledger.latest.items():
            revision = Revision(self.lake, arrival)
            shown, last = self.published.tests.get(test_id), self.ledger.last_publication(test_id)
            is_settled = shown and last and shown.revision == last.revision == revision.id
            # What never reached the lake can only be tried again while the inbox has it.
            if shown and (not arrival.is_unreadable or test_id in self.intake.found):
                is_settled = is_settled and not {p.code for p in shown.problems} & PASSING_FAULTS
            if test_id in self.selected:
                if self.force or not is_settled or revision.id in begun:
                    due[test_id] = revision
            elif last and not shown:  # The warehouse lost it, and must not go out without it.
                due[test_id] = revision
        return due

    @cached_property
    def outlines(self) -> dict[str, Outline]:
        """How far each due test has got. What a passing fault stopped begins again."""
        stored = {test_id: revision.load()[0] for test_id, revision in self.due.items()}
        return {name: Outline() if it.passing_faults else it for name, it in stored.items()}

    def compute(self, through: "Stage", *, ahead: bool = False) -> None:
        """Take each due test along the chain, up to and with the given function.

        With `ahead` it goes on as far as it can alone, which saves storing and reading each stage.
        """
        from dynolake._lake.runs.steps import BEFORE_VERDICT, CHAIN, advance

        is_verdict = through is CHAIN[-1]
        last = BEFORE_VERDICT if is_verdict or ahead else through
        tasks = {}
        for test_id, outline in self.outlines.items():
            is_forced = self.force and test_id in self.selected and test_id not in self.worked
            if is_forced or (not outline.is_finished and outline.steps <= CHAIN.index(last)):
                resume = bool(outline.steps) and not is_forced
                logs = {file.sha256 for file in self.due[test_id].arrival.logs}
                is_fresh = logs <= self.intake.stored
                tasks[test_id] = partial(advance, through=last, resume=resume, is_fresh=is_fresh)
        if tasks and last is BEFORE_VERDICT:
            self.workers.expect(len(tasks))
        self._do("calculation", tasks)
        if is_verdict:
            concluding = partial(advance, through=through, resume=True)
            self._do(
                "verdicts",
                {name: partial(concluding, failing=it) for name, it in self._judge().items()},
            )

    def _do(self, label: str, tasks: Mapping[str, Callable[[Revision], Outline]]) -> None:
        outlines = self.workers.run([(task, self.due[test_id]) for test_id, task in tasks.items()])
        for done, (test_id, outline) in enumerate(zip(tasks, outlines, strict=True), 1):
            self.outlines[test_id] = self.worked[test_id] = outline
            self.progress(label, done, len(tasks))

    def _judge(self) -> dict[str, dict[str, list[int]]]:
        """Each unfinished test's failing rows, from one batch of Great Expectations."""
        batch: dict[str, list[float | None]] = {}
        spans, end = {}, 0
        for test_id, outline in self.outlines.items():
            if not outline.is_finished:
                for name, values in outline.indicators.items():
                    batch.setdefault(name, []).extend(values)
                start, end = end, max(map(len, batch.values()))
                spans[test_id] = (start, end)
        failing = self.workers.judge(batch) if spans else {}
        return {
            test_id: {
                code: [
                    row - start for row in rows[bisect_left(rows, start) : bisect_left(rows, end)]
                ]
                for code, rows in failing.items()
            }
            for test_id, (start, end) in spans.items()
        }

    def publish(self) -> RunSummary:
        """Publish the due tests that are finished. A passing fault replaces no results."""
        ready, waiting, faults = [], {}, dict(self.intake.faults)
        for test_id, outline in self.outlines.items():
            shown = self.published.tests.get(test_id)
            if outline.passing_faults and shown and shown.has_results:
                faults[test_id] = outline.passing_faults
            elif outline.is_finished:
                ready.append(self.due[test_id])
            elif not shown or shown.revision != self.due[test_id].id:
                waiting[test_id] = "Some stages have not run. Run the whole job."
        known = {(test_id, kind) for test_id, kind, _ in self.published.alerts}
        self.published = publish(self.ledger, self.published, ready, self.progress)
        for test_id, name in self.intake.growing.items():
            waiting[test_id] = f"{name} is still being written. The next run picks it up."
        for name, causes in faults.items():
            waiting[name] = f"{' '.join(map(str, causes))} No result changed; each run tries again."
        alerts: dict[str, str] = {}
        for test_id, kind, message in self.published.alerts:
            if (test_id, kind) not in known:
                alerts[test_id] = f"{alerts.get(test_id, '')} {message}".lstrip()
        summary = self._summary([revision.test_id for revision in ready], waiting)
        summary = replace(summary, faults=list(faults), alerts=alerts)
        summary.write(self.lake, is_whole=self.is_whole)
        return summary

    @property
    def is_whole(self) -> bool:
        """Whether it has looked at the whole inbox, as a night's run does."""
        return not self.patterns and bool(self.intake.found or self.intake.waiting)

    def _summary(self, computed: list[str], waiting: dict[str, str]) -> RunSummary:
        # A held test that has left the inbox is not every later night's problem.
        fresh, shown = set(computed), self.published.tests
        concerned = fresh.union(self.selected if self.patterns else self.intake.found)
        tests = {test_id: shown[test_id] for test_id in sorted(concerned - waiting.keys())}
        told = {"held": "error", "warning": "warning"}
        return RunSummary(
            statuses={test_id: test.status for test_id, test in tests.items()},
            computed=computed,
            problems={
                test_id: [each.text for each in test.problems if each.severity == told[test.status]]
                for test_id, test in tests.items()
                if test.status == "held" or (test.status == "warning" and test_id in fresh)
            },
            waiting=waiting,
            remarks=list(map(str, self.intake.remarks)),
        )

    def problems(self, stage: str) -> dict[str, list[Problem]]:
        """What a stage has against each test in the lake, be it published or on its way."""
        found = {test_id: test.problems for test_id, test in self.published.tests.items()}
        for test_id, outline in self.outlines.items():
            if outline.is_finished or stage in outline.rows:
                found[test_id] = problems_of(outline)
            elif stage == "raw_files":
                found[test_id] = _problems_on_arrival(self.due[test_id])
        of_stage = {name: [p for p in each if p.stage == stage] for name, each in found.items()}
        return {test_id: problems for test_id, problems in of_stage.items() if problems}


def _problems_on_arrival(revision: Revision) -> list[Problem]:
    if revision.arrival.withdrawal:
        return []
    findings = dict.fromkeys(revision.arrival.problems)
    try:
        revision.settings()
    except InputError as error:
        findings |= dict.fromkeys(error.findings)
    return problems_of(
        Outline(findings=tuple(replace(each, stage="raw_files") for each in findings))
    )
