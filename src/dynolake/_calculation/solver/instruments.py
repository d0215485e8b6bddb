"""Which readings of a test enter the balance, and the errors that they may have."""

from dataclasses import dataclass, replace

from dynolake._calculation.solver.balance import (
    MINOR_GASES,
    PREDICTED,
    SLIP_GASES,
    Balance,
    has_free_hydrogen,
)
from dynolake._model.accuracy import accuracy
from dynolake._model.frames import Array
from dynolake._model.fuels import fuels_of, ignition_of, resolve_fuel
from dynolake._model.measurements import Measurements
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.settings import Settings
from dynolake.schemas.species import ALL_SPECIES


@dataclass(frozen=True)
class Input:
    """A column that enters the balance. `scale` converts it to the balance's unit.

    `floor` is the least standard error in that unit. Without it, O2 near zero would get an
    unlimited weight.
    """

    channel: str
    column: str
    scale: float = 1.0
    floor: float = 0.0


def _gas_input(name: str, floor: float = 0.0) -> Input:
    scale = 1e-2 if CHANNELS[name].unit == "%" else 1e-6
    return Input(name, ALL_SPECIES[name].column("used"), scale, floor)


INPUTS = {
    "fuel": Input("fuel_flow", "fuel_kg_h"),
    "gas": Input("gas_flow", "gas_kg_h"),
    "air": Input("air_flow", "air_kg_h"),
    "co2": _gas_input("co2", 1e-5),
    "o2": _gas_input("o2", 1e-4),
    "h2o": _gas_input("h2o", 1e-4),
    "exhaust": Input("exhaust_flow", "exhaust_kg_h", 1.0, 1e-4),
    "exhaust_moles": Input("exhaust_molar_flow", "exhaust_kmol_h", 1.0, 1e-5),
    **{name: _gas_input(name) for name in MINOR_GASES},
    "humidity": Input("humidity", "humidity_g_kg", 1e-3),
}
FLOWS = ("fuel", "gas", "air", "exhaust", "exhaust_moles")
_UNKNOWN_HUMIDITY = 0.010
"""Standard error, in kg/kg, of counting the air as dry."""


@dataclass(frozen=True)
class SharedError:
    """An error that rows have in common; `size` is its standard deviation."""

    name: str
    size: float
    is_gain: bool
    only_rows: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Instruments:
    """The readings that enter a test's balance, and their errors. Modes and samples share it."""

    balance: Balance
    names: tuple[str, ...]
    repeatability: tuple[float, ...]
    floors: tuple[float, ...]
    shared: tuple[SharedError, ...]
    no2_share: float
    knows_humidity: bool
    meter_zero: float = 0.0
    """A flow's own standard error, as a share of its highest value."""
    known: tuple[Array, Array] | None = None
    """From a calibration: the mean and covariance of the first of `shared`, in their sizes."""

    @property
    def equations(self) -> list[int]:
        """The positions in `names` of the readings that each give one equation."""
        return [self.names.index(name) for name in PREDICTED if name in self.names]


def input_of(name: str, columns: list[str]) -> Input:
    """Return the column for an input. NO replaces a missing NOx, and CH4 a missing HC."""
    if name == "nox" and "nox_used_ppm" not in columns:
        return _gas_input("no")
    if name == "hc" and "hc_ppmc1" not in columns and "ch4_ppm" in columns:
        return replace(INPUTS[name], channel="ch4")
    return INPUTS[name]


def _usable_inputs(data: Measurements, settings: Settings, inputs: dict[str, Input]) -> set[str]:
    """Return the inputs that were read, and that can come from these fuels."""
    read = {
        name
        for name, source in inputs.items()
        if any(source.column in frame and frame[source.column].count() for frame in data.frames)
    }
    fuels = fuels_of(settings)
    if not any(fuel.carbon_mol_kg for fuel in fuels):
        read -= {"co2", "co", "hc"}  # from the oil or the air, not from the fuel
    if not (settings.procedure == "hydrogen_balance" or has_free_hydrogen(fuels)):
        read -= set(SLIP_GASES)
    return read


def instruments_of(data: Measurements, settings: Settings) -> Instruments | None:
    """Return the test's instruments, or None if it has no balance to solve, as with a tunnel."""
    if settings.fuel is None or settings.is_dilute:
        return None
    columns = data.columns
    inputs = {name: input_of(name, columns) for name in INPUTS}
    read = _usable_inputs(data, settings, inputs)
    if "fuel" not in read or read.isdisjoint(PREDICTED) or ("gas" in read and not settings.gas):
        return None
    fuel = resolve_fuel(settings.fuel)
    gas = resolve_fuel(settings.gas) if settings.gas else None
    always = {"air", "humidity", "gas"} if gas else {"air", "humidity"}
    names = tuple(name for name in INPUTS if name in read | always)

    repeatability, shared = [], []
    for name in names:
        source = inputs[name]
        error = accuracy(source.channel, settings)
        repeatability.append(error.repeatability)
        if name in read:
            shared.append(SharedError(name, error.gain, is_gain=True))
            shared.append(SharedError(name, error.offset * source.scale, is_gain=False))
        elif name == "humidity":
            shared.append(SharedError(name, _UNKNOWN_HUMIDITY, is_gain=False))
    read_wet = {name for name in names if data.basis.get(inputs[name].channel) == "wet"}
    hc_is_fuel = settings.procedure != "hydrogen_balance" and read.isdisjoint(("h2", "nh3"))
    return Instruments(
        Balance(fuel, gas, frozenset(read_wet | {"h2o"}), hc_is_fuel),
        names,
        tuple(repeatability),
        tuple(INPUTS[name].floor for name in names),
        tuple(error for error in shared if error.size),
        0.25 if ignition_of(settings) == "compression" else 0.0,
        knows_humidity="humidity" in read,
    )
