"""What a unit's spelling means. Labs' own spellings are listed; pint reads other plain ones."""

import re
import threading
import unicodedata
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import product
from typing import Any, Literal

Dimension = Literal[
    "time",
    "rotation",
    "torque",
    "power",
    "consumption",
    "mass_flow",
    "volume_flow",
    "molar_flow",
    "mass_per_stroke",
    "volume_per_stroke",
    "fraction",
    "mass_ratio",
    "temperature",
    "pressure",
    "velocity",
    "mass",
    "volume",
    "moles",
    "mass_per_volume",
    "count_per_volume",
    "smoke_number",
    "absorption",
    "ratio",
    "other",
]

NO_UNIT = "-"
_POUND_KG = 0.45359237
_POUND_FORCE_N = _POUND_KG * 9.80665
_FOOT_M = 0.3048
_HORSEPOWER_KW = 550 * _POUND_FORCE_N * _FOOT_M / 1000
_GALLON_M3 = 3.785411784e-3


@dataclass(frozen=True)
class Unit:
    """reading x scale + offset is in the dimension's base unit.

    Those are s, rpm, N m, kW, g/kWh, kg/h, m3/h, kmol/h, mg/stroke, mm3/stroke, ppm, g/kg, K,
    kPa, km/h, kg, m3, kmol, mg/m3, 1/cm3, FSN and 1/m.
    """

    dimension: Dimension
    scale: float = 1.0
    offset: float = 0.0
    carbon_number: int | None = None
    """Carbon atoms in the molecule that a hydrocarbon reading counts."""
    gas_volume: Literal["normal", "standard"] | None = None
    """Normal is 0 degC and 101.325 kPa; standard differs from maker to maker."""
    is_percent: bool = False
    """Whether a fraction is written in %, as a torque's is, and not only in ppm or mol/mol."""
    is_dry: bool = False
    """A dry standard volume, as in dscfm. US EPA methods define it at 20 degC and 101.325 kPa."""


# Spellings are lower case, without the marks that `_lookup_keys` removes.
# fmt: off
_SECONDS = {"s sec secs second seconds sek": 1.0, "min mins minute minutes mn": 60.0,
            "h hr hrs hour hours": 3600.0}
_PLAIN: dict[Dimension, dict[str, float]] = {
    "time": {**_SECONDS, "ms msec millisecond milliseconds": 1e-3, "us usec": 1e-6, "ns": 1e-9,
             "d day days": 86400.0},
    "rotation": {"rpm 1/min /min min1 r/min rev/min u/min tr/min giri/min obr/min upm": 1.0,
                 "hz 1/s s1 rps r/s rev/s": 60.0, "rad/s": 9.549296585513721},
    "torque": {"nm n/m": 1.0, "knm": 1e3, "danm": 10.0, "kgfm kgm kpm": 9.80665,
               "lbft lbfft ftlb ftlbf ftlbs lbsft": _POUND_FORCE_N * _FOOT_M,
               "lbin lbfin inlb inlbf": _POUND_FORCE_N * _FOOT_M / 12},
    "power": {"kw": 1.0, "w": 1e-3, "mw": 1e3, "hp bhp": _HORSEPOWER_KW,
              "ps cv ch hk pk": 0.73549875},
    "consumption": {"gkwh": 1.0},
    "mass_flow": {"pph": _POUND_KG},
    "volume_flow": {"cfm acfm": 60 * _FOOT_M**3, "cfh": _FOOT_M**3},
    "fraction": {"vol% %vol volpct pctvol %v %v/v mol% %mol": 1e4,
                 "ppm ppmv ppmvol volppm vpm umol/mol": 1.0, "ppb ppbv nmol/mol": 1e-3,
                 "mmol/mol": 1e3, "mol/mol": 1e6},
    "mass_ratio": {"g/kg gkg1 gh2o/kg g/kgair": 1.0, "kg/kg g/g lb/lb": 1e3,
                   "gr/lb grain/lb grains/lb": 1 / 7},
    "temperature": {"k kelvin degk": 1.0, "degr rankine": 5 / 9},
    "pressure": {"kpa kpaa": 1.0, "pa": 1e-3, "hpa mbar mb mbara": 0.1, "bar bara": 100.0,
                 "mpa": 1e3, "atm": 101.325, "psi psia": _POUND_FORCE_N / 0.0254**2 / 1e3,
                 "mmhg": 0.133322387, "torr": 101.325 / 760, "inhg": 3.386389},
    "velocity": {"km/h kmh kph km/hr kmph": 1.0, "mph mi/h mi/hr miles/h": 1.609344,
                 "m/s m/sec mps meters/second": 3.6},
    "mass": {"kg": 1.0, "g": 1e-3, "mg": 1e-6},
    "volume": {"m3": 1.0, "l": 1e-3, "ft3": _FOOT_M**3},
    "moles": {"kmol": 1.0, "mol": 1e-3},
    "mass_per_volume": {"mg/m3": 1.0, "g/m3": 1e3, "ug/m3": 1e-3},
    "count_per_volume": {"1/cm3 #/cm3 /cm3 p/cm3 n/cm3 particles/cm3 #/cc #/ccm 1/ccm": 1.0,
                         "1/m3 #/m3": 1e-6},
    "smoke_number": {"fsn": 1.0},
    "absorption": {"1/m /m m1": 1.0},
    "other": {"v mv volt volts a ma m km deg g/km mg/km g/mi l/100km mpg kwh barg psig kpag "
              "mmwc mmh2o inh2o lb/mile g/mile": 1.0},
}
_AMOUNTS: dict[Dimension, dict[str, float]] = {
    "mass_flow": {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "lb lbs lbm": _POUND_KG},
    "molar_flow": {"kmol": 1.0, "mol": 1e-3},
    "volume_flow": {"m3": 1.0, "l lt ltr liter litre liters litres dm3": 1e-3, "ml cm3 cc": 1e-6,
                    "ft3": _FOOT_M**3, "gal usgal galus": _GALLON_M3,
                    "ukgal galuk impgal": 4.54609e-3},
}
_PERCENT = "% pct percent %rh rh% %rf"
_STROKES = "stroke strk str stk st hub cycle cyc"
_CARBON_NUMBERS = {"c c1 ch4 methane": 1, "c3 c3h8 propane": 3,
                   "c6 c6h14 hex hexane nhexane": 6}
# fmt: on
_FOR_PINT: dict[Dimension, str] = {
    "torque": "N*m",
    "power": "kW",
    "consumption": "g/kWh",
    "mass_flow": "kg/hour",
    "volume_flow": "m**3/hour",
    "molar_flow": "kmol/hour",
    "pressure": "kPa",
}
# pint's other units are misreadings here: its gr is a grain, its ton a short one, its mt a kg.
# fmt: off
_PLAIN_TO_PINT = frozenset({
    "second", "minute", "hour", "day", "meter", "inch", "foot", "cubic_foot", "liter", "gallon",
    "gram", "pound", "metric_ton", "mole", "newton", "force_pound", "force_kilogram", "joule",
    "watt", "watt_hour", "horsepower", "british_thermal_unit", "pascal", "bar",
})
# fmt: on
_MULTIPLE = re.compile(
    r"(?:[x×*]?\s*(?:10\s*(?:\^|\*\*|(?=-))|1[eE])\(?(?P<power>[-+]?\d\d?)\)?"
    r"|[x×*]\s*(?P<factor>\d{1,12}(?:\.\d{1,12})?))(?![\d.,])\s*[×*·]?\s*(?P<unit>\D.*)"
)
_PINT_LOCK = threading.Lock()


@lru_cache(maxsize=4096)
def listed_unit(text: str) -> Unit | None:
    """The unit that a text spells, if it is one of the listed spellings."""
    if re.fullmatch(r"cm\^?[-−⁻][3³]", text.strip()):
        text = "1/cm3"
    return next((unit for key in _lookup_keys(text) if (unit := _listed_units().get(key))), None)


def parse_unit(text: str) -> Unit | None:
    """The unit that a text spells: a listed one, a multiple of one, or one that pint knows."""
    if text == NO_UNIT:
        return Unit("ratio")
    return listed_unit(text) or _parse_multiple(text) or _parse_with_pint(text.strip())


def _parse_multiple(text: str) -> Unit | None:
    """The unit in a text with a factor, as in "x10-3 kg/s". A bare "1000 ppm" may be a range."""
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", r"^\g<0>", text.strip("() "), count=1).replace("−", "-")
    match = _MULTIPLE.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))
    if match is None or (unit := listed_unit(match["unit"])) is None or unit.offset:
        return None
    factor = 10.0 ** int(match["power"]) if match["power"] else float(match["factor"] or 1)
    return replace(unit, scale=unit.scale * factor) if 0 < factor < 1e15 else None


def _lookup_keys(text: str) -> tuple[str, str]:
    """The two forms of a spelling to look up: with an underscore as a slash, and without it."""
    text = text.replace("Â", "").replace("º", "°")  # Â° is UTF-8 that was taken for cp1252
    plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u")
    plain = re.sub(r"[\s.·⋅•∙*^°˚�()−-]", "", plain)
    return plain.replace("_", "/"), plain.replace("_", "")


def _split_spellings(spellings: dict[str, Any]) -> list[tuple[str, Any]]:
    """A pair of spelling and value for each space-separated spelling in the keys."""
    return [(name, value) for names, value in spellings.items() for name in names.split()]


@cache
def _listed_units() -> dict[str, Unit]:
    """Every listed unit, by its spelling."""
    units = {
        name: Unit(dimension, scale)
        for dimension, spellings in _PLAIN.items()
        for name, scale in _split_spellings(spellings)
    }
    units |= dict.fromkeys(_PERCENT.split(), Unit("fraction", 1e4, is_percent=True))
    for name in ("c", "degc", "celsius", "oc", "gradc", "degreesc"):
        units[name] = Unit("temperature", 1.0, 273.15)
    for name in ("f", "degf", "fahrenheit", "degreesf"):
        units[name] = Unit("temperature", 5 / 9, 459.67 * 5 / 9)
    for molecule, carbons in _split_spellings(_CARBON_NUMBERS):
        for name in ("ppm", "ppmv", "ppmvol", "%", "vol%"):
            unit = Unit("fraction", units[name].scale, carbon_number=carbons)
            units[name + molecule] = units[f"{name}as{molecule}"] = unit
    for name, scale in _split_spellings({"mg/nm3 mg/m3n": 1.0, "g/nm3": 1e3}):
        units[name] = Unit("mass_per_volume", scale, gas_volume="normal")
    for (mass, kg), (power, kw), hour in product(
        _split_spellings(_AMOUNTS["mass_flow"]),
        _split_spellings(_PLAIN["power"]),
        ("h", "hr", "/h", "/hr"),
    ):
        units[f"{mass}/{power}{hour}"] = Unit("consumption", 1e3 * kg / kw)
    for stroke in _STROKES.split():
        units[f"mg/{stroke}"] = Unit("mass_per_stroke")
        units[f"g/{stroke}"] = Unit("mass_per_stroke", 1e3)
        units[f"mm3/{stroke}"] = Unit("volume_per_stroke")
    units["mg/sm3"] = Unit("mass_per_volume", gas_volume="standard")
    units["nm3"] = Unit("volume", gas_volume="normal")
    return _flow_units() | units


def _flow_units() -> dict[str, Unit]:
    """Every unit of flow, by its spelling: each amount per each length of time."""
    amounts = [
        (name, Unit(dimension, scale))
        for dimension, spellings in _AMOUNTS.items()
        for name, scale in _split_spellings(spellings)
    ]
    for name, scale in _split_spellings({"nm3 m3n": 1.0, "nl ln": 1e-3}):
        amounts.append((name, Unit("volume_flow", scale, gas_volume="normal")))
    for name, scale in _split_spellings({"sm3": 1.0, "sl ls": 1e-3, "scf": _FOOT_M**3}):
        amounts.append((name, Unit("volume_flow", scale, gas_volume="standard")))
    for name, scale in _split_spellings({"dscm dsm3": 1.0, "dscf": _FOOT_M**3}):
        amounts.append((name, Unit("volume_flow", scale, gas_volume="standard", is_dry=True)))
    flows: dict[str, Unit] = {}
    for name, amount in amounts:
        for period, length in _split_spellings(_SECONDS):
            unit = replace(amount, scale=amount.scale * 3600 / length)
            forms = [f"{name}/{period}", f"{name}{period}1", f"{name}per{period}"]
            if length > 1:  # "lbs" and "kgs" are plurals
                forms.append(name + period)
            flows |= dict.fromkeys(forms, unit)
    short = {"lph": "l/h", "lpm": "l/min", "gph": "gal/h", "gpm": "gal/min", "kgph": "kg/h"}
    short |= {"ccps": "cc/s", "kgps": "kg/s"}
    short |= {"scfm": "scf/min", "scfh": "scf/h", "slpm slm": "sl/min", "nlpm": "nl/min"}
    short |= {"dscfm": "dscf/min", "dscmm": "dscm/min"}
    return flows | {name: flows[meaning] for name, meaning in _split_spellings(short)}


@cache
def _pint_registry() -> Any:
    """pint's unit registry, which is loaded on first use because that is slow."""
    import pint

    return pint.UnitRegistry()


def _parse_with_pint(text: str) -> Unit | None:
    """The unit that pint makes of a text, if the text uses only unambiguous unit names."""
    # pint evaluates arithmetic, and a tower of powers would never end.
    if not re.fullmatch(r"(?=.{3,40}$)[A-Za-z_]+(\^-?\d)?([ */]+[A-Za-z_]+(\^-?\d)?)*", text):
        return None
    with _PINT_LOCK:
        registry = _pint_registry()
        try:
            for word in re.findall("[A-Za-z_]+", text):
                prefix, name, _ = registry.parse_unit_name(word)[0]
                if name not in _PLAIN_TO_PINT or (prefix and name == "metric_ton"):
                    return None
            quantity = registry.Quantity(1.0, text)
            for dimension, target in _FOR_PINT.items():
                if quantity.is_compatible_with(target):
                    return Unit(dimension, float(quantity.to(target).magnitude))
        except MemoryError:
            raise
        except Exception:  # pint's parser raises many unrelated types
            return None
    return None
