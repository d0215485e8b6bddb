import numpy as np
import polars as pl
import pytest

import dynolake


def test_a_short_weather_log_is_a_series_without_a_setting_independent():
    engine = pl.DataFrame(
        {"time [s]": np.arange(600.0), "co2 [% dry]": 5.0, "fuel_flow [kg/h]": 4.0}
    )
    minutes = np.arange(11.0)
    weather = pl.DataFrame({"time [s]": 60 * minutes, "humidity [g/kg]": 5 + minutes / 10})
    samples = dynolake.calculate(engine, weather, fuel={"preset": "diesel"}).samples
    assert samples.filter(time_s=90)["humidity_g_kg"].item() == pytest.approx(5.15)
