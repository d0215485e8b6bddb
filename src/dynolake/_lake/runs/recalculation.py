"""Calculating a published test again, for the intermediate columns that the lake does not store."""

from typing import TYPE_CHECKING

from dynolake._lake.publication.state import read_lake
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._lake.storage.revision import Revision
from dynolake.schemas.findings import InputError

if TYPE_CHECKING:
    from dynolake._chain import Stage
    from dynolake._model.engine_test import EngineTest


class Calculations:
    """Calculates published tests again from their raw files, by today's calculation."""

    def __init__(self, lake: Lake) -> None:
        self._ledger, self._published = read_lake(lake)

    def test(
        self, test_id: str, revision_id: str | None = None, through: "Stage | None" = None
    ) -> "EngineTest":
        """Give a published test with every intermediate column, by default to its cycle results."""
        from dynolake._chain import cycle_results
        from dynolake._lake.runs.steps import recalculate

        published = self._published.tests.get(test_id)
        if published is None or revision_id not in (None, published.revision):
            raise LakeError(f"A run is publishing {test_id} again. Try again when it has finished.")
        arrival = self._ledger.arrivals[published.arrival_key]
        try:
            return recalculate(Revision(self._ledger.lake, arrival), through or cycle_results)
        except (InputError, ImportError) as error:
            raise LakeError(f"The steps of {test_id} cannot be calculated. {error}") from None
