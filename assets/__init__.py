"""The Dagster assets, one per stage."""
