"""The settings of a test, as `lab.toml` and `test.toml` give them."""

from datetime import date, datetime
from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from dynolake.schemas.channels import Basis
from dynolake.schemas.settings.assessment import CycleDefinition, LimitSet, UncertaintySettings
from dynolake.schemas.settings.base import Section
from dynolake.schemas.settings.channel import ChannelSettings
from dynolake.schemas.settings.fuel import FuelSettings, GasSettings
from dynolake.schemas.settings.reading import ReadSettings
from dynolake.schemas.settings.series import SeriesSettings

ProcedureName = Literal[
    "carbon_balance", "dual_fuel", "element_balance", "esc", "iso8178", "eu_spark", "cfr1065"
]
NoxCorrectionName = Literal["worksheet", "esc", "iso", "gtr4", "eu_spark", "cfr1065", "none"]


_unset_channel = cache(ChannelSettings)


class Settings(Section):
    engine: str | None = None
    """Label for SQL and trends."""
    cell: str | None = None
    """Label: the test cell."""
    tested_at: Annotated[datetime, Field(strict=False)] | None = None
    """When the test ran; else the first stamp of its logs."""
    tags: dict[str, str | bool | int | float | Annotated[date, Field(strict=False)]] = {}
    """Any further labels."""

    test_id_pattern: str | None = None
    """Regular expression with one group, which sorts a folder's files into tests by name."""
    ignore: list[str] = []
    """Patterns of the names of files and folders that hold no logs."""
    kind: Literal["modes", "series"] | None = None
    """Whether rows are operating points or moments in time, where that is doubtful."""
    basis: Basis | None = None
    """Basis of each gas whose header and `[channels]` entry name none."""

    procedure: ProcedureName | None = None
    """Unset: `dual_fuel` with a `[gas]`, else `cfr1065` when CO2 is measured, else `iso8178`."""
    nox_correction: NoxCorrectionName | None = None
    """Overrides the procedure's own humidity correction."""
    ignition: Literal["compression", "spark"] = "compression"
    """Chooses the NOx correction and the NO:NO2 split."""
    strokes: Literal[2, 4] = 4
    """`eu_spark` corrects no NOx of a two-stroke."""
    chiller_dew_point: str | None = None
    """Dew point of the "dry" sample, such as `"4 degC"`; unset means no water."""
    ch4_response_factor: PositiveFloat = 1.0
    """The HC analyzer's response to methane, for NMHC."""
    max_power_kw: PositiveFloat | None = None
    """The engine's maximum power, for the carbon balance's absolute limits."""
    rated_speed_rpm: PositiveFloat | None = None
    """For the IMO limits."""

    cycle: str | None = None
    """A cycle by name."""
    weights: list[NonNegativeFloat] | None = None
    """Mode weights in mode order, instead of `cycle`."""
    limits: str | dict[str, PositiveFloat] | None = None
    """A limit set by name, or a table of species = g/kWh."""

    fuel: FuelSettings | None = None
    """The fuel that `fuel_flow` meters. Required."""
    gas: GasSettings | None = None
    """A second fuel, metered by `gas_flow` or else solved."""
    constants: dict[str, str] = {}
    """Channels that no log holds, each with its unit: `humidity = "7.81 g/kg"`."""
    channels: dict[str, ChannelSettings] = {}
    """Settings by channel."""
    read: ReadSettings = Field(default_factory=ReadSettings)
    """How all the test's files are read."""
    files: dict[str, ReadSettings] = {}
    """The keys of `[read]`, for the files that match a pattern."""
    series: SeriesSettings = Field(default_factory=SeriesSettings)
    """How a time series is handled."""
    uncertainty: UncertaintySettings = Field(default_factory=UncertaintySettings)
    """Instrument accuracy."""
    cycles: dict[str, CycleDefinition] = {}
    """The lab's own cycles, by name."""
    limit_sets: dict[str, LimitSet] = {}
    """The lab's own limits, by name."""

    @field_validator("tested_at", mode="before")
    @classmethod
    def _no_bare_number(cls, stated: object) -> object:
        if isinstance(stated, int | float) or (isinstance(stated, str) and "-" not in stated):
            raise ValueError("write it as a date, such as 2026-03-02 or 2026-03-02 09:30:00")
        return stated

    @model_validator(mode="after")
    def _one_weighting(self) -> Self:
        if self.cycle is not None and self.weights is not None:
            raise ValueError("both cycle and weights are set; keep one")
        return self

    def channel(self, name: str) -> ChannelSettings:
        return self.channels.get(name) or _unset_channel()
