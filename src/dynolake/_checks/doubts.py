"""How far doubts could move a result, and how to say so."""

import math
from collections.abc import Iterable

import polars as pl

from dynolake._model.reach import concerns
from dynolake._model.wording import figure, listed, percent, species_name
from dynolake.schemas.findings import Doubt

_USUAL_UNCERTAINTY_PCT = 3.2
"""For a species without an uncertainty of its own: that of the default analyzer and flow meter."""
_METER_UNCERTAINTY_PCT = 1.0
"""For a test without species, whose results are the totals of a fuel meter or a dynamometer."""


def largest_pct(doubts: Iterable[Doubt]) -> float:
    """The most that any of them could move a result: infinite if unknown, zero without doubts."""
    sizes = (math.inf if doubt.size_pct is None else doubt.size_pct for doubt in doubts)
    return max(sizes, default=0.0)


def exceeds_uncertainty(doubts: Iterable[Doubt], cycle_results: pl.DataFrame) -> bool:
    """Whether any of the doubts could move a result by more than that result's uncertainty."""
    uncertainties = {
        species: 100 * u95 / abs(g_kwh) if u95 and g_kwh else _USUAL_UNCERTAINTY_PCT
        for species, g_kwh, u95 in cycle_results.select("species", "g_kwh", "u95_g_kwh").rows()
    }
    for doubt in doubts:
        own = (size for species, size in uncertainties.items() if concerns(doubt, species))
        if largest_pct([doubt]) > min(own, default=_METER_UNCERTAINTY_PCT):
            return True
    return False


def effect_sentences(doubts: Iterable[Doubt]) -> list[str]:
    """A sentence for each effect, the largest first, such as "NOx could be up to 12 % higher."."""
    alike: dict[str, list[str | None]] = {}
    doubts = list(doubts)
    named: set[str | None] = {"nmhc"} if any(each.species == "hc" for each in doubts) else set()
    for doubt in sorted(doubts, key=lambda doubt: -largest_pct([doubt])):
        if named.isdisjoint({None, doubt.species}):
            alike.setdefault(_effect(doubt), []).append(doubt.species)
            named.add(doubt.species)
    sentences: list[str] = []
    for effect, species in alike.items():
        every = "Other results" if sentences else "Results"
        names = every if None in species else listed(map(species_name, map(str, species)), 4)
        sentences.append(f"{names} {effect}.")
    return sentences


def main_effect(doubts: Iterable[Doubt]) -> str:
    """The largest effect as one sentence, which says if there are others; empty without doubts."""
    first, *others = effect_sentences(doubts) or [""]
    return f"{first[:-1]}, and other results less." if others else first


def _effect(doubt: Doubt) -> str:
    """What the doubt means for a result, such as "could be up to 12 % higher"."""
    if doubt.truth in ("unknown", "fails"):
        return "cannot be judged" if doubt.truth == "unknown" else "cannot pass"
    way = "off" if doubt.truth == "either" else doubt.truth
    if doubt.size_g_kwh is not None:
        return f"could be up to {figure(doubt.size_g_kwh, 2)} g/kWh {way}"
    if doubt.size_pct is None or not math.isfinite(doubt.size_pct):
        return f"could be {way} by an unknown amount"
    return f"could be up to {percent(doubt.size_pct)} {way}"
