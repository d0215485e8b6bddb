"""Cycles by name: ours, and a lab's own."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import resources
from itertools import accumulate
from typing import Any, Literal

from dynolake._model.settings import suggest
from dynolake.schemas.findings import refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.assessment import CycleDefinition

DROOP_PCT = 10.0
"""How far a governor lets the speed fall with load: Regulation (EU) 2017/654, Annex VI, 5.2.5.6."""
LENGTH_TOLERANCE_PCT = 1.0
"""How much of its cycle a log may lack: as much as a result may lack of the test's time."""
_RAMP_S = 20
_MOTORING_PCT = -40.0  # of the most torque at that speed; UN GTR 4 ‡
_SPEED_WORDS = {"idle": "idle", "mid": "intermediate speed"}
_ROMAN_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6", "vii": "7"}
# As in EU Stage V, US EPA Tier 4 final, IMO Tier III and ISO 8178-4 C1.
_OPTIONAL_WORDS = re.compile(
    r"^eu(?=stage)|^(us)?(epa)?(?=tier)|^us(?=epa)|(?<=imo)tier|(?<=tier4)f(inal)?$|^iso81784?"
)


@dataclass(frozen=True)
class Cycle:
    """A test cycle: its weights or its schedule, and the rules that come with it."""

    name: str
    weights: tuple[float, ...] | None = None
    """None for a cycle that is integrated over time."""
    speeds: tuple[float | str, ...] = ()
    """Of each mode, or at each of `times_s`: in %, or "idle", "mid", "A", "B" or "C"."""
    loads: tuple[float, ...] = ()
    """In % of `load_of`; negative for motoring."""
    times_s: tuple[float, ...] = ()
    speed_of: Literal["rated", "test_speed", "world_harmonized"] = "rated"
    """Percent of the rated speed counts from zero, and the others from idle."""
    load_of: Literal["torque_at_speed", "rated_torque", "rated_power"] = "torque_at_speed"
    mid_pct: tuple[float, float] = (60, 75)
    """The range of the intermediate speed, in % of rated."""
    is_governed: bool = False
    """Whether the engine's own governor may control the speed, which then droops with load."""
    is_steady: bool = False
    """Whether an integrated cycle is made of steady modes."""
    length_s: float | None = None
    tolerances: str = "transient"
    """Its table in tolerances.toml, unless the regulation is that of the US."""
    speed_tolerance_rpm: float | None = None
    cold_weights: dict[str, float] = field(default_factory=dict)
    """By regulation, the weight of the cold run in the official result."""
    unconfirmed_weights: tuple[str, ...] = ()
    """The regulations whose cold weight is from memory."""
    is_shape_confirmed: bool = True
    """False where its speeds and loads, or its length, are from memory."""
    unconfirmed: str | None = None
    """Its tolerances in words, where they are from memory."""

    @property
    def is_constant_speed(self) -> bool:
        """Whether the cycle is for engines that always run at one governed speed."""
        return self.is_governed and "idle" not in self.speeds

    def is_idle(self, index: int) -> bool:
        """Whether the mode at that index is idle without load."""
        return self.speeds[index] in ("idle", 0) and self.loads[index] == 0

    def demand(self, index: int) -> str:
        """A mode's speed and load in words."""
        if self.is_idle(index):
            return "idle"
        speed = self.speeds[index]
        if isinstance(speed, str):
            words = _SPEED_WORDS.get(speed, f"speed {speed}")
        else:
            words = "rated speed" if speed == 100 else f"{speed:g} % speed"
        load = "power" if self.load_of == "rated_power" else "load"
        return f"{self.loads[index]:g} % {load} at {words}"


TRANSIENT = Cycle("transient")


def _data_text(name: str) -> str:
    """The text of a file in data/."""
    return (resources.files(__package__) / "data" / name).read_text("utf-8")


@cache
def built_in(table: str) -> dict[str, Any]:
    """The contents of one of the TOML files in data/."""
    return tomllib.loads(_data_text(f"{table}.toml"))


def lasts_whole_cycle(settings: Settings, seconds: float) -> bool:
    """Whether the test's cycle has a known length, and so many seconds are enough for it."""
    cycle = cycle_of(settings)
    length_s = cycle.length_s if cycle else None
    return length_s is not None and seconds >= length_s * (1 - LENGTH_TOLERANCE_PCT / 100)


def built_in_cycles(*, weighted: bool) -> list[Cycle]:
    """The built-in cycles that weight modes, or those that are integrated over time."""
    declared = built_in("cycles").items()
    return [_built_in_cycle(name) for name, fields in declared if ("weights" in fields) == weighted]


def cycle_named(name: str, settings: Settings) -> Cycle:
    """The built-in or lab-defined cycle of that name."""
    name, found = look_up(name, built_in("cycles") | settings.cycles, "cycle", "cycles")
    if not isinstance(found, CycleDefinition):
        return _built_in_cycle(name)
    own = _own_cycle(name, found)
    if (ours := replaced_cycle(name)) and not ours.speeds and own.weights is None:
        # The lab supplies a schedule that we lack, and the cycle keeps its rules.
        ours = replace(ours, speed_of=own.speed_of, length_s=ours.length_s or own.length_s)
        return replace(ours, speeds=own.speeds, loads=own.loads, times_s=own.times_s)
    return own


def is_own_cycle(name: str, settings: Settings) -> bool:
    """Whether the lab defines a cycle of that name under `[cycles]`."""
    return name.lower() in map(str.lower, settings.cycles)


def replaced_cycle(name: str) -> Cycle | None:
    """The built-in cycle that a lab's own cycle of that name replaces, if there is one."""
    same = [each for each in built_in("cycles") if each.lower() == name.lower()]
    return _built_in_cycle(same[0]) if same and same[0] != TRANSIENT.name else None


def cycle_of(settings: Settings) -> Cycle | None:
    """The cycle that the settings name or give the weights of; None if they do neither."""
    if settings.weights is not None:
        cycle = Cycle("custom", tuple(settings.weights))
    elif settings.cycle is not None:
        cycle = cycle_named(settings.cycle, settings)
    else:
        return None
    if cycle.weights is not None and not any(cycle.weights):
        raise refusal("bad_weights", "No weight is above zero. Give one for each mode, in order.")
    return cycle


def look_up(name: str, known: Mapping[str, Any], key: str, table: str) -> tuple[str, Any]:
    """The declared name and the entry of a cycle or a limit set, in any usual spelling.

    A lab's own entry, which comes later in `known`, replaces a built-in one of the same name.
    """
    for simplify in (str.lower, _simplified_name):
        if found := [each for each in known if simplify(each) == simplify(name)]:
            return found[-1], known[found[-1]]
    raise refusal(
        f"unknown_{key}",
        f'{key} = "{name}" is not known. {suggest(name, [each.lower() for each in known])} '
        f"A lab defines its own under [{table}.NAME].",
    )


def _simplified_name(name: str) -> str:
    """The name in lower case without separators and optional words: `stage5` for `EU Stage V`."""
    words = re.findall(r"[^\W_]+", name.lower())
    plain = "".join(_ROMAN_NUMERALS.get(word, word) for word in words)
    plain = _OPTIONAL_WORDS.sub("", plain)
    return "us2027" if plain == "epa2027" else plain


@cache
def _built_in_cycle(name: str) -> Cycle:
    """A cycle from cycles.toml, with its schedule read or its ramps laid out."""
    fields = dict(built_in("cycles")[name])
    if file := fields.pop("schedule", None):
        rows = [line.split(",") for line in _data_text(file).split()[1:]]
        fields["speeds"] = [float(speed) for speed, _ in rows]
        fields["loads"] = [_MOTORING_PCT if load == "m" else float(load) for _, load in rows]
        fields |= {"times_s": list(range(1, len(rows) + 1)), "length_s": len(rows)}
    elif holds := fields.pop("hold_s", None):
        # Each mode is two points, its start and its end, with a ramp to the next.
        steps = [step for hold in holds for step in (_RAMP_S, hold)]
        times = [1, *accumulate(steps[1:])]
        for key in ("speeds", "loads"):
            fields[key] = [value for value in fields[key] for _ in range(2)]
        fields |= {"times_s": times, "length_s": times[-1]}
        fields |= {"is_steady": True, "tolerances": "ramped"}
    frozen: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()
    }
    return Cycle(name, **frozen)


def _own_cycle(name: str, own: CycleDefinition) -> Cycle:
    """A cycle from the lab's `[cycles.NAME]`."""
    speeds, loads = tuple(own.speed_pct or ()), tuple(own.torque_pct or ())
    if own.weights is not None:
        return Cycle(name, tuple(own.weights), speeds, loads, speed_of="test_speed")
    times = tuple(own.time_s or range(1, len(speeds) + 1))
    length = times[-1] - times[0] + 1 if times else None
    return Cycle(name, None, speeds, loads, times, "test_speed", length_s=length)
