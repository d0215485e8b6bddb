from dynolake.assets.session import Check, stage_asset

analyzer_logs = stage_asset(
    "analyzer_logs",
    description="Reads the logs that hold a gas concentration, and converts their units.",
    kinds={"polars", "parquet"},
    checks=[
        Check("analyzer_logs_are_understood", "Every column has a known meaning, unit and basis.")
    ],
)
