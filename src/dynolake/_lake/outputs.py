"""A stage's output as Parquet, and back."""

import io
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from dynolake._frames import conform
from dynolake._lake.revision import Manifest, Record, Revision
from dynolake._logs import Log, Reading
from dynolake._measurements import Measurements, Outcome
from dynolake.schemas.findings import Finding
from dynolake.schemas.stages import SAMPLES_FILE
from dynolake.schemas.tables import SAMPLES

ColumnHomes = dict[str, str]
"""The file that holds each column of a frame: a stage stores only what it added or changed."""


class DamagedOutputError(Exception):
    """A derived file is missing or altered; computing the test again mends it."""


@dataclass
class Outputs:
    """Reads what the stages of a revision left, and checks it against the manifest."""

    revision: Revision
    manifest: Manifest
    _frames: dict[str, pl.DataFrame] = field(default_factory=dict)

    def frame(self, name: str) -> pl.DataFrame:
        if name not in self._frames:
            checksum = self.manifest.records[name.partition(".")[0]]["files"][name]
            try:
                content = (self.revision.folder / name).read_bytes()
            except FileNotFoundError:
                raise DamagedOutputError(name) from None
            if zlib.crc32(content) != checksum:
                raise DamagedOutputError(name)
            self._frames[name] = pl.read_parquet(content)
        return self._frames[name]

    def table(self, name: str) -> pl.DataFrame | None:
        for record in reversed(self.manifest.records.values()):
            if name in record.get("tables", {}):
                return self.frame(record["tables"][name])
        return None

    def columns(self, stage: str, part: str) -> pl.DataFrame | None:
        homes = self.manifest.records[stage][part]
        if homes is None:
            return None
        return pl.DataFrame([self.frame(home).get_column(name) for name, home in homes.items()])

    def data(self, stage: str) -> Measurements:
        basis = self.manifest.records[stage]["basis"]
        return Measurements(self.columns(stage, "modes"), self.columns(stage, "samples"), basis)

    def readings(self, stage: str) -> list[Reading]:
        return [
            Reading(
                **stored
                | {"findings": tuple(Finding(**finding) for finding in stored["findings"])}
                | {"logs": tuple(map(self._log, stored["logs"]))}
            )
            for stored in self.manifest.records[stage]["readings"]
        ]

    def home_of(self, frame: pl.DataFrame) -> str | None:
        """The file that an equal frame was read from, if any."""
        return next((name for name, read in self._frames.items() if read.equals(frame)), None)

    def _log(self, stored: dict[str, Any]) -> Log:
        frames: dict[str, Any] = {key: self.frame(name) for key, name in stored["frames"].items()}
        return Log(**stored["fields"], **frames)


@dataclass
class Recorder:
    """Writes one stage's files, and gives the record that the manifest keeps of them."""

    upstream: Outputs
    stage: str
    _files: dict[str, int] = field(default_factory=dict)

    def findings(self, findings: Iterable[Finding], **tables: pl.DataFrame) -> Record:
        stored = {name: self._write(name, rows) for name, rows in tables.items() if rows.height}
        return {"findings": list(map(asdict, findings)), "tables": stored, "files": self._files}

    def readings(self, readings: Sequence[Reading]) -> Record:
        stored = [
            vars(reading)
            | {"findings": list(map(asdict, reading.findings))}
            | {"logs": list(map(self._log, reading.logs))}
            for reading in readings
        ]
        findings = (finding for reading in readings for finding in reading.findings)
        rows = sum(log.frame.height for reading in readings for log in reading.logs)
        return self.findings(findings) | {"readings": stored, "rows": rows}

    def outcome(self, outcome: Outcome, after: str | None) -> Record:
        """`after` is the stage whose data this one continued."""
        data = outcome.data
        return self.findings(outcome.findings, **outcome.tables) | {
            "facts": outcome.facts,
            "basis": data.basis,
            "modes": self._columns("modes", data.modes, after),
            "samples": self._columns("samples", data.samples, after),
            "rows": sum(frame.height for frame in data.frames),
        }

    def _columns(self, part: str, frame: pl.DataFrame | None, after: str | None) -> Any:
        if frame is None:
            return None
        earlier: ColumnHomes = (self.upstream.manifest.records[after][part] or {}) if after else {}
        homes = {
            series.name: earlier[series.name]
            for series in frame.get_columns()
            if series.name in earlier
            and series.equals(self.upstream.frame(earlier[series.name])[series.name])
        }
        own = frame.drop(homes)
        published = self._name(part) == SAMPLES_FILE
        if published:
            test_id = pl.lit(self.upstream.revision.test_id)
            declared = conform(frame.with_columns(test_id=test_id), SAMPLES)
            own = declared.hstack(own.drop(declared.columns, strict=False))
        if own.width:
            homes |= dict.fromkeys(own.columns, self._write(part, own, published=published))
        return {name: homes[name] for name in frame.columns}

    def _log(self, log: Log) -> dict[str, Any]:
        fields = dict(vars(log))
        frames = {"frame": fields.pop("frame"), "rejected": fields.pop("rejected")}
        return {
            "fields": fields,
            "rows": log.frame.height,
            "frames": {
                key: self.upstream.home_of(frame) or self._write(f"{key}{len(self._files)}", frame)
                for key, frame in frames.items()
                if key == "frame" or frame.height
            },
        }

    def _name(self, part: str) -> str:
        return f"{self.stage}.{part}.parquet"

    def _write(self, part: str, frame: pl.DataFrame, *, published: bool = False) -> str:
        buffer, revision = io.BytesIO(), self.upstream.revision
        # Statistics let a query on one test_id skip the other tests' samples.
        frame.write_parquet(buffer, compression="lz4", statistics=published)
        content = buffer.getvalue()
        revision.lake.write(revision.folder / self._name(part), content, sync=published)
        self._files[self._name(part)] = zlib.crc32(content)
        return self._name(part)
