"""A fair comparison of two tests, or of two groups of repeated tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from dynolake._calculation.common_method import Method, common_method, method_of
from dynolake._calculation.procedures.steps.greenhouse import warming_of
from dynolake._lake.selection import select_tests
from dynolake._lake.storage.layout import LakeError
from dynolake._model.fuels import fuels_of, is_methane_fuel
from dynolake._model.wording import counted, listed, mode_ranges
from dynolake._report.gains import shared_gains, why_independent
from dynolake._report.records import Record, Warehouse
from dynolake._report.rows import Row, fuel_names
from dynolake._report.species import name_of, species_rank
from dynolake._report.studies.differences import difference
from dynolake._report.studies.estimates import Estimate, exact, linear_sum
from dynolake._report.studies.quantities import (
    DIESEL_LHV_MJ_KG,
    FUEL_UNITS,
    Quantities,
    calculated_runs,
    quantities_of,
)
from dynolake._report.summary import engineers_words
from dynolake.schemas.settings import Settings

DUAL_FUEL_FIRST = ("substitution", "methane_slip", "co2e", "brake_efficiency", "bsfc")
"""The quantities that lead a comparison with a dual-fuel test."""
POINT_TOLERANCE_PCT = 5
"""Modes are one operating point while speed and power agree to this much of test A's highest."""
_NO_POLLUTANTS = ("co2", "co2e", *FUEL_UNITS)
_MOST_TESTS_A_SIDE = 50
"""Each test is calculated again, which takes time and memory."""


def tests_of_side(warehouse: Warehouse, globs: Sequence[str]) -> list[Record]:
    """Return the tests that these ids or globs name. A part is no repeat of its own test."""
    rows = warehouse.rows(
        """FROM tests WHERE list_contains($1, test_id)
        AND NOT coalesce(list_contains($1, part_of), false) ORDER BY test_id""",
        select_tests(globs, warehouse.test_ids),
    )
    tests = [Record(warehouse, row) for row in rows]
    if len(tests) > _MOST_TESTS_A_SIDE:
        most = f"more than {_MOST_TESTS_A_SIDE} tests"
        raise LakeError(f'"{globs[0]}" matches {most}. Name only the repeats of one test.')
    return tests


@dataclass(frozen=True)
class Comparison:
    """The tests of the baseline A and of side B. Tests without results are left out."""

    chosen_a: Sequence[Record]
    chosen_b: Sequence[Record]

    def __post_init__(self) -> None:
        if twice := {test.test_id for test in self.chosen_a} & {t.test_id for t in self.chosen_b}:
            raise LakeError(f"{min(twice)} is named twice. A and B must be different tests.")
        for chosen in (self.chosen_a, self.chosen_b):
            if not any(test.has_results for test in chosen):
                chosen[0].require_results()
        if not any(row["difference"] is not None for row in self.rows):
            raise LakeError(
                f"{self.name('A')} and {self.name('B')} have no result in common. Both need the "
                "same quantity, as a cycle result or in a mode of the same number."
            )

    @cached_property
    def sides(self) -> dict[str, list[Record]]:
        """The compared tests, under "A" and "B"."""
        sides = {"A": self.chosen_a, "B": self.chosen_b}
        return {side: [t for t in tests if t.has_results] for side, tests in sides.items()}

    @property
    def tests(self) -> list[Record]:
        """The compared tests of both sides."""
        return [*self.sides["A"], *self.sides["B"]]

    def name(self, side: str) -> str:
        """Return the id of a side's test, or of its first test with the count of the others."""
        return listed((test.test_id for test in self.sides[side]), 1)

    @cached_property
    def method(self) -> Method | None:
        """The procedure and NOx correction of both sides. None if no single one fits all tests."""
        return common_method([run for test in self.tests for run in calculated_runs(test)])

    @cached_property
    def is_dual_fuel(self) -> bool:
        """Whether any of the tests burns a second fuel."""
        return any("gas" in test.settings for test in self.tests)

    @cached_property
    def has_different_fuels(self) -> bool:
        """Whether a kilogram of fuel contains different energy in different tests or modes."""
        fuels = (fuel for test in self.tests for fuel in fuels_of(_settings_of(test)))
        return len({fuel.lhv_mj_kg for fuel in fuels}) > 1

    @cached_property
    def gain_owners(self) -> dict[str, dict[str, str]]:
        """By test and channel, the first of the tests that used the same instrument."""
        owners: dict[str, dict[str, str]] = {}
        for at, test in enumerate(self.tests):
            owners[test.test_id] = {}
            for earlier in reversed(self.tests[:at]):
                own = owners[earlier.test_id]
                shared = [name for name in shared_gains(earlier, test) if name not in own]
                owners[test.test_id] |= dict.fromkeys(shared, earlier.test_id)
        return owners

    @cached_property
    def shared_channels(self) -> list[str]:
        """The channels that every test measured with the same instrument."""
        first, *others = self.tests
        owners = [self.gain_owners[test.test_id] for test in others]
        return [name for name in owners[0] if all(o.get(name) == first.test_id for o in owners)]

    @cached_property
    def _quantities(self) -> dict[str, Quantities]:
        """Each test's quantities by the common method, with one kind of BSFC and of CO2e."""
        found = {
            test.test_id: quantities_of(test, self.method, self.gain_owners[test.test_id])
            for test in self.tests
        }
        names = [{name for _, name in quantities} for quantities in found.values()]
        factors = warming_of(_settings_of(self.tests[0]))
        warming = {"co2": 1.0, "ch4": factors.ch4}
        warming |= {"n2o": factors.n2o} if all("n2o" in each for each in names) else {}
        has_co2e = any("co2e" in each for each in names) and not self._without_methane_reading
        for test in self.tests:
            quantities = found[test.test_id]
            for mode in {mode for mode, _ in quantities}:
                diesel_bsfc = quantities.pop((mode, "diesel_bsfc"), {})
                if self.has_different_fuels:
                    quantities[mode, "bsfc"] = diesel_bsfc
                if self.is_dual_fuel and "gas" not in test.settings:
                    quantities[mode, "substitution"] = {"%": exact(0)}
                quantities[mode, "co2e"] = (
                    _co2_equivalent(quantities, mode, warming) if has_co2e else {}
                )
        return found

    @cached_property
    def _without_methane_reading(self) -> list[str]:
        """The tests that burn methane, but have no CH4 reading."""
        return [
            test.test_id
            for test in self.tests
            if any(map(is_methane_fuel, fuels_of(_settings_of(test))))
            and not all("ch4_g_h" in run.data.columns for run in calculated_runs(test))
        ]

    @cached_property
    def rows(self) -> list[Row]:
        """A row for each quantity that both sides have, over the cycle and in each mode."""
        a, b = ([self._quantities[test.test_id] for test in side] for side in self.sides.values())
        modes_a, modes_b = ({mode for each in side for mode, _ in each} for side in (a, b))
        rows, is_one_fuel = [], len({fuel_names(test.settings) for test in self.tests}) == 1
        for key in {key for each in (*a, *b) for key in each if key[0] in modes_a & modes_b}:
            (mode, name), sides = key, [[q[key] for q in side if q.get(key)] for side in (a, b)]
            runs = [*sides[0], *sides[1]]
            units = [unit for unit in (runs[0] if runs else ()) if all(unit in r for r in runs)]
            if units and (all(sides) or name == "methane_slip"):
                row: Row = {"quantity": name, "mode": mode, "unit": units[0]}
                row |= difference(*([run[units[0]] for run in side] for side in sides))
                row["conversion_pct"] = conversion_pct(row) if is_one_fuel else None
                rows.append(row | {"comparable": mode not in self.unlike_modes})
        return sorted(rows, key=lambda row: (self._rank(row["quantity"]), row["mode"] or 0))

    def _rank(self, name: str) -> tuple[int, str]:
        """Return a quantity's place in the tables."""
        if self.is_dual_fuel and name in DUAL_FUEL_FIRST:
            return DUAL_FUEL_FIRST.index(name) - len(DUAL_FUEL_FIRST), name
        return species_rank(name), name

    @cached_property
    def unlike_modes(self) -> set[int | None]:
        """The modes that were run at different operating points, and None if the cycles differ."""
        first, *others = self.tests
        modes: set[int | None] = {m for t in others for m in unlike_modes(first.modes, t.modes)}
        cycles = {(t.cycle.get("cycle"), str(t.settings.get("weights"))) for t in self.tests}
        return modes | {None} if len(cycles) > 1 else modes

    def label(self, quantity: str) -> str:
        """Return a quantity's name for the reader."""
        is_equivalent = quantity == "bsfc" and self.has_different_fuels
        return name_of("diesel_bsfc" if is_equivalent else quantity)

    def method_notes(self) -> Iterator[str]:
        """Yield the sentences that say how the two sides were compared."""
        if method := self.method:
            yield (
                f"Both sides are calculated by the procedure {method.procedure}, with the NOx "
                f"correction {method.nox_correction}."
            )
            if other := [test.test_id for test in self.tests if _methods_of(test) != {method}]:
                yield f"The values of {listed(other, 3)} therefore differ from the test's report."
        if self.has_different_fuels:
            yield (
                "The fuels differ in heating value, so BSFC is given as the mass of diesel "
                f"({DIESEL_LHV_MJ_KG} MJ/kg) with the same energy."
            )
        if any(row["quantity"] == "co2e" for row in self.rows):
            factors = warming_of(_settings_of(self.tests[0]))
            yield (
                f"CO2e counts CH4 {factors.ch4:g} times in the tests that measured it, and N2O "
                f"{factors.n2o:g} times if all tests measured it."
            )
        yield self._instruments_note()
        if len(self.tests) == 2:
            yield (
                "With one test on each side, the scatter between runs is unknown. So ± is only "
                "the instruments' uncertainty (k = 2), and a repeat may give another result."
            )
        else:
            yield (
                "A and B are means, with the instruments' uncertainty (k = 2). The ± of a "
                "difference also contains the scatter between runs (Student's t, 95 %)."
            )
            if min(map(len, self.sides.values())) == 1:
                yield "The single test is taken to scatter as much, in %, as the other side."

    def _instruments_note(self) -> str:
        """Return the sentence that says which gain errors cancel."""
        if shared := self.shared_channels:
            return (
                f"All tests used the same instruments for {listed(map(name_of, shared), 99)}. "
                "Their gain errors cancel, unless one was replaced or adjusted between the tests."
            )
        pairs = product(*self.sides.values())
        why = next(filter(None, (why_independent(*pair) for pair in pairs)), "")
        return f"The gain errors do not all cancel, as {why or 'no instrument is known as shared'}."

    def cautions(self) -> Iterator[str]:
        """Yield what, other than the engine, could have made a difference."""
        if left_out := [t.test_id for t in (*self.chosen_a, *self.chosen_b) if not t.has_results]:
            yield f"Left out, because held or withdrawn: {listed(left_out)}."
        for test in self.tests:
            if test.warnings:
                yield f"{test.test_id} has {counted(len(test.warnings), 'warning')} in its report."
            said = (*(alert["message"] for alert in test.alerts), *engineers_words(test.test))
            yield from (f"{test.test_id}: {sentence}" for sentence in said)
        if older := [test.test_id for test in self.tests if test.why_no_steps]:
            yield f"Calculated again, as an earlier version published them: {listed(older)}."
        methods = [method for test in self.tests for method in sorted(_methods_of(test))]
        if self.method is None and len(set(methods)) > 1:
            used = listed(f"{m.procedure} with NOx correction {m.nox_correction}" for m in methods)
            yield f"No procedure fits all the tests, so each keeps its own: {used}."
        if lacking := self._without_methane_reading:
            yield f"Methane slip and CO2e need a CH4 reading, which {listed(lacking, 3)} lacks."
        is_estimated = (f.lhv_estimated for t in self.tests for f in fuels_of(_settings_of(t)))
        if self.has_different_fuels and any(is_estimated):
            yield "A heating value is only estimated, which moves the efficiency. Set lhv_mj_kg."
        for side, tests in self.sides.items():
            if len(fuels := {fuel_names(test.settings) for test in tests}) > 1:
                yield f"The tests of {side} are no repeats: they burn {listed(sorted(fuels))}."
        if any(row["mode"] is None and not row["comparable"] for row in self.rows):
            yield "The cycles or their weights differ, so the cycle results are not comparable."
        if unlike := [mode for mode in self.unlike_modes if mode is not None]:
            tolerance = f"{POINT_TOLERANCE_PCT} % of A's highest"
            yield f"Speed or power differs by more than {tolerance} in {mode_ranges(unlike)}."
        a, b = ({row["mode"] for t in side for row in t.modes} for side in self.sides.values())
        if a ^ b:
            yield f"Only one side has {mode_ranges(a ^ b)}, so these have no comparison."


def _settings_of(test: Record) -> Settings:
    """Return the checked settings of a test."""
    return test.require_calculation().settings


def _methods_of(test: Record) -> set[Method]:
    """Return the procedure and NOx correction of a test's own report, or those of its parts."""
    return {method_of(run) for run in calculated_runs(test)}


def _co2_equivalent(
    quantities: Quantities, mode: int | None, warming: dict[str, float]
) -> dict[str, Estimate]:
    """Return CO2e by unit: the sum of the measured gases, each times its warming factor."""
    gases = [(f, units) for gas, f in warming.items() if (units := quantities.get((mode, gas)))]
    return {
        unit: linear_sum((factor, units[unit]) for factor, units in gases)
        for unit in quantities.get((mode, "co2e")) or quantities.get((mode, "co2")) or {}
        if gases and all(unit in units for _, units in gases)
    }


def conversion_pct(row: Row) -> float | None:
    """Return 100 (1 - B/A) for a pollutant that really falls from A to B, else None."""
    has_fallen = (row["change_pct"] or 0) < 0 and row["differs"] is not False
    return -row["change_pct"] if has_fallen and row["quantity"] not in _NO_POLLUTANTS else None


def unlike_modes(first: Sequence[Row], second: Sequence[Row]) -> set[int]:
    """Return the modes that both tests have, but ran at a different speed or power."""
    others = {row["mode"]: row for row in second}
    allowed = {
        key: POINT_TOLERANCE_PCT / 100 * max((abs(row[key] or 0) for row in first), default=0)
        for key in ("power_kw", "speed_rpm")
    }
    return {
        a["mode"]
        for a in first
        if (b := others.get(a["mode"]))
        and any(None not in (a[k], b[k]) and abs(a[k] - b[k]) > allowed[k] for k in allowed)
    }
