"""How far simulated transients come out from their truth: `python -m tests.series.accuracy`."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dynolake._logs import Source
from dynolake._procedures import mass_emissions, prepare, wet_basis
from dynolake._reading import read_file, validate
from dynolake._series import align
from dynolake._solver import solve_flows
from dynolake.schemas.settings import Settings
from tests.series.logs import warnings
from tests.support.transient import ANALYZER_HEADERS, SHAPES, write_transient


def calculated(paths, **stated):
    """The outcome of aligning, and the samples with their mass rates."""
    settings = Settings.model_validate(stated)
    sources = [Source(path.name, path) for path in paths]
    readings = [validate(read_file(one, settings), one, settings) for one in sources]
    assert not [one for reading in readings for one in reading.findings if one.severity == "error"]
    aligned = align(readings, settings)
    data = aligned.data
    for stage in (prepare, solve_flows, wet_basis, mass_emissions):
        data = stage(data, settings).data
    return aligned, data.samples


def errors_pct(folder, truth, delay):
    """Of g/kWh by species. `delay` is the setting for all gases, or seconds for each."""
    channels = {
        gas: {"delay": f"{delay[gas]} s" if isinstance(delay, dict) else delay}
        for gas in ANALYZER_HEADERS
    }
    aligned, samples = calculated(folder.iterdir(), fuel={"preset": "diesel"}, channels=channels)
    errors = []
    for species, true in truth.items():
        known = samples.drop_nulls(f"{species}_g_h")
        mass = (known[f"{species}_g_h"] * known["duration_s"]).sum()
        work = (known["power_kw"].clip(0) * known["duration_s"]).sum()
        errors.append(abs(100 * (mass / work / true - 1)))
    return np.array(errors), warnings(aligned)


def main(folder):
    worst, warned = {}, {}
    for shape, noise, seed in product(SHAPES, (0, 0.005, 0.02), range(10)):
        random = np.random.default_rng(seed)
        shared = round(random.uniform(2, 8), 2)
        each = {gas: round(shared + random.uniform(-2, 2), 2) for gas in ANALYZER_HEADERS}
        for case, delays in (("one delay", dict.fromkeys(each, shared)), ("a delay each", each)):
            options = {"seed": seed, "shape": shape, "noise": noise, "run_on_s": 10}
            truth = write_transient(folder, delay_s=delays, **options)
            for name, delay in (("stated", delays), ("auto", "auto"), ("unset", None)):
                errors, codes = errors_pct(folder, truth, delay)
                worst[case, name] = np.maximum(worst.get((case, name), 0), errors)
                warned[case, name] = warned.get((case, name), 0) + bool(codes)
    print("Largest error in % of", *truth)
    for key, errors in worst.items():
        print(*key, errors.round(2), f"{warned[key]} tests with a warning", sep=", ")


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        main(Path(name))
