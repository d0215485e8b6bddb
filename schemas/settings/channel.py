"""Settings of one channel."""

from pydantic import NonNegativeFloat

from dynolake.schemas.channels import Basis
from dynolake.schemas.settings.base import Section


class Drift(Section):
    """Zero and span checks around the test, each with its unit, such as `"1800 ppm"`."""

    span_reference: str
    """Concentration of the span gas."""
    zero_reference: str | None = None
    """Concentration of the zero gas; zero when left out."""
    pre_zero: str | None = None
    """Response to the zero gas before the test; the reference when left out."""
    pre_span: str | None = None
    """Response to the span gas before the test; the reference when left out."""
    post_zero: str
    """Response to the zero gas after the test."""
    post_span: str
    """Response to the span gas after the test."""


class ChannelSettings(Section):
    column: str | int | None = None
    """The column's name in the log, or its position counted from 1."""
    file: str | None = None
    """Pattern of the file that contains the channel, where several could."""
    unit: str | None = None
    """Unit of the readings."""
    basis: Basis | None = None
    """Whether a gas or the air flow is read dry or wet."""
    ignore: bool = False
    """Leave the channel out, whatever the logs contain."""
    reference: str | None = None
    """Temperature and pressure that a volume or a reading in mg/m3 refers to, such as
    `"20 degC, 101.325 kPa"`; or the torque that is 100 %, such as `"850 Nm"`."""
    not_available: list[float | str] = []
    """Codes for a reading that was not taken, in the log's own unit."""
    delay: str | None = None
    """How long the reading lags the engine, such as `"3.3 s"`, or `"auto"`."""
    full_scale: str | None = None
    """Top of the instrument's range, such as `"2500 ppm"`."""
    accuracy_pct: NonNegativeFloat | None = None
    """Expanded (k = 2) uncertainty in % of reading; replaces the `[uncertainty]` default."""
    accuracy_full_scale_pct: NonNegativeFloat | None = None
    """Expanded (k = 2) uncertainty in % of `full_scale`; replaces the `[uncertainty]` default."""
    drift: Drift | None = None
    """Zero and span checks, for the drift correction."""
