"""Checks of how the settings and the logs were read. The reader raises their warnings."""

from dynolake._checks.check import Check
from dynolake._model.engine_test import EngineTest

LOG_CHECKS: tuple[Check[EngineTest], ...] = (
    Check(
        name="settings_apply",
        expects="Every settings file is used, and no fuel has another fuel's properties",
        codes=("settings_unused", "property_of_another_fuel"),
    ),
    Check(
        name="logs_whole",
        expects="Every log is read to its end, and every row of it contains readings",
        codes=(
            *("cut_off_line", "maybe_cut_off", "ragged_rows", "summary_row"),
            *("no_readings", "no_channels", "clock_change", "several_tables", "time_axis"),
        ),
    ),
    Check(
        name="columns_understood",
        expects="No column that may feed a result is passed over, or chosen by a guess",
        codes=(
            *("unused_column", "column_passed_over", "preamble_constant", "sheet_per_mode"),
            *("unit_conflict", "basis_conflict", "unit_doubted", "column_guessed"),
        ),
    ),
    Check(
        name="readings_possible",
        expects="Every reading is a number within its channel's physical range",
        codes=("quarantined",),
    ),
)
