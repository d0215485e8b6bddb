from dynolake.assets.session import Check, stage_asset

wet_basis = stage_asset(
    "wet_basis",
    description="Turns dry readings into wet concentrations by the test's procedure.",
    kinds={"polars", "parquet"},
    checks=[
        Check(
            "wet_basis_is_found", "The procedure gives the exhaust's water wherever it is needed."
        )
    ],
)
