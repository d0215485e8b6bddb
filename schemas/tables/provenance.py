"""Tables that say what was read, what went wrong and what was replaced."""

from dynolake.schemas.column import Column, integer, moment, number, table, text

TESTS = table(
    "tests",
    "A row per test",
    text("status", "ok, warning, or without results: held (until it is fixed) or withdrawn"),
    text("verdict", "Over all limits: pass, fail or not_evaluated"),
    text("verdict_note", "The legal requirements that were not checked, declared or broken"),
    text("procedure", "The calculation procedure"),
    text("kind", "modes (a mode table) or series (a time series)"),
    text("engine", "Label from the settings"),
    text("cell", "Label from the settings"),
    moment("tested_at", "From the settings, else the logs' first stamp, on the lab's clock"),
    Column("tags", "JSON", "Labels from [tags]"),
    Column("settings", "JSON", "The resolved settings that gave the results"),
    text("settings_sha256", "SHA-256 of the resolved settings"),
    text("calculation_version", "Version of the calculation that gave the results"),
    text("dynolake_version", "Release that gave the results"),
    text("revision", "Hash of the files, settings and calculation version"),
    moment("published_at", "When this revision was first published (UTC)"),
    integer("checks_passed", "Checks that passed"),
    integer("checks_failed", "Checks that failed"),
    integer("checks_accepted", "Checks that failed and were accepted under [accept]"),
    integer("checks_not_possible", "Checks for which the readings do not suffice"),
    integer("cross_checks", "Checks made of one reading against others; 0: none was possible"),
    text("accepted", "Each accepted check, with the engineer's reason"),
    number("excluded_pct", "%", "Share of the time that [[series.exclude]] leaves out"),
    text("part_of", "For a part ID@NAME, the test ID"),
)

SIGNATURES = table(
    "signatures",
    "A row per signing of a test: a record, not authentication",
    text("revision", "The revision that was signed"),
    text("signed_by", "The name that the signer gave"),
    moment("signed_at", "When (UTC)"),
    text("note", "The signer's remark"),
    Column("is_current", "BOOLEAN", "Whether all that was signed is still the same"),
    text("verdict", "The verdict that was signed"),
    Column("warnings", "JSON", "Warnings, alerts, acceptances and declarations, as signed"),
    text("outdated_by", "What has changed since: logs, settings or calculation"),
    text("moved", "How the verdict, the main results and the warnings differ from those signed"),
)

SIGNED_VALUES = table(
    "signed_values",
    "A row per signature and value of modes and cycle_results, as it was signed",
    moment("signed_at", "The signature's time (UTC)"),
    text("revision", "The revision that was signed"),
    text("table_name", "modes or cycle_results"),
    integer("mode", "The mode, for a value of modes"),
    text("species", "The species, for a value of cycle_results"),
    text("quantity", "The value's column"),
    number("value", "", "The signed value"),
    text("value_text", "The signed value, where it was text"),
)

FINDINGS = table(
    "findings",
    "A row per problem or remark",
    text("severity", "error (holds the test), warning or info"),
    text("code", "The kind of finding"),
    text("stage", "The asset that raised it"),
    text("file", "The file concerned, if one is"),
    integer("line", "Its line or row, from 1"),
    integer("mode", "The mode concerned, if one is"),
    text("message", "Cause and remedy"),
    text("channels", "The channels at fault, if they are known"),
    number("start_s", "s", "When it began, as samples.time_s counts"),
    number("end_s", "s", "When it ended"),
)

QUARANTINE = table(
    "quarantine",
    "A row per rejected reading",
    text("file", "The file"),
    text("sheet", "Its sheet or channel group, if it has any"),
    integer("line", "Its line or row, from 1"),
    text("column", "The column, as the file names it"),
    text("channel", "The channel that the column feeds"),
    text("text", "The reading as it was written"),
    text("rule", "Why it was rejected"),
    integer("mode", "The mode that it belongs to, if known"),
    number("time_s", "s", "Its place in samples.time_s, if known"),
)

FILES = table(
    "files",
    "A row per raw file of a test, settings included",
    text("path", "Path below the inbox"),
    text("sha256", "SHA-256 of the bytes, which is also their name in the lake"),
    integer("size_bytes", "Size"),
    text("role", "analyzer (has a gas), flow (any other log), settings, ignored; null if unread"),
    integer("row_count", "Data rows read"),
    Column("read_as", "JSON", "How it was read: format, sheet, columns, units and basis"),
)

PLAUSIBILITY = table(
    "plausibility",
    "What Great Expectations judged: a row per test and expectation",
    text("expectation", "The expectation, which is also the code of its findings"),
    text("description", "What is expected"),
    text("outcome", "passed, failed or not_applicable"),
    integer("checked", "Values checked"),
    integer("failed", "Values that failed"),
)

RESULT_HISTORY = table(
    "result_history",
    "A row per superseded value of modes and cycle_results",
    text("table_name", "modes or cycle_results"),
    integer("mode", "The mode, for a value of modes"),
    text("species", "The species, for a value of cycle_results"),
    text("quantity", "The value's column"),
    number("value", "", "The old value"),
    text("value_text", "The old value, where it was text"),
    text("revision", "The revision that gave it"),
    text("calculation_version", "The calculation version that gave it"),
    moment("published_at", "When it was published (UTC)"),
    moment("replaced_at", "When it was replaced (UTC)"),
    text("reason", "Why it was replaced"),
)
