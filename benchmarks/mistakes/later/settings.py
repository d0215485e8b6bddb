"""Mistakes in the settings, and in units that the settings or the headers state."""

import numpy as np

from benchmarks.mistakes.kind import MODES, Kind, has_both_meters, scale
from benchmarks.mistakes.later.shared import TRANSIENT, nox_rate
from tests.support.engines import CYCLES, Run


def _channel(run: Run, name: str) -> dict:
    return run.settings.setdefault("channels", {}).setdefault(name, {})


def _old_bottle(run: Run) -> None:
    """The analyzer was spanned rightly on a new bottle, and the settings name the old one."""
    bottle = 1.1 * run.columns["nox"].max()
    shares = {"span_reference": 0.9, "pre_span": 1, "post_span": 0.997, "post_zero": 0}
    _channel(run, "nox")["drift"] = {
        key: f"{share * bottle:.1f} ppm" for key, share in shares.items()
    }


def _zero_check_unpurged(run: Run) -> None:
    span, left = f"{1.1 * run.columns['nox'].max():.1f} ppm", 0.3 * run.columns["nox"].mean()
    drift = {"span_reference": span, "post_span": span, "post_zero": f"{left:.1f} ppm"}
    _channel(run, "nox")["drift"] = drift


def _weight_mistyped(run: Run) -> None:
    """A weight loses its place, in the mode where that lowers the result most."""
    weights = np.array(CYCLES[run.settings.pop("cycle")])[:, 2]
    ends = np.flatnonzero(np.diff(run.columns["mode"], append=0))
    nox, power = nox_rate(run)[ends], (run.columns["speed"] * run.columns["torque"])[ends]
    typed = weights * (1 + 9 * np.eye(len(weights)))
    run.settings["weights"] = typed[(typed @ nox / (typed @ power)).argmin()].round(3).tolist()


def _last_engines_fuel(run: Run) -> None:
    run.settings["fuel"] = {
        "preset": "diesel" if run.engine.fuel == "natural_gas" else "natural_gas"
    }


def _mass_ratio_as_h_c(run: Run) -> None:
    """The certificate's mass of carbon per mass of hydrogen."""
    run.settings["fuel"] = {"h_c": 3.15 if run.engine.fuel == "natural_gas" else 6.4}


def _lighter_fuels_density(run: Run) -> None:
    true, typed = (0.835, 0.745) if run.engine.fuel == "diesel" else (0.745, 0.54)
    scale(run, 1 / true, "fuel_flow")
    run.units["fuel_flow"] = "L/h"
    run.settings["fuel"]["density_kg_l"] = typed


def _reference_in_fahrenheit(run: Run) -> None:
    scale(run, 1 / 1.2, "air_flow")  # kg/m3 at 70 degF
    run.units["air_flow"] = "m3/h"
    _channel(run, "air_flow")["reference"] = "70 degC, 101.325 kPa"


def _humidity_as_fraction(run: Run) -> None:
    humidity = run.columns.pop("humidity")
    vapor_kpa, saturated_kpa = 99.5 * humidity / (622 + humidity), 3.17
    run.columns["relative_humidity"] = (vapor_kpa / saturated_kpa).round(3)
    run.units["relative_humidity"] = "%"


def _stale_constant(run: Run) -> None:
    """A constant that suited the generator tested before stands in for the speed column."""
    del run.columns["speed"]
    run.settings["constants"] = {"speed": f"{run.engine.rated_rpm:.0f} rpm"}


def _room_analyzer(run: Run) -> None:
    """The lab's file still points at the spare analyzer, which samples the room."""
    run.columns["NOx ambient"] = run.random.normal(1.5, 0.2, run.rows).round(1)
    run.units["NOx ambient"] = "ppm dry"
    _channel(run, "nox")["column"] = "NOx ambient"


SETTINGS = (
    # The response before the test is a tenth off its reference.
    Kind("old span bottle's value in the drift check", _old_bottle),
    Kind("zero checked before the line was purged", _zero_check_unpurged),
    # The weights no longer add up to one.
    Kind("one weight typed ten times too large", _weight_mistyped, MODES),
    # O2 beside CO2 gives the fuel's hydrogen; two meters give its carbon; and gas alone does
    # not ignite by compression, nor diesel by a spark. Gasoline needs one of the first two.
    Kind(
        "fuel preset left from the last engine",
        _last_engines_fuel,
        is_shown=lambda run: run.has("o2") or has_both_meters(run) or run.engine.fuel != "gasoline",
    ),
    # No fuel has over four hydrogen atoms per carbon; 3.15 is possible, and needs O2 to refute.
    Kind(
        "C/H by mass typed as H/C by atoms",
        _mass_ratio_as_h_c,
        needs=("fuel_flow",),
        is_shown=lambda run: run.engine.fuel != "natural_gas" or run.has("o2"),
        species="co2",
    ),
    # The named fuel is never so light.
    Kind("density of a lighter fuel", _lighter_fuels_density, TRANSIENT, ("fuel_flow",)),
    # No standard volume refers to 70 degC.
    Kind("reference of 70 degF typed as degC", _reference_in_fahrenheit, needs=("air_flow",)),
    # No test cell breathes air of under 1 % relative humidity.
    Kind("relative humidity as a fraction labelled %", _humidity_as_fraction),
    # The engine idles at its rated speed on next to no fuel and air.
    Kind("rated speed as a constant for a varying speed", _stale_constant, TRANSIENT),
    # The log has a plain NOx column too, which reads far more.
    Kind("NOx mapped to the room analyzer's column", _room_analyzer),
)
