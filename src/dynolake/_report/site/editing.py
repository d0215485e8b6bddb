"""The pages of `--edit`: the inbox, a test's form with its preview, reruns and signing."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from starlette.datastructures import QueryParams
from starlette.responses import RedirectResponse, Response

from dynolake._editing import form
from dynolake._editing.answers import apply_answers
from dynolake._editing.draft import Draft
from dynolake._editing.inbox import InboxTest, waiting_tests
from dynolake._editing.reruns import Reruns
from dynolake._editing.trial import Trial
from dynolake._lake.publication.signing import sign
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._lake.storage.ledger import Ledger
from dynolake._model.parts import is_weighted_part
from dynolake._report.addresses import address, report_address
from dynolake._report.pages.rendering import Site, render
from dynolake._report.site.preview import Outcome
from dynolake.schemas.findings import InputError

_DEMO_IS_READ_ONLY = (
    "This is one of the examples that are installed with dynolake. To save changes, copy its "
    "folder into an inbox of your own."
)


@dataclass(frozen=True)
class Editor:
    """What the pages may write to, and how they start a run."""

    lake: Lake
    inbox: Path
    reruns: Reruns


def _inbox_page(editor: Editor, site: Site, _: QueryParams) -> str:
    """The list of the tests that are new or have changed since their last run."""
    waiting, remarks = waiting_tests(editor.inbox, Ledger.read(editor.lake))
    return render("edit_inbox.html", site, inbox=editor.inbox, waiting=waiting, remarks=remarks)


def _form_page(editor: Editor, site: Site, query: QueryParams) -> str:
    """A test's form, with its settings as they are saved."""
    test = InboxTest.find(editor.inbox, query.get("test", ""))
    return _draw_form(editor, site, Draft(test, test.file.text))


def _preview_or_save(editor: Editor, site: Site, inputs: QueryParams) -> str | Response:
    """Apply the form's inputs and show the preview. Only a text that was previewed is saved."""
    test = InboxTest.find(editor.inbox, inputs.get("test", ""))
    saved = Draft(test, test.file.text)
    drawn = Draft(test, inputs.get("drawn", saved.text).replace("\r\n", "\n"))
    draft = Draft(test, inputs.get("text", drawn.text).replace("\r\n", "\n"))
    draft, mistakes = apply_answers(drawn, draft, inputs.multi_items())
    if inputs.get("version", test.version) != test.version:
        notice = (
            f"Nothing was saved: {test.file_name} or a lab.toml has changed since the page was "
            "drawn. The form now shows the present settings. Enter your changes again."
        )
        return _draw_form(editor, site, saved, [notice], unsaved=draft.text)
    if "save" not in inputs or mistakes:
        return _draw_form(editor, site, draft, mistakes)
    if draft.text != drawn.text:
        notice = "Nothing was saved yet, because you changed more. Check the new preview, and save."
        return _draw_form(editor, site, draft, [notice])
    try:
        if reason := _why_not_saved(editor, test):
            raise LakeError(reason)
        if invalid := Trial.run(draft.as_found(), test.part).invalid:
            raise InputError(*invalid)
        test.file.replace_text(draft.text)
    except (InputError, LakeError) as error:
        return _draw_form(editor, site, draft, [f"Nothing was saved. {error}"])
    test_ids = [test.test_id, test.whole_id, *test.neighbours]
    return _redirect(address("progress", run=editor.reruns.start(test_ids, test.file_name)))


def _why_not_saved(editor: Editor, test: InboxTest) -> str:
    """The reason why this test's settings can be previewed but not saved; empty if they can."""
    return _DEMO_IS_READ_ONLY if editor.lake.is_demo else test.why_not_writable()


def _draw_form(
    editor: Editor, site: Site, draft: Draft, notices: Sequence[str] = (), unsaved: str = ""
) -> str:
    """The page with the preview of a draft, and the form for further changes to it."""
    test, notices = draft.test, list(notices)
    trials: dict[str, Trial] = {}
    fields: dict[str, object] = {}
    try:
        found = draft.as_found()
        trials[test.test_id] = trial = Trial.run(found, test.part)
        if is_weighted_part(trial.test.settings):  # The composite has the verdict.
            trials[test.whole_id] = Trial.run(found)
        fields = {"problems": form.problems_of(draft, trial), "columns": form.columns_of(trial)}
        fields["requirements"] = form.requirement_fields(draft, trial)
    except InputError as error:
        notices += map(str, error.findings)
    with suppress(InputError):  # A text that is not TOML has no fields.
        fields |= {"main_fields": form.main_fields(draft), "groups": form.all_fields(draft)}
    is_valid = bool(trials) and not trials[test.test_id].invalid
    outcomes = [
        (test_id, Outcome.published(editor.lake, test_id), Outcome.calculated(trial))
        for test_id, trial in trials.items()
    ]
    return render(
        "edit.html",
        site,
        **fields,
        test=test,
        draft=draft,
        is_valid=is_valid,
        outcomes=outcomes,
        notices=list(dict.fromkeys(notices)),
        unsaved=unsaved,
        read_only=_why_not_saved(editor, test),
        channel_names=form.CHANNEL_NAMES,
    )


def _start_run(editor: Editor, _: Site, inputs: QueryParams) -> Response:
    """Run one test, or without an id, all new and changed tests."""
    test_ids = [InboxTest.find(editor.inbox, inputs["test"]).test_id] if inputs.get("test") else []
    return _redirect(address("progress", run=editor.reruns.start(test_ids)))


def _progress_page(editor: Editor, site: Site, query: QueryParams) -> str | Response:
    """How far a run has got, or why it failed. After a success it leads on to the results."""
    if not (rerun := editor.reruns.by_number.get(query.get("run", ""))):
        raise LakeError(
            "The server was restarted since that run. Look for its results under Tests."
        )
    if rerun.is_finished and not rerun.failure:
        return _redirect(report_address(rerun.test_ids[0]) if rerun.test_ids else "/")
    seconds = round(time.monotonic() - rerun.started_at)
    return render("edit_progress.html", site, rerun=rerun, seconds=seconds)


def _sign_revision(editor: Editor, _: Site, inputs: QueryParams) -> Response:
    """Sign the revision that the report showed, and refuse any other."""
    test_id, by, note = (inputs.get(name, "") for name in ("test", "by", "note"))
    if not by.strip():
        raise LakeError("Nothing was signed: a signature needs a name.")
    sign(
        editor.lake, test_id, by, note, revision=inputs.get("revision", ""), on_wait=_refuse_to_wait
    )
    return _redirect(f"{report_address(test_id)}#signatures")


def _refuse_to_wait(_: str) -> NoReturn:
    """Tell the signer that the lake is busy, since the run may change what they have read."""
    raise LakeError(
        "Nothing was signed: a run is using the lake. When it has finished, reload the report, "
        "read it, and sign."
    )


def _redirect(target: str) -> Response:
    """Send the browser to a page, so that reloading it does not send the form again."""
    return RedirectResponse(target, 303)


EditView = Callable[[Editor, Site, QueryParams], str | Response]
EDIT_PAGES: dict[str, EditView] = {
    "/inbox": _inbox_page,
    "/edit": _form_page,
    "/progress": _progress_page,
}
"""They change nothing."""
EDIT_ACTIONS: dict[str, EditView] = {
    "/edit": _preview_or_save,
    "/run": _start_run,
    "/sign": _sign_revision,
}
"""They take posted forms, and may write."""
