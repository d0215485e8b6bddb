"""What an asset and its checks show in Dagster's UI."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import dagster as dg

from dynolake._model.wording import listed
from dynolake._report.addresses import pages_url, report_address

_MOST_ROWS = 40

Rows = Iterable[Sequence[object]]


@dataclass(frozen=True)
class LakeCheck:
    """An asset check. It covers every test in the lake, so a rerun of one hides no other."""

    name: str
    description: str
    code: str | None = None
    """The code of the findings that fail it. By default, all findings of its asset do."""

    def spec(self, asset: str) -> dg.AssetCheckSpec:
        """Give Dagster's declaration of this check on an asset."""
        return dg.AssetCheckSpec(self.name, asset=asset, description=self.description)

    def result(
        self, label: str, reasons: Mapping[str, str], *, is_error: bool = True, **counts: int
    ) -> dg.AssetCheckResult:
        """Give the check's result. It fails if `reasons`, by test id, is not empty."""
        if not reasons:
            return dg.AssetCheckResult(check_name=self.name, passed=True, metadata=counts)
        return dg.AssetCheckResult(
            check_name=self.name,
            passed=False,
            severity=dg.AssetCheckSeverity.ERROR if is_error else dg.AssetCheckSeverity.WARN,
            description=f"{label}: {listed(reasons)}",
            metadata={
                "tests": len(reasons),
                "findings": table_of_tests(("test", "cause and remedy"), reasons.items()),
                **counts,
            },
        )


def table_of_tests(header: Sequence[str], rows: Rows) -> dg.MetadataValue[str]:
    """Give a Markdown table whose first column is test ids, each linked to the test's report."""
    return markdown_table(header, rows, lambda name: f"{pages_url()}{report_address(name)}")


def markdown_table(
    header: Sequence[str], rows: Rows, link_to: Callable[[str], str] | None = None
) -> dg.MetadataValue[str]:
    """Give the first rows as a Markdown table. `link_to` gives the link of a row's first cell."""
    lines = [header, ["---"] * len(header)]
    for first, *others in islice(rows, _MOST_ROWS):
        name = (
            f"[{_escape_markdown(first)}]({link_to(str(first))})"
            if link_to
            else _escape_markdown(first)
        )
        lines.append([name, *map(_escape_markdown, others)])
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _escape_markdown(cell: object) -> str:
    """Give a value as one line of text in which nothing is read as Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&!~])", r"\\\1", " ".join(str(cell).split()))
