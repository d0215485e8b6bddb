"""Sending notices to the lab when a run fails or tests need attention."""

import json
import subprocess
import time
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from urllib.error import HTTPError

from dynolake._lake.runs.summary import RunSummary
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._model.wording import counted

_TIMEOUT_S = 20
_MOST_TESTS_IN_TEXT = 20
_MOST_UNDELIVERED = 50

Notice = dict[str, object]


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """Refuses redirects, since a redirected POST loses its notice and would count as delivered."""

    def redirect_request(self, *_: object) -> None:
        return None


@dataclass(frozen=True)
class Notifier:
    """Sends notices. A failed delivery fails no run, and the next run sends the notice again."""

    lake: Lake
    webhook: str = ""
    command: str = ""

    def notify_failure(self, cause: str) -> list[str]:
        """Send a notice that a run failed. Gives a message for each failed delivery."""
        return self._send_everywhere(
            [self._make_notice("notify_failure", f"A dynolake run failed. {cause}", {})]
        )

    def notify_summary(self, summary: RunSummary) -> list[str]:
        """Send notices of held tests, waiting tests and alerts. Gives the failed deliveries."""
        computed = set(summary.computed)
        held = {name: " ".join(summary.problems[name]) for name in summary.held if name in computed}
        waiting = {name: summary.waiting[name] for name in summary.faults}
        alerts = summary.alerts
        notices = (
            ("tests_held", f"dynolake held {len(held)} of this run's tests.", held),
            ("tests_waiting", "A temporary fault left these tests or folders waiting.", waiting),
            ("alerts", f"dynolake has new alerts on {counted(len(alerts), 'test')}.", alerts),
        )
        return self._send_everywhere([self._make_notice(*each) for each in notices if each[-1]])

    def _make_notice(self, event: str, headline: str, tests: Mapping[str, str]) -> Notice:
        """Give a notice whose text is the headline and a line for each test."""
        lines = [f"{test_id}: {why}" for test_id, why in tests.items()]
        text = "\n".join([headline, *lines[:_MOST_TESTS_IN_TEXT]])
        return {"event": event, "text": text, "lake": str(self.lake.root), "tests": list(tests)}

    def _send_everywhere(self, notices: list[Notice]) -> list[str]:
        """Send the notices to the webhook and the command. Gives a message for each failure."""
        channels = [name for name in ("webhook", "command") if getattr(self, name)]
        return [failure for name in channels for failure in self._send_to_channel(name, notices)]

    def _send_to_channel(self, channel: str, notices: list[Notice]) -> Iterator[str]:
        """Send the undelivered notices and then these. Each stays in a file until it is sent."""
        outbox, now = self.lake.derived / "outbox" / channel, time.time_ns()
        queue = {}
        failure: Exception | None = None
        with suppress(OSError):
            queue = {path: path.read_bytes() for path in sorted(outbox.glob("*"))}
        for number, notice in enumerate(notices):
            queue[path := outbox / str(now + number)] = json.dumps(notice).encode()
            with suppress(OSError, LakeError):  # The notice may be that the lake is unusable.
                self.lake.require().write(path, queue[path])
        for place, (path, content) in enumerate(queue.items()):
            try:
                if len(queue) - place <= _MOST_UNDELIVERED:
                    (self._post_to_webhook if channel == "webhook" else self._pipe_to_command)(
                        content
                    )
                with suppress(OSError):
                    path.unlink()
            except (HTTPError, subprocess.CalledProcessError) as error:
                failure = error  # One notice that is refused must not block the later ones.
            except Exception as error:
                failure = error
                break
        if failure:
            what = "webhook was not notified" if channel == "webhook" else "notify command failed"
            yield f"The {what}: {str(failure).rstrip('.')}. The next run tries again."

    def _post_to_webhook(self, notice: bytes) -> None:
        if not self.webhook.startswith(("http://", "https://")):
            raise ValueError("its address must start with http:// or https://")
        request = urllib.request.Request(self.webhook, notice, {"Content-Type": "application/json"})
        urllib.request.build_opener(_NoRedirect).open(request, timeout=_TIMEOUT_S).close()

    def _pipe_to_command(self, notice: bytes) -> None:
        # The notice goes to standard input, so no test's name ever reaches the shell.
        subprocess.run(self.command, shell=True, input=notice, timeout=_TIMEOUT_S, check=True)
