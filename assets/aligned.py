from dynolake.assets.session import Check, stage_asset

aligned = stage_asset(
    "aligned",
    description="Joins a test's logs by mode or on one clock, takes out delays and averages modes.",
    kinds={"polars", "parquet"},
    checks=[Check("logs_line_up", "The logs cover the same modes or time, without long gaps.")],
)
