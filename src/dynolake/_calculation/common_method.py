"""One procedure and one NOx correction for several tests, so that they can be compared fairly."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from dynolake._calculation.cycles.stage import cycle_results
from dynolake._calculation.procedures import catalog, stages
from dynolake._calculation.solver import solve_flows
from dynolake._model.engine_test import EngineTest
from dynolake.schemas.settings import Settings

EXACT_BALANCES = ("cfr1065", "hydrogen_balance")
"""The procedures without a simplifying assumption. The second does not need CO2."""


class Method(NamedTuple):
    """A procedure and a NOx correction, by their names in the settings."""

    procedure: str
    nox_correction: str

    def applied_to(self, settings: Settings) -> Settings:
        """Return the settings with this procedure and this NOx correction."""
        return settings.model_copy(update=self._asdict())

    def can_calculate(self, test: EngineTest) -> bool:
        """Whether the method suits the test's fuels, and the test has the readings for it."""
        settings = self.applied_to(test.settings)
        is_suited = catalog.suits(self.procedure, settings) or self == method_of(test)
        return is_suited and not catalog.missing_inputs(self.procedure, test.aligned, settings)


def method_of(test: EngineTest) -> Method:
    """Return the method that a calculated test used."""
    procedure = catalog.procedure_name(test.data, test.settings)
    correction = catalog.choose_correction(procedure, test.settings, test.data.columns)
    return Method(procedure, correction.replace("two_stroke", "eu_spark"))


def common_method(tests: Sequence[EngineTest]) -> Method | None:
    """Return one method that can calculate all the tests, or None if there is none.

    Tests that share a procedure keep it. The exception is a `dual_fuel` that no setting asks for,
    because its error grows with the share of gas. The first test's NOx correction is preferred.
    """
    if not all(test.data.frames for test in tests):
        return None
    used = [method_of(test) for test in tests]
    procedures = list(dict.fromkeys(method.procedure for method in used))
    if not set(procedures).isdisjoint(catalog.WITHOUT_GASES):
        return None
    is_chosen = all(test.settings.procedure for test in tests)
    shared = (
        procedures if len(procedures) == 1 and (is_chosen or "dual_fuel" not in procedures) else []
    )
    corrections = [*dict.fromkeys(method.nox_correction for method in used), "cfr1065"]
    methods = map(Method._make, product([*shared, *EXACT_BALANCES, *procedures], corrections))
    return next((method for method in methods if all(map(method.can_calculate, tests))), None)


def recalculate(test: EngineTest, method: Method) -> EngineTest:
    """Return the test with the results and uncertainties of another method. No check runs again."""
    if method == method_of(test):
        return test
    settings = method.applied_to(test.settings)
    data = solve_flows(stages.PREPARE.worked(test.aligned, settings)[0], settings)[0]
    data = stages.MASS_EMISSIONS.worked(stages.WET_BASIS.worked(data, settings)[0], settings)[0]
    test = replace(test, settings=settings, facts=test.facts | {"procedure": method.procedure})
    return test.with_outcome(cycle_results(data, test.aligned, settings))
