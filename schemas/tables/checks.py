"""What became of each check."""

from dynolake.schemas.column import table, text

CHECKS = table(
    "checks",
    "Every judgement of a test that has results: a row per test and check",
    text("name", "The check, as [accept] names it"),
    text("outcome", "passed, failed, accepted (failed, and overruled in [accept]) or not_possible"),
    text("message", "What it found, or what it lacked"),
    text("expects", "What is true when it passes"),
    text("doubts", "Which cycle results a failure puts in doubt, and how far"),
)
