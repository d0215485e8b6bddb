"""Judging a batch of indicators with Great Expectations."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from dynolake.schemas.plausibility import suite

Batch = Mapping[str, Sequence[float | None]]
"""The judged columns."""


def failing_rows(batch: Batch) -> dict[str, list[int]]:
    """The rows that fail, in order, by the code of each expectation."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    import pyarrow as pa
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("lake").add_dataframe_asset("indicators")
    # NaN would pass a range, so it is made to fail.
    judged = {
        name: [math.inf if value is not None and math.isnan(value) else value for value in values]
        for name, values in batch.items()
    }
    validation = (
        asset.add_batch_definition_whole_dataframe("run")
        .get_batch({"dataframe": pa.table(judged).to_pandas().astype(float)})
        .validate(suite(), result_format="COMPLETE")
    )
    return {
        result.expectation_config.meta["code"]: _failed_rows(result)  # type: ignore[union-attr]
        for result in validation.results
    }


def _failed_rows(result: Any) -> list[int]:
    """The rows that fail one expectation. Raises an error if the library itself failed."""
    rows = result.result.get("unexpected_index_list") or []
    if len(rows) != result.result.get("unexpected_count"):
        # An error inside the library looks like a failed expectation, but counts nothing.
        raise RuntimeError(f"Great Expectations gave no verdict: {result.exception_info}")
    return sorted(map(int, rows))
