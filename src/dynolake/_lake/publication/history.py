"""Storing each published value in the lake's raw part, and deriving `result_history` from that."""

import hashlib
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise

import polars as pl

from dynolake._lake.storage.layout import Lake
from dynolake._lake.storage.ledger import Arrival, Ledger, Publication, utc_now
from dynolake._lake.storage.objects import is_intact, store_bytes
from dynolake._lake.storage.revision import Revision
from dynolake._model.frames import conform, schema_of
from dynolake._version import release
from dynolake.schemas.findings import Finding
from dynolake.schemas.tables.provenance import FINDINGS, RESULT_HISTORY

_KEYS = {"modes": "mode", "cycle_results": "species"}
_VALUE_COLUMNS = ["test_id", "table_name", "mode", "species", "quantity", "value", "value_text"]


def record_publications(
    ledger: Ledger, revisions: Sequence[Revision], tables: Mapping[str, pl.DataFrame]
) -> dict[str, Publication]:
    """Store the values of the revisions that are new or gave other values, and record them.

    Gives the latest publication of each of the tests.
    """
    values = _one_row_per_value(tables)
    digests = _value_digests(values)

    def is_new(revision: Revision) -> bool:
        """Say whether the revision or its values differ from the test's last publication."""
        last = ledger.last_publication(revision.test_id)
        present = (revision.id, digests.get(revision.test_id, ""))
        return last is None or (last.revision, last.values_digest) != present

    if new_ones := list(filter(is_new, revisions)):
        buffer, now = io.BytesIO(), utc_now()
        values.filter(pl.col("test_id").is_in([new.test_id for new in new_ones])).write_parquet(
            buffer
        )
        stored = store_bytes(ledger.lake, buffer.getvalue())
        ledger.append(
            publications=[
                Publication(
                    test_id=revision.test_id,
                    arrival_key=revision.arrival.key,
                    revision=revision.id,
                    calculation_version=revision.calculation_version,
                    dynolake_version=release(),
                    published_at=now,
                    values_object=stored,
                    values_digest=digests.get(revision.test_id, ""),
                    reason=describe_changes(
                        ledger, ledger.last_publication(revision.test_id), revision
                    ),
                )
                for revision in new_ones
            ]
        )
    return {revision.test_id: ledger.publications[revision.test_id][-1] for revision in revisions}


def superseded_values(
    ledger: Ledger, test_ids: Iterable[str]
) -> Iterable[tuple[str, pl.DataFrame]]:
    """Give the tests' rows of `result_history`, or of `findings` where old values are lost."""
    replacements = pl.DataFrame(
        {
            "values_object": old.values_object,
            "test_id": test_id,
            "revision": old.revision,
            "calculation_version": old.calculation_version,
            "published_at": datetime.fromisoformat(old.published_at),
            "replaced_at": datetime.fromisoformat(new.published_at),
            "reason": new.reason,
        }
        for test_id in test_ids
        for old, new in pairwise(ledger.publications[test_id])
    )
    if replacements.is_empty():
        return
    for (sha256,), rows in replacements.partition_by("values_object", as_dict=True).items():
        if (values := stored_values(ledger.lake, sha256)) is not None:
            yield RESULT_HISTORY.name, conform(values.join(rows, on="test_id"), RESULT_HISTORY)
        else:
            path = ledger.lake.raw_object(sha256)
            message = (
                f"Earlier results of this test are missing from result_history, as {path} is "
                "missing or damaged. Restore it from a backup, then run `dynolake rebuild`."
            )
            finding = Finding("warning", "history_damaged", message).to_json()
            found = [{"test_id": test_id, **finding} for test_id in rows["test_id"]]
            yield FINDINGS.name, conform(pl.DataFrame(found), FINDINGS)


def stored_values(lake: Lake, sha256: str) -> pl.DataFrame | None:
    """Read the values that were published together. Gives None if their file is damaged."""
    return (
        pl.read_parquet(lake.raw_object(sha256).read_bytes()) if is_intact(lake, sha256) else None
    )


def _one_row_per_value(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Give every value of `modes` and `cycle_results` as a row of its own."""
    parts = [schema_of(RESULT_HISTORY).to_frame().select(_VALUE_COLUMNS)]
    for name, key in _KEYS.items():
        frame, index = tables.get(name, pl.DataFrame()), ["test_id", key]
        filled = [each for each in frame if each.name not in index and each.count()]
        for dtype, value in ((pl.Float64, "value"), (pl.String, "value_text")):
            chosen = [each for each in filled if (each.dtype == pl.Float64) == (value == "value")]
            if chosen:
                wide = frame.select(index).hstack([each.cast(dtype) for each in chosen])
                long = wide.unpivot(index=index, variable_name="quantity", value_name=value)
                parts.append(long.drop_nulls(value).with_columns(table_name=pl.lit(name)))
    return pl.concat(parts, how="diagonal")


def _value_digests(values: pl.DataFrame) -> dict[str, str]:
    """Give a hash of each test's values, rounded so that every processor gives the same hash."""
    rounded = values.with_columns(pl.col("value").round(9).round_sig_figs(7) + 0.0)
    return {
        test_id: hashlib.sha256(rows.write_csv().encode()).hexdigest()
        for (test_id,), rows in rounded.partition_by("test_id", as_dict=True).items()
    }


def describe_changes(ledger: Ledger, last: Publication | None, revision: Revision) -> str:
    """Say which logs, settings or calculation differ between a publication and a revision."""
    if last is None:
        return "first publication"
    reasons = list(_describe_input_changes(ledger.arrivals[last.arrival_key], revision.arrival))
    if last.calculation_version != revision.calculation_version:
        reasons.append(
            f"calculation version {last.calculation_version} -> {revision.calculation_version}"
        )
    return "; ".join(reasons) or "a rerun gave other values"


def _describe_input_changes(old: Arrival, new: Arrival) -> Iterable[str]:
    """Name the logs and settings that differ between two arrivals of a test."""
    before, after = ({file.name: file.sha256 for file in side.logs} for side in (old, new))
    for name in sorted(before.keys() | after.keys()):
        if before.get(name) != after.get(name):
            verb = "added" if name not in before else "removed" if name not in after else "changed"
            yield f"log {verb}: {name}"
    if keys := list(_changed_keys(old.settings, new.settings)):
        yield f"settings changed: {', '.join(keys)}"
    if old.withdrawal or new.withdrawal:
        yield "withdrawn" if new.withdrawal else "brought back"
    elif old.problems != new.problems:
        yield "a finding about its files changed"


def _changed_keys(old: Mapping[str, object], new: Mapping[str, object]) -> Iterable[str]:
    """Give the dotted keys whose values differ between two sets of settings."""
    for key in sorted(old.keys() | new.keys()):
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from (f"{key}.{inner}" for inner in _changed_keys(before, after))
        elif before != after:
            yield key
