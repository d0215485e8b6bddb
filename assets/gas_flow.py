from dynolake.assets.session import Check, stage_asset

gas_flow = stage_asset(
    "gas_flow",
    description="Solves unmetered gas and air from the exhaust, and cross-checks the meters.",
    kinds={"numpy", "parquet"},
    checks=[
        Check("measurements_agree", "The needed channels are there, and redundant ones agree.")
    ],
)
