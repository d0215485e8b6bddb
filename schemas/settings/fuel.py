"""Settings that describe a fuel."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat

from dynolake.schemas.settings.base import Reason, Section

COMPOSITION_KEYS = ("preset", "formula", "h_c", "mass_pct", "mol_pct")


class FuelSettings(Section):
    name: Reason | None = None
    """The lab's name for it, such as `"B7, batch 12"`. It changes no result."""
    preset: str | None = None
    """A built-in fuel, such as `"diesel"`."""
    formula: str | None = None
    """Mean molecule, such as `"C14.809H26.926S0.00205"`."""
    h_c: NonNegativeFloat | None = None
    """Hydrogen atoms per carbon atom."""
    o_c: NonNegativeFloat | None = None
    """Oxygen atoms per carbon atom, beside `h_c`."""
    mass_pct: dict[str, NonNegativeFloat] | None = None
    """Ultimate analysis, such as `{ C = 86.5, H = 13.45 }`."""
    mol_pct: dict[str, NonNegativeFloat] | None = None
    """Gas chromatogram, such as `{ CH4 = 89.0, C2H6 = 6.5, N2 = 4.5 }`."""
    sulfur_mass_pct: Annotated[float, Field(ge=0, le=10)] | None = None
    """Sulfur by mass; overrides the composition's."""
    lhv_mj_kg: Annotated[float, Field(gt=0, le=125)] | None = None
    """Lower heating value."""
    density_kg_l: Annotated[float, Field(gt=0, le=2)] | None = None
    """Density, for a flow logged by volume."""


class GasSettings(FuelSettings):
    off_in_modes: list[int] = []
    """Modes known to run without gas."""
