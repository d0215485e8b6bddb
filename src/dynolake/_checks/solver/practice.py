"""The standard errors that sound tests have, though no setting states them."""

import math
from dataclasses import replace

import numpy as np

from dynolake._calculation.solver.balance import has_free_hydrogen
from dynolake._calculation.solver.instruments import SharedError
from dynolake._calculation.solver.problem import Problem
from dynolake._model.fuels import fuels_of, ignition_of
from dynolake.schemas.settings import Settings

_NONLINEARITY_OF_GAIN = 1 / 3
_ZERO_ERRORS = {"co2": 1e-4, "o2": 5e-4}
_METER_ZERO = 0.0006
"""Of a meter's highest reading in the test. At idle it is some per cent of the fuel flow."""
_MODEL_ERRORS = {"fuel_hydrogen": 0.015, "equilibrium": 0.2}
_USUAL_HUMIDITY = 0.009, 0.006
"""Mean and standard deviation in kg/kg, for a test that logged none."""
_UNREAD = {"co": 3e-4, "hc": 1e-4, "nox": 5e-4}
_UNREAD_PREMIXED = {"co": 5e-3, "hc": 2e-3, "nox": 1e-3}
_UNREAD_SLIP = {"h2": 3e-3}


def _unread_gas_levels(settings: Settings) -> dict[str, float]:
    """Return how much of each minor gas the exhaust may contain if it was not read, in mol/mol."""
    usual = _UNREAD_PREMIXED if settings.gas or ignition_of(settings) == "spark" else _UNREAD
    fuels = fuels_of(settings)
    if not has_free_hydrogen(fuels):
        return usual
    has_carbon = any(fuel.carbon_mol_kg for fuel in fuels)
    return (usual if has_carbon else {"nox": usual["nox"]}) | _UNREAD_SLIP


def with_usual_errors(problem: Problem, settings: Settings) -> Problem:
    """Return the problem with the small errors of a sound test added, so that only faults show."""
    instruments = problem.instruments
    unread = {
        gas: size
        for gas, size in _unread_gas_levels(settings).items()
        if gas not in instruments.names
    }
    added = (*unread, *_MODEL_ERRORS, "leak")
    names = instruments.names + added
    gains = {error.name: error.size for error in instruments.shared if error.is_gain}
    offsets = {name: size for name, size in (_ZERO_ERRORS | unread).items() if name in names}
    shared, readings = instruments.shared, problem.readings.copy()
    if not instruments.knows_humidity:
        shared = tuple(error for error in shared if error.name != "humidity")
        readings[names.index("humidity")], size = _USUAL_HUMIDITY
        shared += (SharedError("humidity", size, is_gain=False),)
    nothing = (0.0,) * len(added)
    instruments = replace(
        instruments,
        names=names,
        meter_zero=_METER_ZERO,
        repeatability=tuple(
            math.hypot(own, _NONLINEARITY_OF_GAIN * gains.get(name, 0.0))
            for name, own in zip(names, instruments.repeatability + nothing, strict=True)
        ),
        floors=tuple(
            math.hypot(own, offsets.get(name, 0.0) / 2)
            for name, own in zip(names, instruments.floors + nothing, strict=True)
        ),
        shared=shared
        + tuple(SharedError(*each, is_gain=False) for each in (offsets | _MODEL_ERRORS).items()),
    )
    zeros = np.zeros((len(added), len(problem)))
    return replace(
        problem,
        instruments=instruments,
        readings=np.vstack([readings, zeros]),
        missing=np.vstack([problem.missing, zeros.astype(bool)]),
        doubt=np.vstack([problem.doubt, zeros]),
        replicate=np.zeros(len(problem), dtype=np.intp),
    )
