"""The assets that calculate. `_chain.STAGES` lists the functions that each of them runs."""

import dagster as dg

from dynolake.assets.metadata import LakeCheck, table_of_tests
from dynolake.assets.session import Materialized, Session, evaluate_checks, explain_failures
from dynolake.schemas.plausibility import EXPECTATIONS
from dynolake.schemas.stages import UPSTREAM


def _stage_asset(name: str, kind: str, description: str, *checks: LakeCheck) -> dg.AssetsDefinition:
    """Define the asset that takes the due tests through one stage of the chain.

    Run alone, it stores each test for the next asset. In a run with every stage, the first asset
    takes each test through them all in memory, and each asset reports the time of its own stage.
    """

    @dg.asset(
        name=name,
        deps=UPSTREAM[name],
        description=description,
        kinds={kind},
        group_name="emissions",
        check_specs=[check.spec(name) for check in checks],
    )
    def stage(lake: dg.ResourceParam[Session]) -> Materialized:
        """Calculate the due tests, and report their rows, findings and time in this stage."""
        run = lake.run
        with explain_failures():
            run.compute(name, in_one_pass=lake.has_every_stage)
        preview = [
            (test_id, state.rows.get(name, 0), ", ".join(sorted(codes)))
            for test_id, state in run.calculated.items()
            if (codes := {each.code for each in state.findings if each.stage == name})
            or name in state.rows
        ]
        yield dg.MaterializeResult(
            metadata={
                "tests_computed": len(preview),
                "rows": sum(rows for _, rows, _ in preview),
                "seconds": run.seconds_in(name),
                "preview": table_of_tests(("test", "rows", "findings"), preview),
            },
            check_results=evaluate_checks(checks, name, run),
        )

    return stage


STAGE_ASSETS = (
    _stage_asset(
        "analyzer_logs",
        "polars",
        "Reads the logs that contain a gas concentration, and converts their units.",
        LakeCheck(
            "analyzer_logs_are_understood", "Every column has a known meaning, unit and basis."
        ),
    ),
    _stage_asset(
        "flow_logs",
        "polars",
        "Reads the other logs (flows, load, ambient air), and converts their units.",
        LakeCheck("flow_logs_are_understood", "Every column has a known meaning and unit."),
    ),
    _stage_asset(
        "validated",
        "pandera",
        "Checks each reading with pandera, and moves impossible ones to `quarantine`.",
        LakeCheck("readings_are_possible", "Every reading lies within its physical range."),
    ),
    _stage_asset(
        "aligned",
        "polars",
        "Joins a test's logs by mode or on one clock, removes delays and averages modes.",
        LakeCheck("logs_line_up", "The logs cover the same modes or time, without long gaps."),
    ),
    _stage_asset(
        "gas_flow",
        "numpy",
        "Solves unmetered gas and air from the exhaust, and cross-checks the meters.",
        LakeCheck("measurements_agree", "The needed channels are there, and redundant ones agree."),
    ),
    _stage_asset(
        "wet_basis",
        "polars",
        "Turns dry readings into wet concentrations by the test's procedure.",
        LakeCheck("wet_basis_is_found", "The exhaust's water is known wherever it is needed."),
    ),
    _stage_asset(
        "mass_emissions",
        "polars",
        "Calculates g/h and g/kWh for each mode and sample.",
        LakeCheck("masses_are_sound", "Masses use the intended flows, and drift is within bounds."),
    ),
    _stage_asset(
        "cycle_results",
        "polars",
        "Weights or integrates the cycle, propagates uncertainty and compares with limits.",
        LakeCheck("cycle_is_complete", "The cycle has all its modes, and limits can be applied."),
    ),
    _stage_asset(
        "plausibility",
        "greatexpectations",
        "Runs the last checks and Great Expectations, in one batch, and decides the verdicts.",
        LakeCheck("readings_describe_an_engine", "Fuel, air and gases fit a running engine."),
        *(LakeCheck(rule.code, rule.description, rule.code) for rule in EXPECTATIONS),
    ),
)
