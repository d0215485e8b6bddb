"""What a built-in limit set requires of a test, and of an engine."""

from dynolake.schemas.column import moment, table, text

REQUIREMENTS = table(
    "requirements",
    "What the law requires of a test with a built-in limit set: a row per test and requirement",
    text("name", "The requirement, as [declared] names it"),
    text("source", "Its paragraph; a ‡ marks a text that was not read"),
    text("outcome", "met, broken, declared (by the engineer) or not_shown (so not checked)"),
    text("message", "What is required, and why it is broken, declared or not shown"),
)

CONFORMITY = table(
    "conformity",
    "A row per engine, built-in limit set and required cycle, with its latest test or with nulls",
    text("engine", "Label from the settings"),
    text("limits", "The limit set, such as stage-5"),
    text("cycle", "The required cycle; its ramped form counts as the same"),
    text("verdict", "That test's verdict: pass, fail or not_evaluated"),
    text("verdict_note", "The requirements that were not checked, declared or broken in that test"),
    moment("tested_at", "When that test was run"),
)
