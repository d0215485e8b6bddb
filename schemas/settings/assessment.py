"""Settings for uncertainty, and a lab's own cycles and limits."""

from pydantic import NonNegativeFloat, PositiveFloat

from dynolake.schemas.settings.base import Section


class UncertaintySettings(Section):
    """Expanded (k = 2) uncertainties, in % of reading."""

    concentration_pct: NonNegativeFloat = 2.5
    """Of each gas analyzer."""
    flow_pct: NonNegativeFloat = 2.0
    """Of each flow meter."""
    repeatability_pct: NonNegativeFloat = 0.6
    """The part of each that varies between modes; the rest is a gain that they share."""


class CycleDefinition(Section):
    weights: list[NonNegativeFloat] | None = None
    """Weights in mode order; leave out for a cycle that is integrated over time."""


class LimitSet(Section):
    g_kwh: dict[str, PositiveFloat]
    """Limit by species."""
    cycle: str | None = None
    """The cycle that these limits apply to."""
