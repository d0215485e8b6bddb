"""The stages of one test, in order. Each calculates, and then runs its checks.

The lake runs them asset by asset, and the Python API in one go. A stage holds its test by raising
`InputError`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from dynolake import _alignment, _reading
from dynolake._alignment.clocks.lags import Lag
from dynolake._calculation import solver
from dynolake._calculation.cycle_comparison import with_cycle_comparison
from dynolake._calculation.cycles import stage as cycles
from dynolake._calculation.cycles.composite import composite
from dynolake._calculation.procedures import requirements, stages
from dynolake._calculation.sampling.stage import with_batch_samples
from dynolake._checks.acceptances import apply_acceptances, parse_acceptances
from dynolake._checks.alignment import ALIGNMENT_CHECKS
from dynolake._checks.catalog import check_of
from dynolake._checks.check import run_checks
from dynolake._checks.cycle import COMPOSITE_CHECKS, CYCLE_CHECKS, Run
from dynolake._checks.instruments import INSTRUMENT_CHECKS
from dynolake._checks.instruments.delay import DELAY, InStep, lags_of, moved_into_step
from dynolake._checks.logs import LOG_CHECKS
from dynolake._checks.physics import PHYSICS_CHECKS
from dynolake._checks.plausibility.expected import unknown_expectations
from dynolake._checks.plausibility.indicators import indicators
from dynolake._checks.plausibility.review import Failing, apply_ranges
from dynolake._checks.procedure import INPUT_CHECKS, MASS_CHECKS, RESULT_CHECKS, WET_BASIS_CHECKS
from dynolake._checks.requirements.listing import list_requirements
from dynolake._checks.sampling import SAMPLING_CHECKS, Sampled, concerns_sampling
from dynolake._checks.solver import SOLVER_CHECKS, solver_remarks
from dynolake._checks.verdict import decide_verdict
from dynolake._checks.view import EngineView
from dynolake._history.figures import history_figures
from dynolake._model.engine_test import EngineTest
from dynolake._model.logs import Reading
from dynolake._model.measurements import Measurements
from dynolake._model.parts import part_settings, part_sources, part_weights
from dynolake.schemas.findings import InputError
from dynolake.schemas.plausibility import INDICATORS

Stage = Callable[[EngineTest], EngineTest]

_CHECKED_IN_STEP = ("readings_agree", "gas_meter_agrees", "water_found", "rates_found")
"""The earlier checks that a lag alone can fail."""


def read_logs(test: EngineTest) -> EngineTest:
    """Read each of the test's files."""
    return _with_readings(test, (_reading.read_file(each, test.settings) for each in test.sources))


def validated(test: EngineTest) -> EngineTest:
    """Check each reading with pandera, and quarantine those that are impossible."""
    sources = {source.name: source for source in test.sources}
    readings = (
        _reading.validate(each, sources[each.file], test.settings) for each in test.readings
    )
    return _with_readings(test, readings)


def aligned(test: EngineTest) -> EngineTest:
    """Join the logs on mode or on time. Raises `InputError` if reading them found an error."""
    if errors := [each for each in test.findings if each.severity == "error"]:
        raise InputError(*errors)
    settings = test.settings

    def check_inputs(data: Measurements) -> None:
        requirements.check_inputs(with_batch_samples(data, settings).data, settings)

    test = test.with_outcome(_alignment.align(test.readings, settings, check_inputs))
    test = replace(test, aligned=test.data)
    return run_checks(test, (*LOG_CHECKS, *ALIGNMENT_CHECKS), test)


def add_batch_samples(test: EngineTest) -> EngineTest:
    """Add the bags and filters that the settings state."""
    test = test.with_outcome(with_batch_samples(test.data, test.settings))
    return replace(test, aligned=test.data)


def prepare(test: EngineTest) -> EngineTest:
    """Correct drift, and put the readings into the form that the procedure needs."""
    parse_acceptances(test.settings)
    requirements.check_inputs(test.data, test.settings)
    data, sheet = stages.PREPARE.worked(test.data, test.settings)
    test = replace(test, data=data, facts=test.facts | {"procedure": sheet.procedure})
    return run_checks(test, INPUT_CHECKS, sheet)


def solve_flows(test: EngineTest) -> EngineTest:
    """Solve the flows that no meter read, and compare redundant readings."""
    data, solution = solver.solve_flows(test.data, test.settings)
    test = replace(test, data=data).with_findings(solver_remarks(solution))
    return run_checks(test, SOLVER_CHECKS, solution)


def wet_basis(test: EngineTest) -> EngineTest:
    """Calculate the exhaust's water and the wet concentrations."""
    data, sheet = stages.WET_BASIS.worked(test.data, test.settings)
    return run_checks(replace(test, data=data), WET_BASIS_CHECKS, sheet)


def mass_emissions(test: EngineTest) -> EngineTest:
    """Calculate the mass rates and the specific emissions of each mode or sample."""
    data, sheet = stages.MASS_EMISSIONS.worked(test.data, test.settings)
    test = run_checks(replace(test, data=data), MASS_CHECKS, sheet)
    if concerns_sampling(test):
        test = run_checks(test, SAMPLING_CHECKS, Sampled(test))
    return run_checks(test, RESULT_CHECKS, test)


def cycle_results(test: EngineTest) -> EngineTest:
    """Calculate the totals over the cycle, with their uncertainty."""
    test = test.with_outcome(cycles.cycle_results(test.data, test.aligned, test.settings))
    test = with_cycle_comparison(test)
    return run_checks(test, CYCLE_CHECKS, Run(test))


def check_engine(test: EngineTest) -> EngineTest:
    """Check that the readings describe an engine, and leave the indicators for the suite.

    A log that is out of step gets that warning, and is otherwise checked as if it were in step.
    """
    published = view = EngineView(test)
    if lags := lags_of(published):
        view = EngineView(in_step := _calculated_in_step(test, lags), lags)
        kept = (each for each in test.findings if check_of(each) not in _CHECKED_IN_STEP)
        again = (each for each in in_step.findings if check_of(each) in _CHECKED_IN_STEP)
        test = replace(test, findings=(*kept, *again))
    test = run_checks(test, (DELAY,), InStep(published, view))
    test = run_checks(test, (*INSTRUMENT_CHECKS, *PHYSICS_CHECKS), view)
    test = test.with_findings(unknown_expectations(view))
    return test.with_tables(history_figures=history_figures(test), **{INDICATORS: indicators(view)})


def _calculated_in_step(test: EngineTest, lags: dict[str, Lag]) -> EngineTest:
    """The test's mass rates and their findings, with each lagging channel moved into step."""
    moved = moved_into_step(test.aligned, lags)
    test = replace(test, aligned=moved, data=moved)
    others = tuple(each for each in test.findings if check_of(each) not in _CHECKED_IN_STEP)
    return mass_emissions(wet_basis(solve_flows(prepare(replace(test, findings=others)))))


def concluded(test: EngineTest, failing: Failing | None = None) -> EngineTest:
    """Add the suite's findings, decide the verdict, and list the legal requirements.

    `failing` is what Great Expectations found. Without it, the same ranges are applied directly.
    """
    test = apply_ranges(test, failing) if INDICATORS in test.tables else test
    return list_requirements(decide_verdict(test))


STAGES: dict[str, tuple[Stage, ...]] = {
    "logs": (read_logs,),
    "validated": (validated,),
    "aligned": (aligned,),
    "gas_flow": (add_batch_samples, prepare, solve_flows),
    "wet_basis": (wet_basis,),
    "mass_emissions": (mass_emissions,),
    "cycle_results": (cycle_results,),
    "plausibility": (check_engine, concluded),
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
    return run_checks(whole, COMPOSITE_CHECKS, Run(whole))


def part_of(test: EngineTest, name: str) -> EngineTest:
    """One of `[parts]`, before its first stage."""
    sources = part_sources(test.sources, test.settings, name)
    return EngineTest(part_settings(test.settings, name), tuple(sources))


def _weighted_part(test: EngineTest, name: str) -> EngineTest:
    """One weighted part, calculated and checked, but without a verdict of its own."""
    try:
        return apply_acceptances(apply_ranges(calculate(part_of(test, name), through=check_engine)))
    except InputError as error:
        errors = (each for each in error.findings if each.severity == "error")
        named = (replace(each, message=f"Part {name}: {each.message}") for each in errors)
        raise InputError(*named) from None


def _with_readings(test: EngineTest, readings: Iterable[Reading]) -> EngineTest:
    """The test with these readings and their findings."""
    test = replace(test, readings=tuple(readings))
    return test.with_findings(found for each in test.readings for found in each.findings)
