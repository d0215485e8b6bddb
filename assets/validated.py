from dynolake.assets.session import Check, stage_asset

validated = stage_asset(
    "validated",
    description="Checks each reading with pandera, and moves impossible ones to `quarantine`.",
    kinds={"pandera", "parquet"},
    checks=[
        Check("readings_are_possible", "pandera: every reading lies within its physical range.")
    ],
)
