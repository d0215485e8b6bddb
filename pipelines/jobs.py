"""The assets in order, and the one job that every way of starting a run uses."""

import dagster as dg

from dynolake.assets.raw_files import raw_files
from dynolake.assets.stages import STAGE_ASSETS
from dynolake.assets.warehouse import warehouse

PIPELINE = (raw_files, *STAGE_ASSETS, warehouse)

# The assets with their own checks. The declared checks follow in a job of their own.
_SELECTION = dg.AssetSelection.assets(*PIPELINE).without_checks() | dg.AssetSelection.checks(
    *PIPELINE
)

emissions_job = dg.define_asset_job(
    "emissions",
    _SELECTION,
    description="From the inbox to the warehouse. Only new and changed tests are computed.",
)

rerun_job = dg.define_asset_job(
    "rerun_tests",
    _SELECTION,
    description="Computes chosen tests again. Name them in the Launchpad, by id or glob.",
    config={"resources": {"lake": {"config": {"tests": ["TEST_ID"], "force": True}}}},
)
