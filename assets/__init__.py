"""The Dagster assets, one for each stage."""
