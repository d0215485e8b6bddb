"""The settings of an installation, which are environment variables, and the demo's lake."""

import os
import re
from importlib import resources
from pathlib import Path
from zoneinfo import ZoneInfo

from dynolake._lake.runs.notify import Notifier
from dynolake._lake.storage.layout import DEMO_FOLDER, Lake, LakeError
from dynolake._lake.storage.ledger import Ledger

_LAST_INBOX = "inbox.json"


def default_inbox(lake: Lake) -> Path | None:
    """Give $DYNOLAKE_INBOX, else the inbox of the lake's last run, else None."""
    inbox = os.environ.get("DYNOLAKE_INBOX") or lake.read_cache(_LAST_INBOX)
    return Path(inbox) if inbox else None


def remember_inbox(lake: Lake, inbox: Path) -> None:
    """Store the inbox in the lake, as the default for later runs."""
    if lake.read_cache(_LAST_INBOX) != str(inbox):
        lake.write_cache(_LAST_INBOX, str(inbox))


def demo_lake(named: str | None) -> Lake:
    """Give the lake that the demo writes to: the named one, else `./demo-lake`.

    $DYNOLAKE_LAKE counts as naming one only while it contains no tests but the demo's.
    """
    lake = Lake.at(named)
    if named or (
        os.environ.get("DYNOLAKE_LAKE")
        and all(test_id.startswith("demo/") for test_id in Ledger.read(lake).latest)
    ):
        return lake
    lake = Lake.at(DEMO_FOLDER)
    if not lake.exists:
        lake.create().demo_mark.touch()
    if not lake.is_demo:
        raise LakeError(f"{lake.root} is not the demo's own lake. Name one for it with --lake.")
    return lake


def demo_inbox() -> Path:
    """Give the folder of the packaged example tests."""
    return Path(str(resources.files("dynolake._examples"))) / "inbox"


def refuse_real_tests_in_demo(lake: Lake, inbox: Path | None) -> None:
    """Raise `LakeError` if the lake is the demo's and the inbox is not."""
    if lake.is_demo and inbox and not inbox.resolve().is_relative_to(demo_inbox().resolve()):
        raise LakeError(
            f"{lake.root} is the demo's lake, whose tests are examples. Give {inbox} a lake of its "
            "own: leave out --lake, or name another."
        )


def notifier(lake: Lake) -> Notifier:
    """Give a notifier for the webhook and the command that the environment names."""
    return Notifier(
        lake,
        webhook=os.environ.get("DYNOLAKE_NOTIFY_WEBHOOK", ""),
        command=os.environ.get("DYNOLAKE_NOTIFY_COMMAND", ""),
    )


def nightly_time() -> tuple[int, int]:
    """Give the hour and the minute of the nightly run."""
    stated = os.environ.get("DYNOLAKE_NIGHTLY_AT") or "02:00"
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", stated)
    if not match:
        raise LakeError(f"The nightly time {stated!r} is no time of day. Write it like 02:30.")
    return int(match[1]), int(match[2])


def nightly_zone() -> str:
    """Give the time zone of the nightly run: $DYNOLAKE_TIMEZONE, else this machine's."""
    zone = os.environ.get("DYNOLAKE_TIMEZONE")
    if not zone:
        from tzlocal import get_localzone_name

        try:
            return get_localzone_name() or "UTC"
        except LookupError:
            return "UTC"
    try:
        ZoneInfo(zone)
    except (LookupError, ValueError, OSError):
        raise LakeError(f"{zone!r} is no time zone. Name one like Europe/Berlin.") from None
    return zone
