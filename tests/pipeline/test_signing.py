"""Signing. The NOx figure is the worksheet's, whose O2 and CO2 readings really disagree."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import patch

import polars as pl
import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from dynolake._lake.publication import signing
from dynolake._lake.publication.signing import sign
from dynolake._lake.runs import steps
from dynolake._lake.runs.withdrawal import withdraw
from dynolake._lake.storage.layout import Lake, LakeError, remove_tree
from dynolake._lake.storage.ledger import Ledger
from dynolake.schemas.findings import Finding
from tests.cycles import legal
from tests.support.lab import shared_lab

NOX_G_H = pytest.approx(116.633, abs=1e-3)
STATE = "SELECT is_current, outdated_by, moved FROM signatures ORDER BY signed_at"
SIGNED_NOX = "SELECT value FROM signed_values WHERE quantity = 'nox_g_h' ORDER BY signed_at"


CALIBRATION = """
[calibration]
date = 2026-03-02
sources = ["baseline"]
channels = ["air_flow"]
error_pct = [0.0]
u95_pct = [5.0]
"""
LATIN_1 = os.fsdecode(b"M\xfcller")


@shared_lab
def signed(lab):
    lab.add("a")
    lab.add("other", "esc-mode4")
    lab.run()
    printed = lab.cli("sign", "a/", "--by", "The <cell> engineer", "--note", "it's checked")
    assert printed.code == 0
    assert "not authentication" in printed.out


def revision_of(lab, test_id):
    return lab.value("SELECT revision FROM tests WHERE test_id = ?", test_id)


def signers(lab):
    return [signature.signed_by for signature in Ledger.read(lab.lake).signatures[1:]]


def test_a_signature_records_who_signed_what_with_which_warnings(signed):
    ((by, note, is_same, warnings),) = signed.rows(
        "SELECT signed_by, note, s.revision = t.revision AND signed_at > published_at, warnings "
        "FROM signatures s JOIN tests t USING (test_id)"
    )
    assert (by, note, is_same) == ("The <cell> engineer", "it's checked", True)
    found = signed.rows(
        "SELECT code, message FROM findings WHERE test_id = 'a' AND severity = 'warning'"
    )
    assert found
    assert [(each["code"], each["message"]) for each in json.loads(warnings)] == found
    signed.edit("other/log.csv", ",495.0,", ",346,")
    signed.run(force=True)
    assert signed.rows(STATE) == [(True, None, None)]


def test_a_changed_log_outdates_it_and_the_signed_values_outlive_a_rebuild(signed):
    signed.edit("a/point.csv", ",519,", ",346,")
    signed.run()
    ((is_current, cause, moved),) = signed.rows(STATE)
    assert (is_current, cause) == (False, "log changed: a/point.csv")
    assert "mode 1 nox_g_h 116.63 -> 77.755 g/h (-33.33 %)" in moved  # 346 / 519 is two thirds.
    signed.cli("sign", "a", "--by", "The lab's head")
    assert [row[0] for row in signed.rows(STATE)] == [False, True]

    before = signed.contents(with_times=True)
    remove_tree(signed.lake.derived)
    signed.lake.warehouse.unlink()
    assert signed.cli("rebuild").code == 0
    assert signed.contents(with_times=True) == before
    assert signed.rows(SIGNED_NOX)[0] == (NOX_G_H,)


@pytest.mark.parametrize(
    ("label", "key"),
    [
        ('cell = "2"', "cell"),
        ("tags.customer = 'x'", "tags"),
        ("tested_at = 2026-03-02", "tested_at"),
        ("fuel.name = 'Batch 7'", "fuel.name"),
    ],
)
def test_a_label_outdates_it_until_it_is_taken_back(signed, label, key):
    signed.write("lab.toml", label)
    signed.run("a")
    assert signed.rows(STATE) == [(False, f"settings changed: {key}", "no signed value moved")]
    signed.write("lab.toml", "")
    signed.run("a")
    assert signed.rows(STATE) == [(True, None, None)]


@pytest.mark.parametrize("setting", [CALIBRATION, "accept.no_jumps = 'Known spikes'"])
def test_a_setting_that_does_not_touch_the_test_leaves_it_current(signed, setting):
    before = revision_of(signed, "a")
    signed.write("lab.toml", setting)
    signed.run("a")
    assert revision_of(signed, "a") != before
    assert signed.rows(STATE) == [(True, None, None)]


def test_another_log_outdates_it_although_it_gives_the_same_values(signed):
    signed.edit("a/point.csv", ",519,", ",519.0,")
    signed.run()
    assert signed.rows(STATE) == [(False, "log changed: a/point.csv", "no signed value moved")]


def test_an_accepted_warning_outdates_it_and_so_does_another_reason(signed):
    (code,) = signed.rows("SELECT code FROM findings WHERE test_id = 'a' AND severity = 'warning'")[
        0
    ]
    for reason, change in (("A leak", "warnings removed: "), ("A drift", "changed: accepted")):
        signed.write("lab.toml", f"accept.{code} = '{reason}'")
        signed.run("a")
        is_current, _, moved = signed.rows(STATE)[-1]
        assert (is_current, change in moved) == (False, True)
        sign(signed.lake, "a", "x")


def reworded(test):
    findings = (replace(each, message=f"Reworded. {each.message}") for each in test.findings)
    return replace(test, findings=tuple(findings))


def with_new_warning(test):
    return replace(test, findings=(*test.findings, Finding("warning", "stuck_channel", "New.")))


def with_mode_value(**values):
    def change(test):
        return test.with_tables(modes=test.tables["modes"].with_columns(**values))

    return change


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        (reworded, None),
        (with_mode_value(n2o_ppm=2.0), None),
        (with_new_warning, "warnings added: stuck_channel"),
        (with_mode_value(n2o_g_h=2.0), "mode 1 n2o_g_h none -> 2 g/h"),
        (with_mode_value(nox_g_h=pl.col("nox_g_h") * 2), "(+100.00 %)"),
    ],
)
def test_an_upgrade_outdates_it_only_by_results_or_warnings(signed, monkeypatch, change, moved):
    def save_changed(revision, state, test, real=steps._save_work):
        if state.steps == len(steps.CHAIN):
            test = change(test)
        return real(revision, replace(state, findings=test.findings), test)

    monkeypatch.setattr("dynolake._lake.storage.revision.CALCULATION_VERSION", "next")
    monkeypatch.setattr(steps, "_save_work", save_changed)
    assert signed.run("a").computed == ["a"]
    ((is_current, _, said),) = signed.rows(STATE)
    assert (is_current, moved in said) == (False, True) if moved else is_current


def test_a_declaration_is_signed_and_its_change_outdates_the_signature(lab):
    legal.mode_table().write_csv(lab.write("a/log.csv", ""))

    def declare(text):
        values = legal.LAWFUL | {"cycle": "C1", "declared": {"mode_length": text}}
        lab.write("a/test.toml", tomlkit.dumps(values))
        assert not lab.run().held

    declare("10 min, by the logbook")
    printed = lab.cli("sign", "a", "--by", "x").out
    assert "declared: mode_length: 10 min, by the logbook" in printed
    assert f"requirements: {lab.value('SELECT verdict_note FROM tests')}" in printed
    declare("5 min")
    ((is_current, _, moved),) = lab.rows(STATE)
    assert (is_current, "warnings changed: declared" in moved) == (False, True)


def test_only_the_named_revision_is_signed(signed):
    old = revision_of(signed, "other")
    signed.edit("other/log.csv", ",495.0,", ",346,")
    signed.run()
    new = revision_of(signed, "other")
    for wrong in (old, old[:12], "", new + "0", new[1:13]):
        refused = signed.cli("sign", "other", "--by", "x", "--revision", wrong)
        assert (refused.code, f"revision of other is {new[:12]}" in refused.err) == (2, True)
    for right in (new, new[:8].upper()):
        assert signed.cli("sign", "other", "--by", right, "--revision", right).code == 0
    assert signers(signed) == [new, new[:8].upper()]


def test_a_prefix_of_two_revisions_is_refused(signed):
    ledger = Ledger.read(signed.lake)
    present = ledger.last_publication("other")
    ledger.append(publications=[replace(present, revision=f"{present.revision[:4]}x"), present])
    with pytest.raises(LakeError, match="several revisions"):
        sign(signed.lake, "other", "x", revision=present.revision[:4])
    assert sign(signed.lake, "other", "x", revision=present.revision[:5])


@pytest.mark.parametrize("changed", ["other", "new"])
def test_results_that_were_published_during_the_wait_are_not_signed(signed, changed):
    is_waiting = threading.Event()
    with ThreadPoolExecutor(2) as threads, signed.lake.locked():
        attempts = {}
        for test_id in ("a", changed):
            wait = {"on_wait": lambda _: is_waiting.set()}
            attempts[test_id] = threads.submit(sign, signed.lake, test_id, test_id, **wait)
            assert is_waiting.wait(60)
            is_waiting.clear()
        signed.add(changed, "esc-mode4")
        signed.edit(f"{changed}/log.csv", ",495.0,", ",346,")
        assert signed.run().computed == [changed]
    with pytest.raises(LakeError, match="Nothing was signed: a run published new results"):
        attempts[changed].result()
    assert signers(signed) == ["a"]


@pytest.mark.parametrize("stop", [KeyboardInterrupt, OSError("The disk is full")])
@pytest.mark.parametrize(
    ("owner", "step", "is_signed"),
    [(signing, "read_signed_state", False), (Lake, "write", True), (signing, "publish", True)],
)
def test_an_interrupted_sign_says_whether_it_signed(
    signed, monkeypatch, stop, owner, step, is_signed
):
    real = getattr(owner, step)

    def do_and_stop(*arguments, **options):
        real(*arguments, **options)
        monkeypatch.undo()
        raise stop

    monkeypatch.setattr(owner, step, do_and_stop)
    printed = signed.cli("sign", "other", "--by", "x")
    assert printed.code == (130 if stop is KeyboardInterrupt else 2)
    assert ("other is signed" if is_signed else "Nothing was signed") in printed.err
    signed.run()
    assert signed.value("SELECT count(*) FROM signatures WHERE is_current") == 1 + is_signed


def test_an_id_that_starts_with_a_dash_is_signed_after_two_dashes(signed):
    signed.add("-5C", "esc-mode4")
    signed.run()
    assert signed.cli("sign", "--by", "x", "--", "-5C").code == 0


@pytest.mark.parametrize(
    "command",
    [
        ("sign", "other", "--by", LATIN_1),
        ("sign", "other", "--by", "x", "--note", LATIN_1),
        ("withdraw", "other", "--reason", LATIN_1),
    ],
)
def test_text_that_is_not_utf8_never_enters_the_ledger(signed, command):
    length = Ledger.read(signed.lake).length
    refused = signed.cli(*command)
    assert (refused.code, "M\\xfcller" in refused.err, "UTF-8" in refused.err) == (2, True, True)
    assert Ledger.read(signed.lake).length == length


@settings(max_examples=5)
@given(st.text(st.characters(), min_size=1) | st.just("a\0b\\\"'"))
def test_any_note_is_published_as_it_was_given_or_is_refused(signed, note):
    try:
        signature = sign(signed.lake, "other", "x", note)
    except LakeError:
        with pytest.raises(UnicodeError):
            note.encode()
    else:
        query = "SELECT note FROM signatures WHERE signed_at = ?"
        assert signed.value(query, signature.signed_at) == note


def test_a_ledger_that_already_contains_such_text_runs_and_rebuilds(signed):
    """Release 0.2.0 appended it, and then failed to publish it."""
    with patch("dynolake._lake.storage.ledger._require_valid_text"):
        ledger = Ledger.read(signed.lake)
        ledger.append(signatures=[replace(ledger.signatures[0], signed_by=LATIN_1, note=LATIN_1)])
        withdraw(signed.lake, ["other"], LATIN_1)
    assert signed.cli("run", signed.inbox).code == 0
    assert signed.rows("SELECT signed_by, note FROM signatures")[-1] == ("M\\xfcller",) * 2
    assert "M\\xfcller" in signed.value("SELECT message FROM findings WHERE code = 'withdrawn'")
    before = signed.contents(with_times=True)
    remove_tree(signed.lake.derived)
    signed.lake.warehouse.unlink()
    assert signed.cli("rebuild").code == 0
    assert signed.contents(with_times=True) == before
    assert signed.cli("withdraw", "other", "--undo").code == 0


def test_a_withdrawn_test_is_no_longer_signed_and_cannot_be(signed):
    withdraw(signed.lake, ["a"], "")
    assert "Run it" in signed.cli("sign", "a", "--by", "x").err
    signed.run()
    assert signed.rows(STATE) == [(False, "withdrawn", "verdict not_evaluated -> withdrawn")]
    assert signed.rows(SIGNED_NOX) == [(NOX_G_H,)]
    for test_id, by, cause in (
        ("a", "x", "no results"),
        ("b", "x", "no test"),
        ("other", " ", "name"),
    ):
        refused = signed.cli("sign", test_id, "--by", by)
        assert (refused.code, cause in refused.err) == (2, True)
    assert signed.value("SELECT count(*) FROM signatures") == 1


def test_a_move_too_small_to_print_is_counted_and_called_small(signed):
    signed.edit("a/point.csv", ",519,", ",519.001,")
    signed.run()
    ((_, _, moved),) = signed.rows(STATE)
    assert moved.endswith(" values, none by as much as 0.01 %")


def test_a_test_without_work_tells_how_its_mass_moved(lab):
    rows = "".join(f"{second},360,7,500\n" for second in range(20))
    lab.write("a/log.csv", f"time [s],exhaust_flow [kg/h],co2 [% wet],co [ppm wet]\n{rows}")
    lab.write("a/test.toml", 'procedure = "cfr1065"\nfuel.preset = "diesel"')
    assert not (summary := lab.run()).held, summary.problems
    lab.cli("sign", "a", "--by", "x")
    lab.edit("a/log.csv", ",500", ",750")
    lab.run()
    ((_, _, moved),) = lab.rows(STATE)
    assert moved.startswith("CO ")
    assert " g (+50.0" in moved  # The CO also changes the exhaust's molar mass a little.
