"""Columns that aligning a time series gives."""

from dynolake.schemas.column import integer, number, table, text

SAMPLE_TIME_COLUMNS = (
    number("time_s", "s", "Engine time: the logs' elapsed seconds, or from their first stamp"),
    number("duration_s", "s", "Time that the sample represents when integrating"),
    integer("mode", "Operating point that the sample belongs to, if any"),
)

MODE_WINDOW_COLUMNS = (
    number("window_start_s", "s", "Start of the averaging window; null for a mode table"),
    number("window_end_s", "s", "End of the averaging window"),
)

ALIGNMENT = table(
    "alignment",
    "How each channel of a time series was brought onto the test's clock",
    text("channel", "The channel"),
    number("delay_s", "s", "Delay taken out"),
    text("delay_source", "stated, auto, co2 (borrowed when auto was declined), or null for none"),
    number("delay_confidence", "", "Correlation at the automatic delay, 0 to 1"),
    integer("gaps_interpolated", "Short gaps that were interpolated"),
    number("coverage_pct", "%", "Share of the test's time with a reading"),
)

MODE_STABILITY = table(
    "mode_stability",
    "How steady each channel was in each averaging window",
    integer("mode", "Operating point"),
    text("channel", "The channel"),
    text("unit", "Unit of mean and standard_deviation"),
    number("mean", "", "Mean over the window"),
    number("standard_deviation", "", "Standard deviation over the window"),
    number("coverage_pct", "%", "Share of the window with a reading"),
)
