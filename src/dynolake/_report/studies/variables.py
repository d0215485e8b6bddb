"""What can be the axis of a plot, and how a user's name for it is found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache

from dynolake._lake.storage.layout import LakeError
from dynolake._model.wording import listed
from dynolake._report.species import RATED_SPECIES, Emitted, column_title, name_of
from dynolake._report.studies.quantities import FUEL_UNITS
from dynolake.schemas.channels import CHANNEL_OF_COLUMN
from dynolake.schemas.tables import MODES

CYCLE_PREFIX = "cycle_"
_FUEL_COLUMNS = {
    "bsfc_g_kwh": "bsfc",
    "diesel_bsfc_g_kwh": "diesel_bsfc",
    "brake_efficiency_pct": "brake_efficiency",
    "substitution_pct": "substitution",
    "methane_slip_pct": "methane_slip",
}
_FURTHER_NAMES = {
    "brake_efficiency_pct": "efficiency",
    "methane_slip_pct": "slip",
    "excess_air_ratio": "lambda",
}
_LABELS = {"test": "Test", "engine": "Engine", "cell": "Test cell", "fuels": "Fuel"}


@dataclass(frozen=True)
class Variable:
    """One value of each plotted point. A point is a dictionary that has it under `key`."""

    key: str
    label: str
    unit: str = ""
    u95_key: str = ""
    """Where a point has the value's expanded uncertainty."""
    short_names: tuple[str, ...] = ()
    is_of_test: bool = False
    """Whether a whole test has one value, as with a cycle result or a tag."""
    is_text: bool = False
    is_own_channel: bool = False
    fuel_figure: str = ""
    """Its name in `FUEL_UNITS`, if its uncertainty is not stored and must be calculated."""

    @property
    def title(self) -> str:
        """The label with its unit."""
        return f"{self.label}, {self.unit}" if self.unit else self.label

    @property
    def is_per_work(self) -> bool:
        """Whether it is divided by the work, and so means nothing at idle."""
        return self.unit.endswith("kWh")


MODE = Variable("mode", "Mode")
TEST_DATE = Variable("tested_at", "Test date", short_names=("date",), is_of_test=True)


def result_variable(result: Emitted) -> Variable:
    """Return the variable of an emission result. The species alone names its result per kWh."""
    names = (result.species,) if result.per == "kwh" else ()
    return Variable(result.column, result.label, result.unit, result.u95_column, names)


def own_variable(name: str, unit: str | None) -> Variable:
    """Return the variable of one of the lab's own channels."""
    return Variable(f"{name} [{unit or ''}]", name, unit or "", "", (name,), is_own_channel=True)


def tag_variable(name: str, *, is_text: bool) -> Variable:
    """Return the variable of one of the tests' `[tags]`."""
    return Variable(f"tags.{name}", name, short_names=(name,), is_of_test=True, is_text=is_text)


@cache
def built_in_variables() -> dict[str, Variable]:
    """Return by key the results and channels of a mode or sample, and the values of a test."""
    results = [Emitted(species, "kwh") for species in RATED_SPECIES]
    specific = [*map(result_variable, results), *_fuel_variables()]
    others = (Emitted(species, per) for per in ("h", "kg_fuel") for species in RATED_SPECIES)
    variables = [
        *specific,
        *(result_variable(each) for each in others if each.column in MODES.names),
        MODE,
        Variable("time_s", "Time", "s", short_names=("time",)),
        *_column_variables(),
        *map(_over_cycle, specific),
        TEST_DATE,
        *(Variable(key, label, is_of_test=True, is_text=True) for key, label in _LABELS.items()),
    ]
    by_key: dict[str, Variable] = {}
    for variable in variables:
        by_key.setdefault(variable.key, variable)
    return by_key


def _fuel_variables() -> Iterator[Variable]:
    """Yield BSFC, efficiency, substitution and methane slip."""
    for key, name in _FUEL_COLUMNS.items():
        names = (name, _FURTHER_NAMES.get(key, name))
        yield Variable(key, name_of(name), FUEL_UNITS[name], f"{key}_u95", names, fuel_figure=name)


def _column_variables() -> Iterator[Variable]:
    """Yield a variable for each numeric column of `modes` that is not an uncertainty."""
    for column in MODES.columns:
        if column.type == "DOUBLE" and "_u95_" not in column.name:
            channel, title = CHANNEL_OF_COLUMN.get(column.name), column_title(column)
            plain = title.lower().replace(" ", "_")
            names = (plain, _FURTHER_NAMES.get(column.name) or (channel.name if channel else plain))
            yield Variable(column.name, title, column.unit, short_names=names)


def _over_cycle(variable: Variable) -> Variable:
    """Return the variable for the same result over a whole cycle."""
    return replace(
        variable,
        key=CYCLE_PREFIX + variable.key,
        label=f"{variable.label} over the cycle",
        u95_key=CYCLE_PREFIX + variable.u95_key,
        short_names=tuple(CYCLE_PREFIX + name for name in variable.short_names),
        is_of_test=True,
    )


def find_variable(name: str, of_the_lab: Iterable[Variable]) -> Variable:
    """Return the variable with this key or short name, in upper or lower case.

    A short name of ours wins over the same name among the lab's own channels and tags.
    """
    ours, theirs, wanted = [*built_in_variables().values()], [*of_the_lab], name.strip().lower()
    by_key = [each for each in (*ours, *theirs) if each.key.lower() == wanted]
    by_name = [each for each in (*ours, *theirs) if wanted in map(str.lower, each.short_names)]
    if not by_key and len(by_name) > 1 and by_name[0] in theirs:
        keys = listed(f'"{each.key}"' for each in by_name)
        raise LakeError(f'"{name}" has several meanings in these tests. Use one of: {keys}.')
    if found := by_key or by_name:
        return next((each for each in found if each.key == name), found[0])
    known = {n.lower(): n for each in (*ours, *theirs) for n in (each.key, *each.short_names)}
    nearest = [n for n in known if wanted and wanted in n][:1] or get_close_matches(wanted, known)
    hint = f'Did you mean "{known[nearest[0]]}"?' if nearest else "Try nox, bsfc or torque."
    raise LakeError(f'"{name}" is no result, channel or tag of these tests. {hint}')
