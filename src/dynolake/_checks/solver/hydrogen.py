"""Whether a mixture of hydrogen or ammonia could be rich without any reading showing it."""

from collections.abc import Iterator

import numpy as np

from dynolake._calculation.solver.balance import has_free_hydrogen
from dynolake._calculation.solver.stage import Solution
from dynolake._checks.check import Check
from dynolake._checks.solver.wording import finding_for_rows
from dynolake._model.frames import column_values
from dynolake._model.fuels import fuels_of
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

_LEAN_FROM_O2_PCT = 0.3
"""An air ratio of about 1.01. A rich mixture leaves up to this much O2 as well."""
_FEW_SAMPLES = 0.05
"""The share of a transient that may dip below it, as at each rise in load."""


def _lacks_carbon(settings: Settings) -> bool:
    """Whether the fuels are hydrogen or ammonia alone, so that no CO shows a rich mixture."""
    fuels = fuels_of(settings)
    return has_free_hydrogen(fuels) and not any(fuel.carbon_mol_kg for fuel in fuels)


def _check_unburnt_hydrogen(solution: Solution) -> Iterator[Finding]:
    """Warn where almost no O2 is left, and no reading would show unburnt hydrogen."""
    rows = solution.rows
    o2, h2, water, fuel, *flows = (
        column_values(rows.frame, name)
        for name in (
            *("o2_used_pct", "h2_used_ppm", "h2o_used_pct", "fuel_kg_h"),
            *("air_kg_h", "exhaust_kg_h", "exhaust_kmol_h"),
        )
    )
    both_flows = np.isfinite(fuel + np.fmax.reduce(flows))
    blind = (o2 < _LEAN_FROM_O2_PCT) & np.isnan(h2) & np.isnan(water) & ~both_flows
    if rows.are_modes or blind.mean() > _FEW_SAMPLES:
        text = (
            "Almost no O2 is left in {}, so the mixture may be rich. The results assume that it is "
            "lean. Log h2 or h2o, or both the fuel flow and the air flow."
        )
        yield from finding_for_rows(rows, blind, "warning", "may_be_rich", text)


UNBURNT_HYDROGEN_KNOWN: Check[Solution] = Check(
    name="unburnt_hydrogen_known",
    expects=f"Where a fuel without carbon leaves less than {_LEAN_FROM_O2_PCT} % of O2, H2, water "
    "or both flows are read (our own limit)",
    codes=("may_be_rich",),
    judge=_check_unburnt_hydrogen,
    needs="raw exhaust and an O2 reading",
    is_possible=lambda solution: (
        _lacks_carbon(solution.rows.settings)
        and not solution.rows.settings.is_dilute
        and "o2_used_pct" in solution.frame.columns
    ),
    applies=_lacks_carbon,
)
