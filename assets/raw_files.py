import dagster as dg

from dynolake.assets.session import (
    Check,
    Materialized,
    Session,
    explained,
    markdown_table,
    materialize,
)

_CHECK = Check("settings_are_valid", "Every file could be copied, and the settings are understood.")


@dg.asset(group_name="emissions", kinds={"file"}, check_specs=[_CHECK.spec("raw_files")])
def raw_files(lake: dg.ResourceParam[Session]) -> Materialized:
    """Copies new and changed logs and settings from the inbox into the lake, for good."""
    with explained():
        lake.run.take_in(lake.inbox, lake.settle_s)
    intake = lake.run.intake
    notes = [(name, "still being written") for name in intake.waiting.values()]
    notes += [(remark.file or "", remark.message) for remark in intake.remarks]
    yield materialize(
        "raw_files",
        lake.run,
        [_CHECK],
        inbox=dg.MetadataValue.text(str(lake.inbox or "not read")),
        tests_found=len(intake.found),
        tests_new_or_changed=len(intake.arrived),
        **({"left_out": markdown_table(("file", "why"), notes)} if notes else {}),
    )
