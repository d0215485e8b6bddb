"""The Python API: the calculations for notebooks, without Dagster or a lake."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from dynolake import _chain
from dynolake._calculation.cycle_sheet import cycle_sheet
from dynolake._calculation.cycles.explanation import final_steps
from dynolake._calculation.procedures import sample_sheet, worked_sheet
from dynolake._lake.inbox.scan import load_test
from dynolake._look_ahead import with_later_errors
from dynolake._model.engine_test import EngineTest
from dynolake._model.frames import conform, schema_of
from dynolake._model.logs import Source
from dynolake._model.parts import parse_test
from dynolake._model.settings import suggest
from dynolake.schemas.findings import Finding, InputError
from dynolake.schemas.settings import Settings
from dynolake.schemas.tables import RESULT_TABLES, TABLES

_ATTRIBUTES = (
    *("modes", "samples", "cycle_results", "checks", "findings", "quarantine"),
    *("uncertainty_budget", "method_comparison", "requirements"),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Results:
    """One test's results. The frames are the warehouse's tables, without `test_id`."""

    procedure: str
    verdict: str
    verdict_note: str | None = None
    modes: pl.DataFrame
    samples: pl.DataFrame
    cycle_results: pl.DataFrame
    checks: pl.DataFrame
    uncertainty_budget: pl.DataFrame
    method_comparison: pl.DataFrame
    findings: pl.DataFrame
    quarantine: pl.DataFrame
    requirements: pl.DataFrame = field(default_factory=pl.DataFrame)
    _test: EngineTest = field(repr=False)

    def table(self, name: str) -> pl.DataFrame:
        """Give this test's rows of a table of results, such as `other_modes`."""
        known = {*_ATTRIBUTES, "other_samples", *(each.name for each in RESULT_TABLES)}
        if name not in known:
            raise KeyError(f"There is no table {name}. {suggest(name, sorted(known))}")
        return _result_table(self._test, name)

    def explain(
        self, mode: int | None = None, *, time_s: float | None = None, species: str | None = None
    ) -> pl.DataFrame:
        """Give the calculation steps of a mode, of a sample, or else of the cycle results."""
        data, settings = self._test.data, self._test.settings
        if mode is not None:
            if mode not in self.modes["mode"]:
                modes = self.modes["mode"].to_list()
                raise KeyError(f"There is no mode {mode}; the modes are {modes}.")
            steps = worked_sheet(data, settings, mode)
        elif time_s is not None:
            steps = sample_sheet(data, settings, time_s)
        elif data.frames:
            steps = cycle_sheet(data, settings, self.cycle_results, species)
        else:
            rows = (
                row for row in self.cycle_results.to_dicts() if species in (None, row["species"])
            )
            parts = self.table("cycle_parts")
            steps = [step for row in rows for step in final_steps(row, settings, parts)]
        return pl.DataFrame(map(asdict, steps), schema_overrides={"value": pl.Float64})


def calculate(*logs: pl.DataFrame, part: str | None = None, **settings: Any) -> Results:
    """Calculate one test from frames whose columns are named as a log's, like `co2 [% dry]`.

    The keywords are those of `test.toml`, with a dict for each table; `part` asks for one of its
    `parts` instead. Raises `InputError` where a run would hold the test.
    """
    if not logs or not all(isinstance(log, pl.DataFrame) for log in logs):
        raise TypeError("Give one or more polars DataFrames; calculate_files takes a path.")
    with tempfile.TemporaryDirectory() as folder:
        # They are written as files, so that frames pass the same reader and checks as logs.
        names = [f"frame-{number}.parquet" for number in range(1, len(logs) + 1)]
        sources = [Source(name, Path(folder, name)) for name in names]
        for log, source in zip(logs, sources, strict=True):
            log.write_parquet(source.path)
        values = _to_toml_types(settings)
        with _adding_later_errors(sources, values):
            checked = parse_test(values)
        return _calculate_results(part, sources, checked)


def calculate_files(
    path: str | PathLike[str], /, *, part: str | None = None, **settings: Any
) -> Results:
    """Calculate a test's folder, or one log, with its settings files; keywords override those."""
    return _calculate_results(part, *load_test(Path(path), _to_toml_types(settings)))


def _to_toml_types(value: Any) -> Any:
    """Convert tuples, ranges, series and numpy values into the lists and numbers that TOML has."""
    if isinstance(value, Mapping):
        return {key: _to_toml_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | pl.Series):
        return list(map(_to_toml_types, value))
    return value.tolist() if hasattr(value, "tolist") else value


@contextmanager
def _adding_later_errors(sources: Sequence[Source], values: Mapping[str, Any]) -> Iterator[None]:
    """Add to an `InputError` the errors that would follow once its own are fixed."""
    try:
        yield
    except InputError as error:
        raise InputError(*with_later_errors(sources, values, error.findings)) from None


def _calculate_results(
    part: str | None,
    sources: Sequence[Source],
    settings: Settings,
    warnings: Sequence[Finding] = (),
) -> Results:
    """Calculate a test, or one of its parts, from its logs and settings."""
    test = EngineTest(settings, tuple(sources))
    if part is not None:
        if part not in settings.parts:
            raise KeyError(f"There is no part {part}; the parts are {list(settings.parts)}.")
        test = _chain.part_of(test, part)
    with _adding_later_errors(test.sources, test.settings._written):
        test = _chain.calculate(test.with_findings(warnings))
    return Results(
        procedure=str(test.facts["procedure"]),
        verdict=str(test.facts["verdict"]),
        verdict_note=str(note) if (note := test.facts.get("verdict_note")) else None,
        _test=test,
        **{name: _result_table(test, name) for name in _ATTRIBUTES},
    )


def _result_table(test: EngineTest, name: str) -> pl.DataFrame:
    """Give one of the test's tables with the warehouse's columns, but without `test_id`."""
    frame = {"modes": test.data.modes, "samples": test.data.samples}.get(
        name, test.tables.get(name)
    )
    if name == "findings":
        frame = pl.DataFrame([each.to_row() for each in test.findings], schema_of(TABLES[name]))
    declared = conform(pl.DataFrame() if frame is None else frame, TABLES[name])
    return declared.drop("test_id", "stage", strict=False)
