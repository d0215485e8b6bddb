"""Which instruments two tests shared. An instrument's gain error is then the same in both."""

from dynolake._model.accuracy import accuracy
from dynolake._report.drifts import MOVES
from dynolake._report.records import Record
from dynolake.schemas.channels import CHANNELS

_OF_THE_INSTRUMENT = ("column", "file", "full_scale", "accuracy_pct", "accuracy_full_scale_pct")


def power_channels(record: Record) -> tuple[str, ...]:
    """Return the channels that give the test's power."""
    frames = record.calculated.data.frames if record.calculated else []
    if not frames or "power_kw" not in frames[0] or not frames[0]["power_kw"].count():
        return ()
    is_logged = "power_logged" in frames[0] and frames[0]["power_logged"].any()
    return ("power",) if is_logged else ("speed", "torque")


def is_power_exact(record: Record) -> bool:
    """Whether the test has power, and no accuracy is set for the channels that give it."""
    test, channels = record.calculated, power_channels(record)
    return bool(test and channels and all(accuracy(c, test.settings).is_exact for c in channels))


def why_independent(first: Record, second: Record) -> str:
    """Return why two tests cannot be taken to share their instruments, or "" if they can."""
    cell = first.test["cell"]
    if first.whole_id == second.whole_id:
        return ""
    if cell is None or second.test["cell"] is None:
        return "they do not both name their cell"
    if cell != second.test["cell"]:
        return "they ran in different cells"
    if first.settings.get("calibration") != second.settings.get("calibration"):
        return "the cell's calibration differs between them"
    query = f"FROM {MOVES} WHERE cell = ? AND raised_at >= ? AND earliest <= ? ORDER BY raised_at"
    if moves := first.warehouse.rows(query, cell, *sorted((first.when, second.when))):
        return f"a meter of the cell may have moved between them (see {moves[0]['raised_on']})"
    return ""


def shared_gains(first: Record, second: Record) -> dict[str, float]:
    """The standard uncertainty of each gain that cancels, as a fraction, by channel.

    A channel is one instrument if both tests read it from a column of the same name, with the same
    range and accuracy. So an engine-out analyzer shares nothing with the tailpipe's.
    """
    if why_independent(first, second):
        return {}
    ours, theirs = _instruments(first), _instruments(second)
    return {name: own[0] for name, own in ours.items() if own[0] and theirs.get(name) == own}


def _instruments(record: Record) -> dict[str, tuple[float, set[str], list[object]]]:
    """Return for each channel what identifies its instrument: gain error, headers and settings."""
    if (test := record.calculated) is None:
        return {}
    headers: dict[str, set[str]] = {}
    for column in record.columns_read:
        if "unused" not in column and column["channel"] in CHANNELS:
            header = column["header"] or str(column["position"])
            headers.setdefault(column["channel"], set()).add(header)
    return {
        name: (
            accuracy(name, test.settings).gain,
            own,
            [
                getattr(test.settings.channel(CHANNELS[name].form_of or name), key)
                for key in _OF_THE_INSTRUMENT
            ],
        )
        for name, own in headers.items()
    }
