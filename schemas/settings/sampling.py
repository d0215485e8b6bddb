"""Settings of dilution tunnels, batch samples and particles."""

from collections.abc import Collection
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from dynolake.schemas.channels import GASES
from dynolake.schemas.settings.base import Section

ByMode = str | list[str]
"""One value with its unit for the whole test, or one for each mode, in order."""


class Weighing(Section):
    mass: str
    """As the balance read it, such as `"171.2345 mg"`."""
    pressure: str
    """Of the weighing room, such as `"99.1 kPa"`."""
    temperature: str = "22 degC"
    """Of the weighing room."""
    dew_point: str = "9.5 degC"
    """Of the weighing room."""


class FilterSettings(Section):
    tunnel: Literal["full", "partial"] | None = None
    """Whether all the exhaust was diluted. Unset: `"full"` with `sampling = "dilute"`."""
    gain: ByMode | None = None
    """What the filter gained, corrected for buoyancy, such as `"0.252 mg"`. A list is one filter
    per mode."""
    tare: Weighing | list[Weighing] | None = None
    """The weighing before the test, instead of `gain`. A list is one filter per mode."""
    gross: Weighing | list[Weighing] | None = None
    """The weighing after the test."""
    filter_density_kg_m3: float | None = Field(default=None, ge=100, le=25_000)
    """For buoyancy. PTFE-coated glass: 2300. PTFE membrane: 920 with a polymethylpentene ring,
    2144 with a PTFE ring."""
    weight_density_kg_m3: float = Field(default=8000, ge=1000, le=25_000)
    """Of the balance's calibration weight."""
    sampled: ByMode | None = None
    """What went through the filter, less secondary air, such as `"36 mol"` or `"1.25 kg"`; or a
    list of what each mode gave. Unset: the channel `pm_sampled`."""
    co2: ByMode | None = None
    """Wet CO2 in a partial-flow tunnel of a diesel engine, such as `"0.657 %"`, or a list by mode.
    With the fuel flow, it replaces the tunnel's two flows."""
    accuracy_ug: float = Field(default=10, gt=0, le=1000)
    """Expanded (k = 2) uncertainty of a filter's gain."""

    @model_validator(mode="after")
    def _check_gain_or_weighings(self) -> Self:
        """Refuse a filter whose gain is given twice, or whose weighings are incomplete."""
        if self.gain is not None and (self.tare or self.gross):
            raise ValueError("both gain and a weighing are set; keep gain, or tare and gross")
        if (self.tare is None) != (self.gross is None):
            raise ValueError("only one of tare and gross is set; add the other")
        if self.tare is not None and self.filter_density_kg_m3 is None:
            raise ValueError(
                "the weighings need filter_density_kg_m3 for their buoyancy; add it: 2300 for "
                "PTFE-coated glass, or 920 for a PTFE membrane with a polymethylpentene ring"
            )
        tares, grosses = (len(w) if isinstance(w, list) else None for w in (self.tare, self.gross))
        if tares != grosses or [] in (self.gain, self.tare, self.sampled, self.co2):
            raise ValueError("give one value for the whole test, or lists with one for each mode")
        return self

    @property
    def is_weighed(self) -> bool:
        """Whether the settings give a filter's gain or its weighings."""
        return self.gain is not None or self.gross is not None

    @property
    def is_by_mode(self) -> bool:
        """Whether each mode has its own filter."""
        return isinstance(self.gain or self.gross, list)


class CounterSettings(Section):
    reduction_factor: float = Field(ge=1, le=1e5)
    """The volatile particle remover's mean reduction factor; 1 if `pn` already includes it."""
    calibration_factor: float = Field(default=1.0, ge=0.5, le=2)
    """The counter's, where it is not built in."""
    tunnel: Literal["full", "partial", "none"] | None = None
    """Where the counter samples; `"none"` is raw exhaust. Unset: the tunnel of `[pm]` or of
    `sampling`, else `"none"` if no `dilute_flow` is logged."""


class SmokeSettings(Section):
    heated: bool = False
    """Whether the filter smoke meter is heated, which chooses the correlation for soot."""
    path_length_m: float = Field(default=0.43, ge=0.01, le=2)
    """The light path that an opacity in % refers to."""


class SamplingKeys(Section):
    sampling: Literal["raw", "dilute"] | None = None
    """Where the gases were read: in raw exhaust, as when unset, or in a full-flow tunnel."""
    bag: dict[str, ByMode] = {}
    """A table of readings of a bag of diluted exhaust, such as `nox = "17.2 ppm"`; or a list for
    each gas, with one bag per mode. `dry` or `wet` after the unit overrides `basis`."""
    background: dict[str, ByMode] = {}
    """A table of what the dilution air contains: gases as in `[bag]`, `humidity`, and
    `pm = "0.25 ug/mol"`."""
    pm: FilterSettings | None = None
    """Particulate mass, from filters."""
    pn: CounterSettings | None = None
    """Particle number, from the channel `pn`."""
    smoke: SmokeSettings = Field(default_factory=SmokeSettings)
    """The estimate of soot from the channel `smoke`."""

    @property
    def is_dilute(self) -> bool:
        return self.sampling == "dilute"

    @field_validator("bag")
    @classmethod
    def _check_bag_keys(cls, table: dict[str, ByMode]) -> dict[str, ByMode]:
        _require_known_keys(table, GASES)
        return table

    @field_validator("background")
    @classmethod
    def _check_background_keys(cls, table: dict[str, ByMode]) -> dict[str, ByMode]:
        _require_known_keys(table, (*(gas for gas in GASES if gas != "h2o"), "humidity", "pm"))
        return table


def _require_known_keys(table: dict[str, ByMode], known: Collection[str]) -> None:
    """Refuse a table with an unknown key or an empty list."""
    if [] in table.values():
        raise ValueError("a list is empty; give a value for each mode")
    if unknown := [key for key in table if key not in known]:
        raise ValueError(f"{unknown[0]} is not known here; use one of {', '.join(known)}")
