import numpy as np
import polars as pl

import dynolake


def test_an_exclusion_says_what_it_contains():
    time = np.arange(200.0)
    log = {"time [s]": time, "power [kW]": 50.0, "air_flow [kg/h]": 400.0, "co2 [% dry]": 6.0}
    log["nox [ppm dry]"] = np.where((time >= 100) & (time < 110), 1900.0, 100.0)
    found = dynolake.calculate(
        pl.DataFrame(log),
        fuel={"preset": "diesel"},
        series={"exclude": [{"start": "100 s", "end": "109 s", "reason": "Probe purge"}]},
    )
    assert found.findings.filter(code="excluded")["message"].item() == (
        "100 to 109 s is excluded: Probe purge. As read, it contains 5.0 % of the log's time, "
        "5.0 % of its work, 50 % of its NOx."
    )
