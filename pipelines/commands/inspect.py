"""`dynolake inspect`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from dynolake._lake.storage.layout import Lake
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import printable
from dynolake.schemas.findings import InputError

if TYPE_CHECKING:
    from dynolake._editing.trial import Trial
    from dynolake._reading.questions import OpenQuestion


def register(add_command: AddCommand) -> None:
    """Add the command and its arguments to the command line."""
    inspect = add_command("inspect", "show how logs are understood, and the settings they need")
    inspect.add_argument("path", metavar="PATH", help="a log, or one test's folder")
    inspect.add_argument(
        "--write", action="store_true", help="add the open questions to test.toml, commented out"
    )
    inspect.set_defaults(command=_inspect)


def _inspect(_: Lake, arguments: Namespace) -> int:
    """Print how each file is read, what a run would find, and the settings that are missing."""
    from dynolake._editing.trial import Trial
    from dynolake._lake.inbox.scan import find_one_test
    from dynolake._reading import describe
    from dynolake._reading.questions import as_toml, open_questions

    path = Path(arguments.path)
    trial = Trial.run(find_one_test(path))
    questions = open_questions(trial.test.readings, trial.test.settings, trial.findings)
    blocks = [describe(trial.test.readings), _describe_outcome(trial)]
    if questions or not trial.is_held:
        blocks.append(as_toml(questions))
    if arguments.write and questions:
        blocks.append(_write_questions(path if path.is_dir() else path.parent, questions))
    print("\n".join(map(printable, "\n\n".join(blocks).splitlines())))
    if trial.invalid:
        raise InputError(*trial.invalid)
    return 0


def _describe_outcome(trial: "Trial") -> str:
    """Whether the test is ready or would be held, with the findings not shown under a file."""
    shown = [finding for reading in trial.test.readings for finding in reading.findings]
    procedure = trial.test.facts.get("procedure")
    purpose = "" if procedure in (None, "no_gases") else f" for {procedure}"
    held, ready = "As a test by itself, this would be held.", f"As a test, this is ready{purpose}."
    findings = (f"- {finding}" for finding in trial.findings if finding not in shown)
    return "\n".join([held if trial.is_held else ready, *findings])


def _write_questions(folder: Path, questions: "list[OpenQuestion]") -> str:
    """Add the open questions to the folder's test.toml as comments, and say what was done."""
    from dynolake._editing.own_file import OwnFile
    from dynolake._model.toml_editing import with_question
    from dynolake._reading.questions import proposal_text

    file = OwnFile.read(folder)
    file = replace(file, path=file.path.resolve())
    text, added = file.text, 0
    for question in questions:
        text, before = with_question(text, question.path, proposal_text(question)), text
        added += text != before
    if not added:
        return f"# These questions are in {file.path} already."
    file.replace_text(text)
    return f"# Added to {file.path}, commented out: {added}. Answer them there, and inspect again."
