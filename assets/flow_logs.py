from dynolake.assets.session import Check, stage_asset

flow_logs = stage_asset(
    "flow_logs",
    description="Reads the other logs (flows, load, ambient air), and converts their units.",
    kinds={"polars", "parquet"},
    checks=[Check("flow_logs_are_understood", "Every column has a known meaning and unit.")],
)
