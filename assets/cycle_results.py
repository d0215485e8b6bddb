from dynolake.assets.session import Check, stage_asset

cycle_results = stage_asset(
    "cycle_results",
    description="Weights or integrates the cycle, propagates uncertainty and compares with limits.",
    kinds={"polars", "parquet"},
    checks=[
        Check("cycle_is_complete", "The cycle has all its modes, and its limits can be judged.")
    ],
)
