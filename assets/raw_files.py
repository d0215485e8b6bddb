import dagster as dg

from dynolake.assets.metadata import LakeCheck, markdown_table
from dynolake.assets.session import (
    Materialized,
    Session,
    evaluate_checks,
    explain_failures,
)

_CHECK = LakeCheck(
    "settings_are_valid", "Every file could be copied, and the settings are understood."
)


@dg.asset(group_name="emissions", kinds={"file"}, check_specs=[_CHECK.spec("raw_files")])
def raw_files(lake: dg.ResourceParam[Session]) -> Materialized:
    """Copies new and changed logs and settings from the inbox into the lake, which keeps them."""
    with explain_failures():
        lake.run.import_inbox(lake.inbox, lake.settle_s)
        check_results = evaluate_checks([_CHECK], "raw_files", lake.run)
    intake = lake.run.intake
    notes = [(name, "still being written") for name in intake.growing.values()]
    faults = (fault for each in intake.faults.values() for fault in each)
    notes += [(remark.file or "", remark.message) for remark in (*faults, *intake.remarks)]
    yield dg.MaterializeResult(
        metadata={
            "inbox": dg.MetadataValue.text(str(lake.inbox or "not read")),
            "tests_found": len(intake.found),
            "tests_new_or_changed": len(intake.arrived),
            "tests_computed": len(lake.run.due),
            "seconds": lake.run.seconds_in("raw_files"),
            **({"left_out": markdown_table(("file", "why"), notes)} if notes else {}),
        },
        check_results=check_results,
    )
