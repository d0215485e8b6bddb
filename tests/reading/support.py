"""Writes a small log of our own and reads it. Expected values are worked out by hand."""

import tomllib
from dataclasses import replace
from io import BytesIO

import openpyxl

from dynolake import _chain
from dynolake._alignment.passed_over import passed_over
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Source
from dynolake._reading import describe, read_file, validate
from dynolake._reading.questions import as_toml, open_questions
from dynolake._reading.rejections import quarantine_findings
from dynolake.schemas.settings import Settings


def settings_of(toml=""):
    return Settings.model_validate(tomllib.loads(toml))


def source_of(folder, content, name="log.csv"):
    path = folder / "object"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Source(name, path)


def read_source(source, toml=""):
    settings = settings_of(toml)
    reading = validate(read_file(source, settings), source, settings)
    # The alignment reports these, and here all of a series' time counts as used.
    rejected = quarantine_findings([log for log in reading.logs if log.kind == "series"])
    return replace(reading, findings=(*reading.findings, *rejected))


def inspected(reading, toml=""):
    """What `inspect` shows of one file."""
    settings = settings_of(toml)
    unread = passed_over([reading], None, settings)
    return f"{describe([reading])}\n\n{as_toml(open_questions([reading], settings, unread))}"


def codes(reading, *severities):
    wanted = severities or ("error", "warning")
    return [finding.code for finding in reading.findings if finding.severity in wanted]


def messages(reading):
    return "\n".join(finding.message for finding in reading.findings)


def values(reading):
    """The one log's columns, of a reading that raised no error or warning."""
    assert not codes(reading), messages(reading)
    (log,) = reading.logs
    return columns(log)


def columns(log):
    return {
        column.name: [None if value is None else round(value, 6) for value in column]
        for column in log.frame.drop("line")
    }


def workbook(sheets, prepare=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if prepare:
        prepare(book)
    stream = BytesIO()
    book.save(stream)
    return stream.getvalue()


def old_workbook(cells):
    """An xls of (row, column, value, number format)."""
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, column, value, shown in cells:
        sheet.write(row, column, value, xlwt.easyxf(num_format_str=shown))
    stream = BytesIO()
    book.save(stream)
    return stream.getvalue()


def calculated(folder, files, toml="", through=_chain.cycle_results):
    """Write a test's files, and take it through the stages. Gives the test, or raises its holds."""
    sources = []
    for name, content in ({"log.csv": files} if isinstance(files, str | bytes) else files).items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        sources.append(Source(name, folder / name))
    settings = settings_of(toml) if isinstance(toml, str) else Settings.model_validate(toml)
    return _chain.calculate(EngineTest(settings, tuple(sources)), through=through)


def said(test, code, severity="warning"):
    """The messages of one kind of finding, as one text."""
    found = (each for each in test.findings if (each.code, each.severity) == (code, severity))
    return "\n".join(each.message for each in found)
