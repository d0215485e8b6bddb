"""Columns that the solver computes."""

from dynolake.schemas.column import flag, number, text

SOLVER_COLUMNS = (
    text("gas_source", "Where gas_kg_h comes from: measured, solved or null"),
    text("air_source", "Where air_kg_h comes from: measured, solved or null"),
    number("gas_solved_kg_h", "kg/h", "Gas flow from the exhaust, without the gas meter"),
    number("gas_solved_u95_kg_h", "kg/h", "Half-width of the 95 % interval of gas_solved_kg_h"),
    flag("gas_detected", "Whether that interval excludes zero"),
    number("gas_paper_kg_h", "kg/h", "Gas flow by the paper's Eq. 24 system; may be negative"),
)
