"""Findings about rejected readings."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from dynolake._model.logs import Log
from dynolake._model.reach import through_channels
from dynolake._model.toml_text import quoted
from dynolake._model.units import setting_name
from dynolake._model.wording import counted, listed
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt, Finding

_FEW_GLITCHES = 0.02
"""The share of a sound instrument's samples that may lie outside its range."""
_MOST = 0.5
"""If a larger share lies outside the range, the unit or the column is likely wrong."""
_MOST_DESCRIBED = 2


@dataclass
class _Rejected:
    """The readings of one column that one rule rejects, by log."""

    column: str
    channel: str
    rule: str
    places: list[tuple[Log, pl.DataFrame]] = field(default_factory=list)

    @property
    def count(self) -> int:
        """The number of rejected readings."""
        return sum(cases.height for _, cases in self.places)

    @property
    def share_impossible(self) -> float:
        """The share of the logs' rows that are outside the range; 0 for any other rule."""
        rows = sum(log.frame.height for log, _ in self.places)
        return self.count / rows if self.rule.startswith("outside") else 0.0

    @property
    def is_trifle(self) -> bool:
        """Whether no result depends on these readings."""
        family = CHANNELS[self.channel].family if self.channel in CHANNELS else None
        # The weather changes slowly, so the readings next to a few faulty ones replace them.
        is_glitch = (
            self.places[0][0].kind == "series" and 0 < self.share_impossible <= _FEW_GLITCHES
        )
        return family == "signal" or (family == "ambient" and is_glitch)

    @property
    def remedy(self) -> str:
        """The sentence that says what follows from the rejection, and what to do."""
        if self.share_impossible > _MOST:
            name = setting_name(self.channel)
            return f"So many suggest a wrong unit or column: check [channels.{name}]."
        if self.channel in ("time", "mode"):
            return "Those rows are left out; correct them if they contain readings."
        return "Such readings count as missing; check the instrument or correct the log."

    def description(self, *, with_sheet: bool) -> str:
        """Such as `3 readings of "NOx" (not a number), the first written "x"`."""
        log, cases = self.places[0]
        sheet = f' of sheet "{log.sheet}"' if log.sheet and with_sheet else ""
        return (
            f'{counted(self.count, "reading")} of "{self.column}"{sheet} ({self.rule}), '
            f'{"the first " * (self.count > 1)}written "{cases["text"][0][:60]}"'
        )


def quarantine_findings(logs: Sequence[Log], *, are_used: bool = True) -> list[Finding]:
    """A finding for each column and rule of one file. Columns that fail together share one.

    With `are_used` false, the rejected readings lie in time that no result uses, and get notes.
    """
    by_rule: dict[tuple[str, ...], _Rejected] = {}
    for log in (log for log in logs if log.rejected.height):
        groups = log.rejected.partition_by("column", "channel", "rule", as_dict=True)
        for key, cases in groups.items():
            by_rule.setdefault(key, _Rejected(*key)).places.append((log, cases))
    by_lines: dict[tuple[object, ...], list[_Rejected]] = {}
    for each in by_rule.values():
        lines = ((log.sheet, cases["line"].to_numpy().tobytes()) for log, cases in each.places)
        by_lines.setdefault((each.is_trifle, each.remedy, *lines), []).append(each)
    return [_finding(together, len(logs) > 1, are_used) for together in by_lines.values()]


def _finding(together: list[_Rejected], with_sheet: bool, are_used: bool) -> Finding:
    """The finding for columns that are rejected in the same lines."""
    first = together[0]
    log, cases = first.places[0]
    is_few = len(together) <= _MOST_DESCRIBED
    described, rest = (together, []) if is_few else (together[:1], together[1:])
    what = "; ".join(each.description(with_sheet=with_sheet) for each in described)
    what += f"; the same lines of {listed((quoted(each.column) for each in rest), 4)}" * bool(rest)
    line = cases["line"][0]
    at_line = log.frame.filter(pl.col("line") == line)
    mode = at_line["mode"][0] if "mode" in at_line.columns and at_line.height else None
    # Missing readings are judged as gaps; many impossible ones put the rest in doubt too.
    doubted = [
        setting_name(each.channel)
        for each in together
        if log.kind == "series" and each.share_impossible > _FEW_GLITCHES
    ]
    return Finding(
        "warning" if are_used and not first.is_trifle else "info",
        "quarantined",
        f"Quarantined: {what}. {first.remedy if are_used else 'No result uses that time.'}",
        log.file,
        line,
        mode,
        through_channels(doubted if are_used else (), Doubt()),
        tuple(setting_name(each.channel) for each in together),
    )
