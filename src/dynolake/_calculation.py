"""All stages of one test in a row, in memory."""

from collections.abc import Sequence

from dynolake._assessment import assess
from dynolake._logs import Reading, Source
from dynolake._measurements import Measurements, Outcome
from dynolake._plausibility.indicators import indicators
from dynolake._plausibility.review import findings_of, out_of_range
from dynolake._procedures import mass_emissions, prepare, wet_basis
from dynolake._reading import read_file, validate
from dynolake._series import align
from dynolake._solver import solve_flows
from dynolake.schemas.findings import InputError
from dynolake.schemas.settings import Settings


def calculate_measurements(aligned: Measurements, settings: Settings) -> Outcome:
    outcome = Outcome(aligned)
    for stage in (prepare, solve_flows, wet_basis, mass_emissions):
        outcome = outcome.then(stage(outcome.data, settings))
    return outcome.then(assess(outcome.data, aligned, settings))


def read_sources(sources: Sequence[Source], settings: Settings) -> list[Reading]:
    return [validate(read_file(source, settings), source, settings) for source in sources]


def calculate_sources(sources: Sequence[Source], settings: Settings) -> Outcome:
    """Raises `InputError` where a run would hold the test."""
    readings = read_sources(sources, settings)
    findings = tuple(finding for reading in readings for finding in reading.findings)
    if errors := [finding for finding in findings if finding.severity == "error"]:
        raise InputError(*errors)
    aligned = align(readings, settings)
    read = Outcome(aligned.data, findings).then(aligned)
    outcome = read.then(calculate_measurements(aligned.data, settings))
    judged = indicators(outcome.data, outcome.tables.get("channel_activity"), settings)
    return outcome.then(Outcome(outcome.data, tuple(findings_of(judged, out_of_range(judged)))))
