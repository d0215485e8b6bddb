"""What leads the report of a dual-fuel test: substitution, methane slip and CO2e."""

from dataclasses import dataclass

from dynolake._model.wording import listed
from dynolake._report.formatting import signed
from dynolake._report.records import Record
from dynolake._report.rows import Row
from dynolake._report.species import name_of, species_rank
from dynolake._report.studies.quantities import quantities_of
from dynolake._report.studies.variables import Variable, built_in_variables
from dynolake._report.tables.grids import Cell, Field, Grid, aligned, grid, uncertain

_COLUMNS = (
    "substitution_pct",
    "methane_slip_pct",
    "co2e_g_kwh",
    "brake_efficiency_pct",
    "diesel_bsfc_g_kwh",
)
_MOST_MODES = 40


@dataclass(frozen=True)
class DualFuelFigures:
    """The figures of a dual-fuel test: a row for each mode, and a last one for the cycle."""

    rows: list[Row]
    variables: list[Variable]

    @property
    def table(self) -> Grid:
        """The rows as a table. A long one has only its first modes and the cycle."""
        cycle = [row for row in self.rows if row["mode"] is None]
        rows = [*[row for row in self.rows if row["mode"] is not None][:_MOST_MODES], *cycle]
        fields = (
            Field("Mode", "", lambda row: Cell("Cycle" if row in cycle else str(row["mode"]))),
            aligned(rows, "Power", "kW", "power_kw"),
            *(uncertain(each.label, each.unit, each.key, each.u95_key) for each in self.variables),
        )
        return grid(rows, fields, totals=len(cycle))


def dual_fuel_figures(record: Record) -> DualFuelFigures | None:
    """Return a test's dual-fuel figures, or None if it has no second fuel."""
    if "gas" not in record.settings or record.why_no_steps:
        return None
    quantities, variables = quantities_of(record), [built_in_variables()[key] for key in _COLUMNS]
    rows = [{key: mode[key] for key in ("mode", "power_kw")} for mode in record.modes]
    rows += [{"mode": None}] if record.cycle else []
    for row in rows:
        for each in variables:
            found = quantities.get((row["mode"], each.fuel_figure or "co2e"), {}).get(each.unit)
            row[each.key], row[each.u95_key] = (found.value, found.u95) if found else (None, None)
    return DualFuelFigures(rows, variables)


def exact_balance_note(record: Record) -> str:
    """Return how far the exact balance lies from a `dual_fuel` test's results, or else ""."""
    rows = record.warehouse.rows(
        """SELECT species, difference_pct FROM cycle_comparison
        WHERE test_id = $1 AND method = 'exact_balance'
        UNION ALL SELECT species, 100 * (sum(exact.g_h) / nullif(sum(ours.g_h), 0) - 1)
        FROM method_comparison AS ours JOIN method_comparison AS exact
            USING (test_id, mode, species)
        WHERE test_id = $1 AND ours.procedure = 'dual_fuel' AND exact.procedure = 'cfr1065' AND $2
        GROUP BY species""",
        record.test_id,
        record.test["procedure"] == "dual_fuel" and not record.cycle_results,
    )
    rows = [row for row in rows if row["difference_pct"] is not None and row["species"] != "so2"]
    rows.sort(key=lambda row: species_rank(row["species"]))
    distances = listed(f"{name_of(r['species'])} {signed(r['difference_pct'])} %" for r in rows)
    return distances and (
        f"The procedure dual_fuel is simplified. The exact balance gives: {distances}. "
        'To use it, set procedure = "cfr1065".'
    )
