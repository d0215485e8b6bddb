from dynolake.assets.session import Check, stage_asset

mass_emissions = stage_asset(
    "mass_emissions",
    description="Computes g/h and g/kWh for each mode and sample.",
    kinds={"polars", "parquet"},
    checks=[
        Check("masses_are_sound", "Masses rest on the intended flows, and drift is within bounds.")
    ],
)
