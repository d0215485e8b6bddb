"""What --edit refuses. Each request goes to a server that the test starts on loopback."""

import shutil
import threading
from urllib.parse import urlsplit

import pytest

from dynolake._lake.storage.layout import LakeError
from dynolake._report.addresses import report_address
from dynolake._report.site.server import serving
from dynolake.pipelines.editing import run_in_subprocess
from tests.editing.support import EXPORT, SETTINGS, add_genset, editing, form_of, visit
from tests.report.support import ODD_ID, ODD_LABEL
from tests.support.lab import forbidden


def previewed(url, test_id="genset"):
    return form_of(url, test_id).fill({"Engine": "new"}).submit()


@pytest.fixture(scope="module")
def published(shared):
    add_genset(shared)
    shared.run("genset")
    return shared


@pytest.mark.parametrize("action", ["/edit", "/run", "/sign"])
@pytest.mark.parametrize(
    ("headers", "token", "status"),
    [
        ({"Origin": "http://lab.example"}, None, 403),
        ({"Origin": "http://127.0.0.1:1"}, None, 403),
        ({"Origin": "null"}, None, 403),
        ({"Origin": None}, None, 403),
        ({"Origin": "http://lab.example", "Host": "lab.example"}, None, 400),
        ({}, "", 403),
        ({}, "gûessed", 403),
    ],
)
def test_a_form_needs_our_origin_host_and_token(published, action, headers, token, status):
    if not hasattr(published, "screens"):
        report = visit(published.url, report_address("genset")).fill({"by": "A"}, "/sign")
        published.screens = {"/edit": previewed(published.url), "/run": report, "/sign": report}
    extra = [("save", "")] + [("token", token)] * (token is not None)
    assert published.screens[action].submit(action, extra, **headers).status == status
    assert (published.inbox / "genset/test.toml").read_text("utf-8") == SETTINGS
    assert published.value("SELECT count(*) FROM signatures WHERE test_id = 'genset'") == 0


def test_without_edit_there_is_no_form_and_no_route(published):
    with serving(published.lake, 0) as url:
        assert 'method="post"' not in visit(url, report_address("genset")).page.html
        for path in ("/edit?test=genset", "/inbox", "/run", "/sign"):
            assert {visit(url, path, way, Origin=url).status for way in ("GET", "POST")} == {404}


def test_a_link_cannot_write_and_another_sites_link_starts_no_calculation(published):
    foreign = {"Sec-Fetch-Site": "cross-site"}
    assert visit(published.url, "/edit?test=genset", **foreign).status == 403
    assert urlsplit(published.url).hostname == "127.0.0.1"
    assert {visit(published.url, f"{path}?test=genset").status for path in ("/run", "/sign")} == {
        405
    }


def test_an_id_is_never_taken_for_a_path(shared):
    outside = shared.inbox.with_name("outside")
    outside.mkdir()
    (outside / "export.csv").write_text(EXPORT)
    add_genset(shared, "inside")
    for test_id in ("../outside", str(outside), "inside/../../outside", "", ".", "inside@"):
        screen = previewed(shared.url, "inside").fill({"test": test_id}).save()
        assert (screen.status, "has no test" in screen.text) == (400, True)
    assert [path.name for path in outside.iterdir()] == ["export.csv"]


@pytest.mark.parametrize("link", ["linked", "linked/test.toml"])
def test_nothing_is_written_through_a_link(lab, tmp_path, link):
    add_genset(lab, "linked")
    elsewhere = shutil.move(lab.inbox / link, tmp_path / "elsewhere")
    (lab.inbox / link).symlink_to(elsewhere)
    with editing(lab) as url:
        preview = previewed(url, "linked")
        assert ("through a link" in preview.text, preview.can_save) == (True, False)
        assert "Nothing was saved" in preview.save().text
    assert (lab.inbox / "linked/test.toml").read_text("utf-8") == SETTINGS


@pytest.mark.parametrize("locked", ["genset", "genset/test.toml"])
def test_a_read_only_inbox_gives_a_preview_and_says_why_it_is_not_saved(lab, locked):
    file = add_genset(lab)
    with forbidden(lab.inbox / locked, mode=0o555), editing(lab) as url:
        preview = previewed(url)
        assert '+engine = "new"' in preview.text
        assert ("is read-only" in preview.text, preview.can_save) == (True, False)
        assert "Nothing was saved" in preview.save().text
    assert file.read_text("utf-8") == SETTINGS


@pytest.mark.parametrize("changed", ["stale/a/test.toml", "stale/lab.toml"])
def test_a_file_that_changed_since_the_page_was_drawn_is_not_overwritten(shared, changed):
    add_genset(shared, "stale/a")
    preview = previewed(shared.url, "stale/a")
    shared.write(changed, theirs := f"cell = 'theirs'\n{SETTINGS}")
    refused = preview.save()
    assert "has changed since the page was drawn" in refused.text
    assert 'engine = "new"' in refused.text  # Nothing that was typed is lost.
    assert (shared.inbox / changed).read_text("utf-8") == theirs
    assert "new" not in (shared.inbox / "stale/a/test.toml").read_text("utf-8")


def test_users_text_stays_text(shared):
    header, label = "</select><i>T</i>", f'{ODD_LABEL}</textarea>"""\\'
    file = add_genset(shared, ODD_ID, f"# </textarea><i>\n{SETTINGS}")
    shared.write(f"{ODD_ID}/export.csv", EXPORT.replace("CO [ppm]", header))
    assert ODD_ID in visit(shared.url, "/inbox").text
    preview = form_of(shared.url, ODD_ID).fill({"Engine": label}).submit()
    report = preview.save()
    for screen in (preview, report):
        assert "i" not in screen.page.tags
    assert header in preview.text
    assert shared.value("SELECT engine FROM tests WHERE test_id = ?", ODD_ID) == label
    assert file.read_text("utf-8").startswith("# </textarea><i>\n")


def test_only_the_revision_on_the_screen_is_signed(shared):
    add_genset(shared, "signed")
    shared.run("signed")
    old = visit(shared.url, report_address("signed")).fill({"by": "A. <Signer>"}, "/sign")
    shared.edit("signed/test.toml", "nox = 4.0", "nox = 3.0")
    shared.run("signed")
    assert "Nothing was signed" in old.submit("/sign").text
    assert "Nothing was signed" in old.fill({"revision": ""}, "/sign").submit("/sign").text

    new = visit(shared.url, report_address("signed")).fill({"by": "A. <Signer>"}, "/sign")
    with shared.lake.locked():
        assert "Nothing was signed: a run is using the lake" in new.submit("/sign").text
    assert "Signed by A. <Signer>" in new.submit("/sign").text
    signed = shared.rows("SELECT verdict, is_current FROM signatures WHERE test_id = 'signed'")
    assert signed == [("fail", True)]


def test_a_run_shows_its_progress_and_then_its_failure(lab):
    has_started, may_fail = threading.Event(), threading.Event()

    def run_job(test_ids, on_progress):
        on_progress(f"Computing {test_ids[0]}")
        has_started.set()
        may_fail.wait()
        raise LakeError("The disk is full.")

    file = add_genset(lab)
    with editing(lab, run_job) as url:
        running = previewed(url).submit(extra=[("save", "")], wait=False)
        has_started.wait()
        assert "Running Computing genset" in visit(url, running.path, wait=False).text
        may_fail.set()
        failed = visit(url, running.path).text
    assert "The run did not finish The disk is full." in failed
    assert "The settings are saved in genset/test.toml" in failed
    assert 'engine = "new"' in file.read_text("utf-8")


@pytest.mark.slow
def test_the_real_job_says_that_the_lake_is_busy_and_why_it_failed(lab):
    add_genset(lab)
    lines, busy = [], lab.lake.create().locked()
    busy.__enter__()

    def on_progress(line):
        lines.append(line)
        if "Waiting for it to finish" in line:
            busy.__exit__(None, None, None)

    with pytest.raises(LakeError, match=r"The run failed\. No test matches .-gone"):
        run_in_subprocess(lab.lake, lab.inbox, ["-gone"], on_progress)
    assert any("Another run is using the lake" in line for line in lines)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--edit"], "needs an inbox"), (["nowhere", "--edit"], "not a folder"), (["."], "--edit")],
)
def test_serve_names_a_missing_inbox(lab, arguments, words):
    printed = lab.cli("serve", *arguments)
    assert (printed.code, words in printed.err, lab.lake.exists) == (2, True, False)
