"""UN Global Technical Regulation No. 4, for heavy-duty engines."""

from dynolake.equations._value import Value


def nox_humidity_factor(*, humidity_g_kg: Value) -> Value:
    """UN GTR No. 4 †: kh,D for compression ignition, for 0 to 25 g/kg."""
    return 15.698 * humidity_g_kg / 1000 + 0.832
