"""A lab for a test: an inbox, a lake, and the ways to run one on the other."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib import resources
from io import StringIO
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from dynolake._lake.publication.access import connect
from dynolake._lake.runs.run import Run
from dynolake._lake.runs.workers import Workers
from dynolake._lake.storage.layout import Lake
from dynolake.pipelines.cli import main
from dynolake.schemas.tables import TABLES
from tests.support.transient import SETTINGS, write_transient

EXAMPLES_INBOX = Path(str(resources.files("dynolake._examples"))) / "inbox"
PROGRAM = Path(sys.executable).with_name("dynolake")
LONG_AGO = 1_700_000_000


@dataclass(frozen=True)
class Printed:
    code: int
    out: str
    err: str


@dataclass
class Lab:
    inbox: Path
    lake: Lake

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

    def remove(self, test_id):
        shutil.rmtree(self.inbox / test_id)

    def run(self, *globs, force=False, through="plausibility", settle_s=0):
        """What the job does, without Dagster's bookkeeping. Gives the `RunSummary`."""
        with self.lake.create().locked():
            run = Run(self.lake, globs, force)
            run.import_inbox(self.inbox, settle_s)
            run.compute(through)
            return run.publish()

    def cli(self, *arguments):
        """The command in this process. For its workers and its settle wait, `spawn` it."""
        with (
            without_waits(),
            redirect_stdout(StringIO()) as out,
            redirect_stderr(StringIO()) as err,
        ):
            code = main([*map(str, arguments), "--lake", str(self.lake.root)])
        return Printed(code, out.getvalue(), err.getvalue())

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
        """What Dagster's log holds of one kind of event, from the last run."""
        from dynolake.pipelines.run_log import open_instance

        with open_instance(self.lake) as instance:
            entries = instance.all_logs(instance.get_runs()[0].run_id)
        events = (entry.dagster_event for entry in entries if entry.dagster_event)
        return [event.event_specific_data for event in events if event.event_type_value == kind]

    def asset_checks(self):
        return {check.check_name: check for check in self.last_events("ASSET_CHECK_EVALUATION")}

    def contents(self, *, with_times=False):
        """Every row of the warehouse, for comparing two lakes."""
        skipped = set() if with_times else {"published_at", "replaced_at"}
        return {
            name: sorted(
                json.dumps(row, default=str)
                for row in self.rows(
                    "SELECT "
                    + ", ".join(f'"{column}"' for column in table.names if column not in skipped)
                    + f" FROM {name}"
                )
            )
            for name, table in TABLES.items()
        }


@contextmanager
def without_waits():
    """Let Dagster's runs start no process, and watch no log."""
    with (
        patch("dynolake.pipelines.resources.Processes", lambda: nullcontext(Workers())),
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
