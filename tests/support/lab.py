"""A lab for a test: an inbox, a lake, and the ways to run one on the other."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from importlib import resources
from io import StringIO
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from dynolake._lake.publication.access import connect
from dynolake._lake.runs.run import Run
from dynolake._lake.runs.workers import Workers, failing_rows
from dynolake._lake.storage.layout import Lake
from dynolake.pipelines.cli import main
from dynolake.schemas.tables import TABLES
from tests.support.transient import SETTINGS, write_transient

EXAMPLES_INBOX = Path(str(resources.files("dynolake._examples"))) / "inbox"
PROGRAM = Path(sys.executable).with_name("dynolake")
ROOT = Path(__file__).resolve().parents[2]
LONG_AGO = 1_700_000_000
_OPEN_INSTANCE = "dynolake.pipelines.execution.open_instance"


@dataclass(frozen=True)
class Printed:
    code: int
    out: str
    err: str


class WorkersHere(Workers):
    """Does a run's work in this process."""

    def run(self, tasks):
        return (work(revision) for work, revision in tasks)

    def prepare(self, test_count):
        pass

    def run_expectations(self, batch):
        return failing_rows(batch)


class QuickWorkers(WorkersHere):
    """Also leaves out Great Expectations, which would take half of a small run's time.

    Each test then gets the same ranges applied directly, as in the Python API.
    """

    def run_expectations(self, batch):
        return {}


@dataclass
class Lab:
    inbox: Path
    lake: Lake
    last_run_log: object = None
    """The Dagster instance in memory that the last `cli` run wrote to."""

    @classmethod
    def within(cls, folder):
        (folder / "inbox").mkdir(parents=True)
        return cls(folder / "inbox", Lake.at(folder / "lake"))

    def write(self, name, content):
        """Put a file into the inbox, always with the same date."""
        path = self.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(path, (LONG_AGO, LONG_AGO))
        return path

    def edit(self, name, old, new):
        text = (self.inbox / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new))

    def add(self, test_id, example="worksheet"):
        for path in (EXAMPLES_INBOX / "demo" / example).iterdir():
            self.write(f"{test_id}/{path.name}", path.read_bytes())

    def add_transient(self, test_id, duration_s=60, **options):
        """Give the simulation's true g/kWh."""
        options = {"analyzer_hz": 10, "delay_s": 0} | options
        truth = write_transient(self.inbox / test_id, duration_s=duration_s, **options)
        self.write(f"{test_id}/test.toml", SETTINGS)
        for path in (self.inbox / test_id).iterdir():
            os.utime(path, (LONG_AGO, LONG_AGO))
        return truth

    def copied_to(self, folder):
        """A copy of the inbox and the lake at another path."""
        shutil.copytree(self.lake.root.parent, folder)
        return Lab(folder / "inbox", Lake.at(folder / "lake"))

    def remove(self, test_id):
        shutil.rmtree(self.inbox / test_id)

    def run(self, *globs, force=False, through="plausibility", settle_s=0, workers=None):
        """What the job does, without Dagster's bookkeeping. Gives the `RunSummary`."""
        with self.lake.create().locked():
            run = Run(self.lake, workers or QuickWorkers(), globs, force)
            run.import_inbox(self.inbox, settle_s)
            run.compute(through)
            return run.publish()

    def cli(self, *arguments, keep_run_log=False):
        """The command in this process. For its workers and its settle wait, `spawn` it.

        Dagster's log stays in memory, which is three times as fast, unless it is to be kept.
        """
        with ExitStack() as stack:
            if arguments[0] in ("run", "rebuild", "withdraw", "demo"):
                stack.enter_context(without_waits())
                if not keep_run_log:
                    stack.enter_context(patch(_OPEN_INSTANCE, self._open_run_log_in_memory))
            out = stack.enter_context(redirect_stdout(StringIO()))
            err = stack.enter_context(redirect_stderr(StringIO()))
            code = main(["--lake", str(self.lake.root), *map(str, arguments)])
        return Printed(code, out.getvalue(), err.getvalue())

    def _open_run_log_in_memory(self, _lake):
        import dagster as dg

        self.last_run_log = dg.DagsterInstance.ephemeral()
        return nullcontext(self.last_run_log)

    def spawn_without_workers(self, *arguments, **options):
        """The command in a process of its own, but as quick as `cli`."""
        code = "from tests.support.lab import *\nwith without_waits(): sys.exit(main())"
        return self.spawn(*arguments, program=(sys.executable, "-c", code), cwd=ROOT, **options)

    def spawn(self, *arguments, program=(PROGRAM,), **options):
        command = [*program, *arguments, "--lake", self.lake.root]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(list(map(str, command)), **pipes | options)

    def rows(self, query, *parameters):
        with connect(self.lake) as connection:
            return connection.execute(query, parameters).fetchall()

    def value(self, query, *parameters):
        ((value,),) = self.rows(query, *parameters)
        return value

    def last_events(self, kind):
        """The events of one kind in Dagster's log of the last run by `cli`."""
        entries = self.last_run_log.all_logs(self.last_run_log.get_runs()[0].run_id)
        events = (entry.dagster_event for entry in entries if entry.dagster_event)
        return [event.event_specific_data for event in events if event.event_type_value == kind]

    def asset_checks(self):
        return {check.check_name: check for check in self.last_events("ASSET_CHECK_EVALUATION")}

    def contents(self, *, with_times=False):
        """Every row of the warehouse, for comparing two lakes."""
        skipped = set() if with_times else {"published_at", "replaced_at"}
        contents = {}
        with connect(self.lake) as connection:
            for name, table in TABLES.items():
                columns = ", ".join(f'"{each}"' for each in table.names if each not in skipped)
                rows = connection.execute(f"SELECT {columns} FROM {name}").fetchall()
                contents[name] = sorted(json.dumps(row, default=str) for row in rows)
        return contents


def shared_lab(build):
    """Make a fixture of a function that fills a lab. It runs once; each test gets a fresh copy.

    The copy is put back at the same path, so that its lake has not moved.
    """
    built = []

    @pytest.fixture
    def fixture(tmp_path_factory):
        if not built:
            folder = tmp_path_factory.mktemp(build.__name__)
            build(lab := Lab.within(folder / "lab"))
            shutil.copytree(folder / "lab", folder / "saved")
            built.extend((folder, lab))
        folder, lab = built
        shutil.rmtree(folder / "lab")
        shutil.copytree(folder / "saved", folder / "lab")
        return replace(lab)

    return fixture


@contextmanager
def without_waits():
    """Let Dagster's runs start no process, and watch no log."""
    with (
        patch("dynolake.pipelines.resources.Workers", QuickWorkers),
        patch.multiple(
            "dynolake._lake.runs.cluster.Cluster",
            prepare=QuickWorkers.prepare,
            run_expectations=QuickWorkers.run_expectations,
        ),
        patch("dynolake.pipelines.commands.run.start_expectations_process"),
        patch("dynolake._lake.inbox.copying.time", SimpleNamespace(monotonic=int, sleep=int)),
    ):
        yield


@contextmanager
def unprivileged():
    """Let permissions bind this thread and those that it starts, even if the tests run as root."""
    if os.name != "posix" or (os.geteuid() == 0 and sys.platform != "linux"):
        pytest.skip("needs POSIX permissions that apply")
    if os.geteuid() != 0:
        yield
        return
    libc = ctypes.CDLL(None)
    this_thread, held = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(this_thread, held) == 0
    none_in_effect = (ctypes.c_uint32 * 6)(0, held[1], held[2], 0, held[4], held[5])
    assert libc.capset(this_thread, none_in_effect) == 0
    try:
        yield
    finally:
        libc.capset(this_thread, held)


@contextmanager
def forbidden(*paths, mode=0):
    """Give the paths these permissions for a while, and give up root's right to pass them."""
    modes = {path: path.stat().st_mode for path in paths}
    for path in paths:
        path.chmod(mode)
    try:
        with unprivileged():
            yield
    finally:
        for path, before in modes.items():
            path.chmod(before)
