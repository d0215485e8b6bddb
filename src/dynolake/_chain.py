"""The stages of one test, in order. Each calculates, and then hears its checks.

The lake runs them asset by asset, and the Python API in one go. A stage holds its test by raising
`InputError`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from dynolake import _alignment, _reading
from dynolake._calculation import solver
from dynolake._calculation.cycle_comparison import with_cycle_comparison
from dynolake._calculation.cycles import stage as cycles
from dynolake._calculation.cycles.composite import composite
from dynolake._calculation.procedures import requirements, stages
from dynolake._calculation.sampling.stage import with_batch_samples
from dynolake._checks.acceptances import apply_acceptances, parse_acceptances
from dynolake._checks.alignment import ALIGNMENT_CHECKS
from dynolake._checks.check import judged
from dynolake._checks.cycle import COMPOSITE_CHECKS, CYCLE_CHECKS, Run
from dynolake._checks.engine import ENGINE_CHECKS, LOAD_CHECKS
from dynolake._checks.engine.follows_load import Fits
from dynolake._checks.engine.survey import Survey
from dynolake._checks.logs import LOG_CHECKS
from dynolake._checks.plausibility.expected import unknown_expectations
from dynolake._checks.plausibility.indicator import Points
from dynolake._checks.plausibility.indicators import indicators
from dynolake._checks.plausibility.review import Failing, reviewed
from dynolake._checks.procedure import INPUT_CHECKS, MASS_CHECKS, RESULT_CHECKS, WET_BASIS_CHECKS
from dynolake._checks.requirements.listing import list_requirements
from dynolake._checks.sampling import SAMPLING_CHECKS, Sampled, concerns_sampling
from dynolake._checks.solver import SOLVER_CHECKS, solver_remarks
from dynolake._checks.verdict import conclude
from dynolake._history.figures import history_figures
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Reading
from dynolake._model.measurements import Measurements
from dynolake._model.parts import part_settings, part_sources, part_weights
from dynolake.schemas.findings import InputError
from dynolake.schemas.plausibility import INDICATORS

Stage = Callable[[EngineTest], EngineTest]


def read_logs(test: EngineTest) -> EngineTest:
    return _with_readings(test, (_reading.read_file(each, test.settings) for each in test.sources))


def validated(test: EngineTest) -> EngineTest:
    sources = {source.name: source for source in test.sources}
    readings = (
        _reading.validate(each, sources[each.file], test.settings) for each in test.readings
    )
    return _with_readings(test, readings)


def aligned(test: EngineTest) -> EngineTest:
    if errors := [each for each in test.findings if each.severity == "error"]:
        raise InputError(*errors)
    settings = test.settings

    def check_inputs(data: Measurements) -> None:
        requirements.check_inputs(with_batch_samples(data, settings).data, settings)

    test = test.with_outcome(_alignment.align(test.readings, settings, check_inputs))
    test = replace(test, aligned=test.data)
    return judged(test, (*LOG_CHECKS, *ALIGNMENT_CHECKS), test)


def sampled(test: EngineTest) -> EngineTest:
    test = test.with_outcome(with_batch_samples(test.data, test.settings))
    return replace(test, aligned=test.data)


def prepared(test: EngineTest) -> EngineTest:
    parse_acceptances(test.settings)
    requirements.check_inputs(test.data, test.settings)
    data, sheet = stages.PREPARE.worked(test.data, test.settings)
    test = replace(test, data=data, facts=test.facts | {"procedure": sheet.procedure})
    return judged(test, INPUT_CHECKS, sheet)


def solved(test: EngineTest) -> EngineTest:
    data, solution = solver.solve_flows(test.data, test.settings)
    test = replace(test, data=data).with_findings(solver_remarks(solution))
    return judged(test, SOLVER_CHECKS, solution)


def wet_basis(test: EngineTest) -> EngineTest:
    data, sheet = stages.WET_BASIS.worked(test.data, test.settings)
    return judged(replace(test, data=data), WET_BASIS_CHECKS, sheet)


def mass_emissions(test: EngineTest) -> EngineTest:
    data, sheet = stages.MASS_EMISSIONS.worked(test.data, test.settings)
    test = judged(replace(test, data=data), MASS_CHECKS, sheet)
    if concerns_sampling(test):
        test = judged(test, SAMPLING_CHECKS, Sampled(test))
    return judged(test, RESULT_CHECKS, test)


def cycle_results(test: EngineTest) -> EngineTest:
    test = test.with_outcome(cycles.cycle_results(test.data, test.aligned, test.settings))
    test = with_cycle_comparison(test)
    return judged(test, CYCLE_CHECKS, Run(test))


def examined(test: EngineTest) -> EngineTest:
    """The last stage that needs the test's data. It leaves the indicators for the suite."""
    survey = Survey(test)
    test = judged(judged(test, ENGINE_CHECKS, survey), LOAD_CHECKS, Fits(survey))
    test = test.with_findings(unknown_expectations(Points(survey)))
    return test.with_tables(
        history_figures=history_figures(test), **{INDICATORS: indicators(survey)}
    )


def concluded(test: EngineTest, failing: Failing | None = None) -> EngineTest:
    """Hear Great Expectations, and then draw the verdict.

    `failing` is what it found in the indicators; without it, the same ranges are applied directly.
    """
    return list_requirements(
        conclude(reviewed(test, failing) if INDICATORS in test.tables else test)
    )


STAGES: dict[str, tuple[Stage, ...]] = {
    "logs": (read_logs,),
    "validated": (validated,),
    "aligned": (aligned,),
    "gas_flow": (sampled, prepared, solved),
    "wet_basis": (wet_basis,),
    "mass_emissions": (mass_emissions,),
    "cycle_results": (cycle_results,),
    "plausibility": (examined, concluded),
}
"""By the asset that runs them."""


def calculate(test: EngineTest, through: Stage = concluded) -> EngineTest:
    """Take a test from its sources through the stages, up to and with the given one."""
    for stage in (stage for group in STAGES.values() for stage in group):
        test = after(stage, test)
        if stage is through:
            break
    return test


def after(stage: Stage, test: EngineTest) -> EngineTest:
    """The test after one stage. One with weighted parts has no data, only their composite."""
    if stage is concluded or not (weights := part_weights(test.settings)):
        return stage(test)
    if stage is not cycle_results:
        return test
    parts = {name: (weight, _weighted_part(test, name)) for name, weight in weights.items()}
    whole = composite(parts, test.settings)
    whole = with_cycle_comparison(whole, {name: part for name, (_, part) in parts.items()})
    readings = {each.file: each for _, part in parts.values() for each in part.readings}
    whole = replace(
        whole.with_findings(test.findings),
        sources=test.sources,
        readings=tuple(readings.values()),
        facts=test.facts | whole.facts,
    )
    return judged(whole, COMPOSITE_CHECKS, Run(whole))


def part_of(test: EngineTest, name: str) -> EngineTest:
    """One of `[parts]`, before its first stage."""
    sources = part_sources(test.sources, test.settings, name)
    return EngineTest(part_settings(test.settings, name), tuple(sources))


def _weighted_part(test: EngineTest, name: str) -> EngineTest:
    try:
        return apply_acceptances(reviewed(calculate(part_of(test, name), through=examined)))
    except InputError as error:
        errors = (each for each in error.findings if each.severity == "error")
        named = (replace(each, message=f"Part {name}: {each.message}") for each in errors)
        raise InputError(*named) from None


def _with_readings(test: EngineTest, readings: Iterable[Reading]) -> EngineTest:
    test = replace(test, readings=tuple(readings))
    return test.with_findings(found for each in test.readings for found in each.findings)
