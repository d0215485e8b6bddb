"""Which results rest on which readings."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Doubt
from dynolake.schemas.species import ALL_SPECIES

POLLUTANTS = tuple(
    name for name, each in ALL_SPECIES.items() if each.analyzer and each.analyzer.unit != "%"
)
"""Every declared gas but CO2, O2 and water, whose levels follow from the mixture."""

# Readings that reach only some results. Any other reaches them all, but for a pollutant's own.
_REACH: dict[str, tuple[str, ...]] = {
    "o2": (),  # where it solves a flow or finds the water, the balances check it
    "h2o": (),
    "lambda": (),
    "smoke": (),
    "vehicle_speed": (),  # a gap in it counts against the coverage of a limit in g/km
    "ch4": ("ch4", "nmhc"),
    "hc": ("hc", "nmhc"),
    "no": ("nox",),
    "no2": ("nox",),
    "pn": ("pn",),
    "pm_sampled": ("pm",),
}
_MADE_OF = {"co2e": ("co2", "ch4", "n2o")}


def through_channels(channels: Iterable[str], doubt: Doubt) -> tuple[Doubt, ...]:
    """A doubt about some readings, as doubts about the results that rest on them."""
    return tuple(
        dict.fromkeys(each for name in channels for each in _doubts_of_channel(name, doubt))
    )


def _doubts_of_channel(channel: str, doubt: Doubt) -> Iterator[Doubt]:
    """The doubt about one channel, for each result that rests on it."""
    channel = channel.removesuffix("_rate")
    family = CHANNELS[channel].family if channel in CHANNELS else None
    reached: tuple[str | None, ...] = (None,)
    if channel in _REACH:
        reached = _REACH[channel]
    elif family == "ambient":
        reached = ("nox",)
    elif channel in ALL_SPECIES and channel != "co2":
        reached = (channel,)
    for species in reached:
        # Only a gas's own result is sure to move the way that its reading does.
        is_own = species is not None and family != "ambient"
        keeps_way = is_own or doubt.truth in ("unknown", "fails")
        yield replace(doubt, species=species, truth=doubt.truth if keeps_way else "either")


def concerns(doubt: Doubt, species: str) -> bool:
    """Whether the doubt applies to a result, which may be a sum such as `hc+nox`."""
    return doubt.species in (None, species, *species.split("+"), *_MADE_OF.get(species, ()))
