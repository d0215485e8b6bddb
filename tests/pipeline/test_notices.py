"""Notices, to a webhook on loopback and to a command."""

import json
import shlex
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from dynolake.pipelines.environment import notifier
from tests.support.lab import forbidden
from tests.support.simulated_lab import write_lab

NO_UNITS = "mode,co2,nox,fuel_flow\n1,5,500,4\n"


@pytest.fixture
def webhook(monkeypatch):
    hook = SimpleNamespace(status=204, notices=[])

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            hook.notices += [notice] * (hook.status == 204)
            self.send_response(hook.status)
            self.send_header("Location", "/login")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("DYNOLAKE_NOTIFY_WEBHOOK", f"http://127.0.0.1:{server.server_port}/")
        yield hook
        server.shutdown()


def received(webhook):
    return [(notice["event"], notice["tests"]) for notice in webhook.notices]


def night(lab):
    return notifier(lab.lake).notify_summary(lab.run())


def test_a_held_test_is_notified_once_and_a_failed_run_too(lab, webhook):
    lab.write("bad/log.csv", NO_UNITS)
    for inbox in (lab.inbox, lab.inbox, lab.inbox / "unmounted"):
        lab.cli("run", inbox)
    assert received(webhook) == [("tests_held", ["bad"]), ("notify_failure", [])]
    assert "does not exist" in webhook.notices[1]["text"]


@pytest.mark.parametrize("status", [301, 302, 303, 307, 500])
def test_a_notice_that_was_not_taken_is_sent_again_once_and_in_order(lab, webhook, status):
    lab.write("bad/log.csv", NO_UNITS)
    webhook.status = status
    (failure,) = night(lab)
    assert f"not notified: HTTP Error {status}" in failure
    notifier(lab.lake).notify_failure("The inbox is away.")
    webhook.status = 204
    assert night(lab) == night(lab) == []
    assert received(webhook) == [("tests_held", ["bad"]), ("notify_failure", [])]


def test_a_temporary_fault_is_notified_on_each_night_that_it_lasts(lab, webhook):
    lab.add("a", "esc-mode4")
    night(lab)
    with forbidden(lab.inbox / "a"):
        night(lab)
        night(lab)
    night(lab)
    assert received(webhook) == [("tests_waiting", ["a"])] * 2


def test_a_notify_command_gets_names_as_text_and_its_failure_fails_no_run(
    lab, webhook, monkeypatch, tmp_path
):
    keep = f"import sys; open({str(tmp_path / 'notice')!r}, 'w').write(sys.stdin.read()); exit(1)"
    monkeypatch.setenv("DYNOLAKE_NOTIFY_COMMAND", shlex.join([sys.executable, "-c", keep]))
    lab.write("$(echo x); 'y/log.csv", NO_UNITS)
    printed = lab.cli("run", lab.inbox)
    assert printed.code == 1
    assert "notify command failed" in printed.out
    assert json.loads((tmp_path / "notice").read_text())["tests"] == ["$(echo x); 'y"]
    assert night(lab)  # The command is tried again, and the webhook is not.
    assert len(webhook.notices) == 1


def test_an_alert_is_published_checked_and_notified_once(lab, webhook):
    (in_volts,) = write_lab(lab.inbox, tests=40)["nox_in_volts"]
    printed = lab.cli("run", lab.inbox)
    assert (in_volts, "unlike_earlier") in lab.rows("SELECT test_id, kind FROM alerts")
    assert in_volts in printed.out.partition("New alerts:")[2]
    assert in_volts in lab.asset_checks()["no_new_alerts"].description
    assert "unlike_earlier: " in lab.cli("sign", in_volts, "--by", "The cell's engineer").out
    alerts = lab.rows("FROM alerts")
    lab.cli("run", lab.inbox, "--test", in_volts, "--force")
    assert not lab.asset_checks()["no_new_alerts"].passed
    lab.cli("run", lab.inbox)
    assert lab.asset_checks()["no_new_alerts"].passed
    assert lab.rows("FROM alerts") == alerts
    assert [in_volts in tests for event, tests in received(webhook) if event == "alerts"] == [True]
