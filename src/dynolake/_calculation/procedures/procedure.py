"""What a procedure is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from dynolake._calculation.procedures.sheet import Formula, Sheet
from dynolake._model.measurements import Measurements
from dynolake.schemas.settings import Settings


@dataclass(frozen=True)
class Procedure:
    """A way to calculate mass rates: its own steps, and what it needs."""

    water: Callable[[Sheet], None]
    """The steps up to the dry-to-wet factor."""
    flow: Callable[[Sheet], None]
    """The steps that all mass rates share."""
    rate: Callable[[Sheet, str, Formula], Formula]
    """Any species' g/h from its wet ppm."""
    nox_correction: str
    needs: Callable[[Measurements, Settings], list[str]]
    """Names the inputs that it lacks."""
    closing: Callable[[Sheet], None] | None = None
    """Steps after the mass rates."""
    objection: Callable[[Settings], str | None] = lambda _: None
    """Says why it does not suit the fuels, if it does not."""
    is_lean: bool = False
    """Whether it takes all burnt hydrogen for water."""
    closure: Callable[[Sheet], None] | None = None
    """Its own carbon and oxygen balances, where those of `cfr1065` for raw exhaust do not apply."""
    kept: tuple[str, ...] = ()
    """Columns of its own that samples keep for a later stage."""
    quantities: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Title, symbol and unit by column, for steps that `quantities.toml` does not name."""
