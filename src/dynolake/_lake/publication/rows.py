"""Turning a calculated test into rows of the warehouse, and into the files behind its views."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from io import BytesIO
from typing import Any, Literal, NamedTuple

import polars as pl

from dynolake._calculation.columns import with_series
from dynolake._lake.storage.layout import (
    LakeError,
    escape_invalid_text,
    move_into_place,
)
from dynolake._lake.storage.ledger import Arrival, Publication, json_digest
from dynolake._lake.storage.packing import unpack
from dynolake._lake.storage.revision import VIEW_FILES, Revision, ViewFile, WorkState, checksum
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import conform, schema_of
from dynolake.schemas.tables import TABLES

Row = dict[str, Any]
# Computed floats hardly compress; the lab's own channels repeat their times for each name.
_COMPRESSION: dict[str, Literal["snappy", "zstd"]] = {"samples": "snappy", "other_samples": "zstd"}
_TABLES_OF_HELD_TESTS = ("files", "quarantine")
_FACTS_OF_HELD_TESTS = ("procedure", "kind", "tested_at", "stated_time")


class FinishedTest(NamedTuple):
    revision: Revision
    state: WorkState
    tables: dict[str, pl.DataFrame]
    facts: Row

    @classmethod
    def load(cls, revision: Revision) -> "FinishedTest":
        """Read a finished revision. Of one without results, only its files and labels are kept."""
        state, packed = revision.load()
        if not state.is_finished:
            raise LakeError(f"The work on {revision.test_id} was damaged on the disk. Run again.")
        kept = unpack(packed)
        tables, facts = kept["tables"], kept["facts"]
        if not state.has_results:
            tables = {name: tables[name] for name in _TABLES_OF_HELD_TESTS if name in tables}
            facts = {name: facts.get(name) for name in _FACTS_OF_HELD_TESTS}
        return cls(revision, state, tables, facts)


def write_view_files(revision: Revision, test: EngineTest) -> dict[str, ViewFile]:
    """Write the test's samples as Parquet. The views add the columns that the test lacks."""
    files = {}
    for table, name in VIEW_FILES.items():
        frame = (test.tables | {"samples": test.data.samples}).get(table)
        if frame is not None and frame.height:
            # The statistics of test_id let a query on one test skip the other tests' files.
            test_id = pl.Series("test_id", [revision.test_id], pl.Enum([revision.test_id]))
            frame = with_series(
                _keep_declared_columns(frame, table), [test_id.new_from_index(0, frame.height)]
            )
            frame.write_parquet(buffer := BytesIO(), compression=_COMPRESSION[table])
            aside, content = revision.lake.scratch_file(), buffer.getbuffer()
            aside.write_bytes(content)
            move_into_place(aside, revision.folder / name, sync=False)
            layout = str([(name, dtype.base_type()) for name, dtype in frame.schema.items()])
            files[table] = ViewFile(checksum(layout.encode()), checksum(content))
    return files


def drop_readings(arrival: Arrival, test: EngineTest) -> EngineTest:
    """Give the test with only the tables to be published, and without its readings and samples."""
    tables = {name: rows for name, rows in test.tables.items() if name not in VIEW_FILES}
    tables["files"] = pl.DataFrame(_file_rows(arrival, test), schema_of(TABLES["files"]))
    if test.data.modes is not None:
        tables["modes"] = _keep_declared_columns(test.data.modes, "modes")
    if not test.data.frames and (rejected := list(_rejected_readings(test))):
        tables["quarantine"] = pl.concat(rejected, how="diagonal_relaxed")
    return EngineTest(
        test.settings, findings=test.findings, checked=test.checked, tables=tables, facts=test.facts
    )


def result_tables(batch: Sequence[FinishedTest]) -> dict[str, pl.DataFrame]:
    """Give each table that the stages produced, with the rows of all tests in the batch."""
    parts: dict[str, dict[str, pl.DataFrame]] = defaultdict(dict)
    for test in batch:
        for name, frame in test.tables.items():
            if name in TABLES and frame.height:
                parts[name][test.revision.test_id] = frame
    stacked = {}
    for name, frames in parts.items():
        test_ids = [test_id for test_id, frame in frames.items() for _ in range(frame.height)]
        rows = pl.concat(frames.values(), how="diagonal_relaxed")
        stacked[name] = conform(rows.with_columns(test_id=pl.Series(test_ids)), TABLES[name])
    return stacked


def provenance_tables(
    batch: Sequence[FinishedTest], publications: Mapping[str, Publication]
) -> dict[str, pl.DataFrame]:
    """Give the batch's rows of the tables `tests` and `findings`."""
    tests = [_test_row(test, publications[test.revision.test_id]) for test in batch]
    findings = [
        finding.to_row() | {"test_id": test.revision.test_id}
        for test in batch
        for finding in test.state.findings
    ]
    return {"tests": frame_of(tests, "tests"), "findings": frame_of(findings, "findings")}


def frame_of(rows: Sequence[Row], table: str) -> pl.DataFrame:
    """Give rows as a frame with the table's columns. Text that is not valid UTF-8 is escaped."""

    def escape_if_text(value: Any) -> Any:
        return escape_invalid_text(value) if isinstance(value, str) else value

    schema = schema_of(TABLES[table])
    columns = {name: [escape_if_text(row.get(name)) for row in rows] for name in schema}
    return pl.DataFrame(columns, schema, strict=False)


def _keep_declared_columns(frame: pl.DataFrame, table: str) -> pl.DataFrame:
    """Give the frame without the columns that the warehouse's table does not have."""
    names = set(TABLES[table].names)
    return pl.DataFrame([series for series in frame.get_columns() if series.name in names])


def _rejected_readings(test: EngineTest) -> Iterator[pl.DataFrame]:
    """Give the rows of `quarantine` for a test that was held before its logs were aligned."""
    for log in (log for reading in test.readings for log in reading.logs if log.rejected.height):
        yield log.rejected.with_columns(file=pl.lit(log.file), sheet=pl.lit(log.sheet, pl.String))


def _test_row(test: FinishedTest, publication: Publication) -> Row:
    """Give the test's row of the table `tests`."""
    arrival, facts = test.revision.arrival, test.facts
    settings = arrival.settings
    # Labels are read as written, so that a test with faulty settings still has them.
    labels = {key: settings.get(key) for key in ("engine", "cell")}
    return {
        **facts,
        **vars(publication),
        **{key: label for key, label in labels.items() if isinstance(label, str)},
        "status": test.state.status,
        "part_of": arrival.part_of,
        "tested_at": parse_time(facts.get("stated_time") or facts.get("tested_at")),
        "tags": to_json(settings.get("tags", {})),
        "settings": to_json(settings),
        "settings_sha256": json_digest(settings),
        "published_at": parse_time(publication.published_at),
    }


def _file_rows(arrival: Arrival, test: EngineTest) -> Iterator[Row]:
    """Give a row of the table `files` for each log and settings file of the test."""
    readings = {reading.file: reading for reading in test.readings}
    for file in (*arrival.logs, *arrival.settings_files):
        row: Row = {"path": file.name, "sha256": file.sha256, "size_bytes": file.size}
        if file in arrival.settings_files:
            row["role"] = "settings"
        elif reading := readings.get(file.name):
            if not any(finding.severity == "error" for finding in reading.findings):
                kind = "analyzer" if reading.has_gas else "flow"
                row["role"] = kind if reading.logs else "ignored"
            row["row_count"] = sum(log.frame.height for log in reading.logs)
            row["read_as"] = to_json(reading.read_as)
        yield row


def parse_time(text: str | None) -> datetime | None:
    """Read ISO text as a time without a zone. Gives None if there is no text."""
    return datetime.fromisoformat(text).replace(tzinfo=None) if text else None


def to_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
