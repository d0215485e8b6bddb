"""Mistakes in the sample's path and in the analyzers."""

import numpy as np

from benchmarks.mistakes.kind import SERIES, Kind, has_both_meters, has_many_points, scale
from benchmarks.mistakes.later.shared import TABLE, TRANSIENT, gases, never
from tests.support.engines import Run

_ROOM_AIR = {"co2": 0.04, "o2": 20.95, "co": 0.5, "nox": 0.05, "hc": 2.0}


def _diluted(run: Run, exhaust_share: np.ndarray) -> None:
    for gas in gases(run):
        mixed = exhaust_share * run.columns[gas] + (1 - exhaust_share) * _ROOM_AIR[gas]
        run.columns[gas] = mixed.round(3)


def _pump_trips(run: Run) -> None:
    """The last sample stays in the cells, and fades."""
    start = int(run.random.uniform(0.65, 0.8) * run.rows)
    for gas in gases(run):
        run.columns[gas][start:] = run.columns[gas][start]
    _diluted(run, np.exp(-(np.arange(run.rows) - start).clip(min=0) / 60))


def _tunnel_probe(run: Run) -> None:
    """A tunnel carries a constant flow, so the dilution follows the exhaust flow."""
    air = run.columns["air_flow"]
    _diluted(run, air / (3 * air.max()))


def _read_before_settled(run: Run) -> None:
    for gas in gases(run):
        values = run.columns[gas]
        before = np.append(_ROOM_AIR[gas], values[:-1])
        run.columns[gas] = (0.7 * values + 0.3 * before).round(3)


def _no_and_nox_crossed(run: Run) -> None:
    run.columns["no"], run.units["no"] = run.columns["nox"].copy(), run.units["nox"]
    scale(run, 0.88, "nox")


def _cold_line(run: Run) -> None:
    """Only the FID's line is cold; methane is measured on another, and is most of the HC."""
    run.columns["ch4"], run.units["ch4"] = (0.85 * run.columns["hc"]).round(1), "ppm wet"
    scale(run, 0.65, "hc")


def _switching_no_and_nox(run: Run) -> None:
    scale(run, np.where(run.columns["time"] // 10 % 2, 0.75, 1), "nox")


def _flame_out(run: Run) -> None:
    """The flame dies at the first hard load after a third of the test, and is not lit again."""
    torque = run.columns["torque"]
    third = run.rows // 3
    start = third + np.argmax(torque[third:] >= np.quantile(torque[third:], 0.7))
    run.columns["hc"][start:] = run.random.normal(-0.4, 0.1, run.rows - start).round(1)


def _span_check_in_test(run: Run) -> None:
    """A timer sends the CO2 bottle, whose balance is nitrogen, to the whole bench."""
    start = int(run.random.uniform(0.3, 0.6) * run.rows)
    rows = slice(start, start + run.rows // 12)
    for gas in gases(run):
        level, noise = {"co2": (14.0, 0.02), "o2": (0, 0.01)}.get(gas, (0, 0.1))
        values = run.columns[gas]
        values[rows] = run.random.normal(level, noise, len(values[rows])).round(2)


def _quenched(run: Run) -> None:
    scale(run, 1 - 0.009 * run.columns["co2"], "nox")


def _at_reference_oxygen(run: Run) -> None:
    scale(run, 5.95 / (20.95 - run.columns["o2"]).clip(min=1), "nox")


SAMPLING = (
    Kind("sample pump trips", _pump_trips, SERIES),
    # The carbon that the air meter implies cannot have done the work.
    Kind("bench left on the dilution tunnel's probe", _tunnel_probe, needs=("air_flow", "co2")),
    # Each mode's CO2 leans towards the one before, and the first towards room air.
    Kind(
        "gases read before they settled",
        _read_before_settled,
        TABLE,
        is_shown=lambda run: run.has("air_flow") and (has_both_meters(run) or has_many_points(run)),
    ),
    # A part exceeds its whole, in this kind and the next.
    Kind("NO and NOx outputs crossed", _no_and_nox_crossed),
    Kind("cold FID line leaves less HC than methane", _cold_line, species="hc"),
    # A square wave that no other channel shares.
    Kind("analyzer left switching between NO and NOx", _switching_no_and_nox, SERIES),
    # Behind a catalyst, HC is too near zero for its absence to be sure.
    Kind(
        "FID flame goes out",
        _flame_out,
        is_shown=lambda run: np.median(run.columns["hc"]) > 5,
        species="hc",
    ),
    Kind("timed span check during the test", _span_check_in_test, TRANSIENT),
    # These three leave readings that another engine could have given.
    Kind("NOx quenched by CO2 and water", _quenched, is_shown=never),
    Kind("NOx exported at 15 % O2", _at_reference_oxygen, needs=("o2",), is_shown=never),
    Kind(
        "HC as propane labelled C1",
        lambda run: scale(run, 1 / 3, "hc"),
        is_shown=never,
        species="hc",
    ),
)
