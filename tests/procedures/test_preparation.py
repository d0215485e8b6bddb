"""What `prepare` checks and derives. Expected values are independent unless said otherwise."""

import polars as pl
import pytest

from dynolake._calculation.procedures import humidity_range_g_kg, procedure_name
from dynolake.schemas.findings import InputError
from dynolake.schemas.settings import Settings
from tests.procedures.bench import DUAL, calculate, codes, modes_of, results, settings_of, simulated
from tests.support.stages import prepare

SULFUR = {"preset": "diesel", "sulfur_mass_pct": 0.1}


def refusals(data, settings):
    with pytest.raises(InputError) as caught:
        prepare(data, settings)
    return {found.code: found.message for found in caught.value.findings}


def test_default_procedure():
    assert procedure_name(simulated()[0], settings_of()) == "cfr1065"
    assert procedure_name(simulated(without=["co2_pct"])[0], settings_of()) == "iso8178"
    assert procedure_name(simulated(dual=True)[0], settings_of(**DUAL)) == "dual_fuel"
    assert prepare(simulated()[0], settings_of(procedure="esc")).facts == {"procedure": "esc"}


def test_everything_missing_is_named_at_once():
    found = refusals(modes_of(fuel_kg_h=5.0, gas_kg_h=2.0), Settings(limits="euro-3"))
    assert found.keys() == {"missing_fuel", "missing_gas", "missing_analyzer_log"}


@pytest.mark.parametrize(
    ("settings", "without", "names"),
    [
        ({"procedure": "carbon_balance"}, ["co2_pct", "fuel_kg_h"], "co2; and fuel_flow"),
        (
            {"limits": "euro-3"},
            ["fuel_kg_h", "air_kg_h"],
            "one of fuel_flow, air_flow and exhaust_flow",
        ),
        ({"procedure": "esc"}, ["co2_pct", "o2_pct", "air_kg_h"], "air_flow or exhaust_flow"),
        ({"procedure": "esc"}, ["fuel_kg_h"], 'set procedure = "cfr1065"'),
        ({"gas": {"preset": "lpg"}}, ["o2_pct", "air_kg_h"], "gas_flow"),
        (
            {"fuel": {"preset": "hydrogen"}, "procedure": "cfr1065"},
            [],
            'contains carbon.*procedure = "hydrogen_balance"',
        ),
    ],
)
def test_a_procedures_missing_inputs(settings, without, names):
    with pytest.raises(InputError, match=names):
        prepare(simulated(without=without)[0], settings_of(**settings))


def test_a_gas_without_a_basis_is_refused():
    data = modes_of(fuel_kg_h=5.0, co2_pct=5.0, ch4_ppm=10.0)
    assert "[channels.ch4] basis" in refusals(data, settings_of())["missing_basis"]


def test_flows_alone_give_so2_only_where_sulfur_is_stated():
    flows = modes_of(fuel_kg_h=10.0)
    assert procedure_name(flows, settings_of(fuel={"preset": "paper_diesel"})) == "no_gases"
    assert procedure_name(modes_of(bsfc_g_kwh=200.0), settings_of()) == "no_gases"
    assert results(flows, fuel=SULFUR)["so2_g_h"][0] == pytest.approx(19.98)
    with_air = calculate(modes_of(fuel_kg_h=10.0, air_kg_h=300.0), settings_of(fuel=SULFUR))
    assert codes(with_air, "warning") == {"so2_only"}


def test_so2_sums_both_fuels_and_is_null_where_an_unknown_sulfur_flows():
    data = simulated(dual=True, fuel_kg_h=10.0, gas_kg_h=[0.0, 5, 5])[0]
    known = results(data, fuel=SULFUR, gas={"preset": "lpg", "sulfur_mass_pct": 0.02})
    assert known["so2_g_h"].to_list() == pytest.approx([19.98, 21.978, 21.978])
    unknown = results(data, fuel=SULFUR, gas={"preset": "lpg"})
    assert unknown["so2_g_h"].to_list() == [pytest.approx(19.98), None, None]


def test_logged_power_is_kept_and_gaps_are_filled():
    data = simulated(power_kw=[50.0, None, None], speed_rpm=3000.0, torque_nm=[100.0, 100, None])[0]
    modes = prepare(data, settings_of()).data.modes
    assert modes["power_kw"].to_list() == [50.0, pytest.approx(31.41593), None]
    assert modes["power_logged"].to_list() == [True, False, False]


def test_fuel_flow_from_bsfc_only_while_there_is_power():
    data = simulated(without=["fuel_kg_h"], bsfc_g_kwh=250.0, power_kw=[0.0, 48, 80])[0]
    assert prepare(data, settings_of()).data.modes["fuel_kg_h"].to_list() == [None, 12.0, 20.0]


def test_humidity_as_logged_else_by_dew_point_else_by_relative_humidity():
    """Published: both of 1065.645's examples give 0.011868 mol/mol."""
    data = simulated(
        humidity_g_kg=[5.0, None, None],
        dew_point_k=[282.65, 282.65, None],
        relative_humidity_pct=50.77,
        intake_temperature_k=293.15,
        pressure_kpa=99.98,
    )[0]
    modes = results(data)
    assert modes["humidity_g_kg"][0] == 5.0
    assert modes["x_h2o_int"][1:].to_list() == pytest.approx([0.011868] * 2, abs=5e-7)


def test_unknown_humidity_leaves_nox_uncorrected_and_says_what_to_add():
    data = simulated(without=["humidity_g_kg"], relative_humidity_pct=50.0)[0]
    outcome = calculate(data, settings_of())
    modes = outcome.data.modes
    assert modes["kh"].is_null().all()
    assert modes["nox_g_h"].equals(modes["nox_uncorrected_g_h"], check_names=False)
    dry_air = results(simulated(humidity_g_kg=0.0)[0])
    assert modes["co2_g_h"].equals(dry_air["co2_g_h"])
    (warning,) = (found for found in outcome.findings if found.severity == "warning")
    assert warning.code == "humidity_unknown"
    assert "[constants] pressure" in warning.message
    assert not codes(calculate(data, settings_of(nox_correction="none")), "warning")


def test_relative_humidity_beside_a_hot_intake_is_not_believed():
    data = simulated(
        without=["humidity_g_kg"],
        relative_humidity_pct=60.0,
        intake_temperature_k=[293.0, 360, 420],
        pressure_kpa=100.0,
    )[0]
    outcome = calculate(data, settings_of())
    assert outcome.data.modes["humidity_g_kg"].is_null().to_list() == [False, True, True]
    assert "humidity_unknown" in codes(outcome, "warning")


# By hand, at 8 g/kg and 300 K, for 12 kg/h of fuel in 560 kg/h of wet air.
@pytest.mark.parametrize(
    ("settings", "kh"),
    [
        ({"nox_correction": "worksheet"}, 1 / 1.089159),
        ({"nox_correction": "esc"}, 1 / (1 + 0.0199256 * 2.71 + 0.0050256 * 2)),
        ({"nox_correction": "iso"}, 1 / 1.058322),
        ({"nox_correction": "gtr4"}, 0.957584),
        ({"nox_correction": "eu_spark"}, 0.924272),
        ({"nox_correction": "eu_spark", "strokes": 2}, 1.0),
        ({}, 9.953 * 0.0126993 + 0.832),
        ({"ignition": "spark"}, 18.840 * 0.0126993 + 0.68094),
        ({"procedure": "iso8178"}, 1 / 1.058322),
        ({"procedure": "iso8178", "ignition": "spark"}, 0.924272),
        ({"procedure": "iso8178", "ignition": "spark", "nox_correction": "iso"}, 1 / 1.058322),
        ({"nox_correction": "none"}, None),
    ],
)
def test_nox_corrections(settings, kh):
    row = results(simulated()[0], **settings).row(1, named=True)
    assert row.get("kh") == (kh and pytest.approx(kh, rel=1e-6))
    assert row["nox_g_h"] == pytest.approx(row["nox_uncorrected_g_h"] * (kh or 1), rel=1e-6)


def test_unknown_temperature_drops_its_term():
    outcome = calculate(
        simulated(without=["intake_temperature_k"])[0], settings_of(procedure="iso8178")
    )
    assert outcome.data.modes["kh"][0] == pytest.approx(1 / 1.049322)
    assert "intake_temperature_unknown" in codes(outcome)


def test_a_correction_past_its_pole_gives_no_nox():
    data = simulated(humidity_g_kg=[8.0, 41.1, 60])[0]
    outcome = calculate(data, settings_of(procedure="carbon_balance"))
    assert outcome.data.modes["nox_g_h"].is_null().to_list() == [False, True, True]
    assert "no_nox_correction" in codes(outcome, "warning")


def test_humidity_range_follows_the_correction_in_use():
    data = simulated()[0]
    assert humidity_range_g_kg(data, settings_of()) == (0, 25)
    worksheet = humidity_range_g_kg(data, settings_of(procedure="carbon_balance"))
    assert worksheet == pytest.approx((2.857, 17.143), abs=1e-3)
    assert humidity_range_g_kg(data, settings_of(nox_correction="none")) is None
    assert humidity_range_g_kg(simulated(without=["nox_ppm"])[0], settings_of()) is None


def test_nox_from_its_parts_and_ch4_as_hc_leave_the_readings_alone():
    basis = dict.fromkeys(("no", "no2", "ch4"), "wet")
    data = modes_of(basis, fuel_kg_h=5, co2_pct=8, no_ppm=[90, 90], no2_ppm=[10, None], ch4_ppm=70)
    outcome = calculate(data, settings_of())
    modes = outcome.data.modes
    assert modes["nox_wet_ppm"].to_list() == [100.0, None]
    assert modes["hc_wet_ppmc1"].to_list() == [70.0, 70.0]
    assert not {"nox_ppm", "hc_ppmc1", "nmhc_g_h"} & set(modes.columns)
    assert modes.select(data.columns).equals(data.modes)
    assert "ch4_as_hc" in codes(outcome, "info")


def test_no_alone_is_not_passed_off_as_nox():
    outcome = calculate(modes_of({"no": "dry"}, fuel_kg_h=5, co2_pct=8, no_ppm=90), settings_of())
    assert "nox_g_h" not in outcome.data.columns
    assert "nox_incomplete" in codes(outcome, "warning")


@pytest.mark.parametrize(
    ("procedure", "settings", "suits"),
    [
        ("esc", {}, True),
        ("esc", {"fuel": {"preset": "gasoline"}}, False),
        ("esc", {"ignition": "spark"}, False),
        ("esc", DUAL, False),
        ("dual_fuel", DUAL, True),
        ("dual_fuel", {"gas": {"preset": "lpg"}}, True),
        ("dual_fuel", {"gas": {"preset": "hydrogen"}}, False),
        ("dual_fuel", {"gas": {"preset": "biogas"}}, False),
        ("dual_fuel", {"gas": {"preset": "methanol"}}, False),
        ("element_balance", {"gas": {"preset": "biogas"}}, True),
        ("element_balance", {"fuel": {"preset": "methane"}}, False),
        ("carbon_balance", {"fuel": {"preset": "ethanol"}}, True),
        ("carbon_balance", {"fuel": {"preset": "biogas"}}, False),
        ("eu_spark", {"fuel": {"preset": "diesel", "sulfur_mass_pct": 3.0}}, False),
        ("cfr1065", {"gas": {"preset": "hydrogen"}}, True),
        ("iso8178", {"gas": {"preset": "biogas"}}, True),
    ],
)
def test_a_procedure_that_does_not_suit_the_fuel_says_so(procedure, settings, suits):
    outcome = calculate(
        simulated(dual="gas" in settings)[0], settings_of(procedure=procedure, **settings)
    )
    assert codes(outcome, "warning") == (set() if suits else {"procedure_unsuited"})


def test_a_lean_burn_procedure_objects_to_rich_exhaust():
    rich = simulated()[0].map(lambda frame: frame.with_columns(co_ppm=pl.lit(50_000.0)))
    assert "procedure_unsuited" in codes(calculate(rich, settings_of(procedure="iso8178")))
    assert "procedure_unsuited" not in codes(calculate(rich, settings_of()))


def test_a_chiller_dew_point_in_the_wrong_unit_is_refused():
    assert "bad_chiller_dew_point" in refusals(simulated()[0], settings_of(chiller_dew_point="4 K"))
