"""Every expected value here is published: in a regulation's worked example, the worksheet, the
paper or the SO2 note."""

import numpy as np
import pytest

from dynolake.equations import cfr1065, esc, paper, so2, worksheet
from dynolake.equations import cfr1065_balance as balance
from tests.procedures.printed_balance import iterate
from tests.support.paper import TABLE_3_KIT_A, TABLE_6_HC_MOLAR_MASS
from tests.support.worked_examples import EXAMPLES, as_printed


def inputs(example):
    return EXAMPLES[example]["inputs"]


def check(example, rounding=None, **found):
    """`rounding` gives, in last digits, how far the text's own rounding puts a figure off."""
    printed, recomputed = EXAMPLES[example]["printed"], EXAMPLES[example]["recomputed"]
    assert found.keys() == printed.keys()
    for name, value in found.items():
        assert value == pytest.approx(recomputed[name], rel=1e-6), name
        for one, figure in zip(np.ravel(value), np.ravel(printed[name]), strict=True):
            assert one == as_printed(str(figure), (rounding or {}).get(name, 0.5)), name


def test_water_from_dew_point():
    given = inputs("1065.645-dewpoint")
    vapor = cfr1065.vapor_pressure(temperature_k=given["T_dew"] + 273.15)
    water = cfr1065.water_fraction(vapor_pressure_kpa=vapor, pressure_kpa=given["p_abs"])
    check("1065.645-dewpoint", p_H2O=vapor, x_H2O=water)


def test_water_from_relative_humidity():
    given = inputs("1065.645-rh")
    vapor = cfr1065.vapor_pressure(temperature_k=given["T"] + 273.15)
    water = cfr1065.water_fraction(
        vapor_pressure_kpa=vapor,
        pressure_kpa=given["p_abs"],
        relative_humidity_pct=100 * given["RH"],
    )
    check("1065.645-rh", p_sat=vapor, x_H2O=water)


def test_dew_point_from_relative_humidity():
    given = inputs("1065.645-dew-from-rh")
    vapor = given["RH"] * cfr1065.vapor_pressure(temperature_k=given["T"] + 273.15)
    dew_point = cfr1065.dew_point(vapor_pressure_kpa=vapor)
    check("1065.645-dew-from-rh", p_scaled=1000 * vapor, T_dew=dew_point)


def test_vapor_pressure_over_ice():
    kelvin = inputs("1065.645-ice")["T"] + 273.15
    check("1065.645-ice", p_H2O=cfr1065.vapor_pressure_over_ice(temperature_k=kelvin))


def test_chemical_balance_of_diluted_exhaust():
    given = inputs("1065.655-balance")
    wi, wd = given["x_H2Oint"] / 1e3, given["x_H2Odil"] / 1e3
    found = iterate(
        {
            "co2": given["x_CO2meas"] / 1e3,
            "co": given["x_COmeas"] / 1e6,
            "no": given["x_NOmeas"] / 1e6,
            "no2": given["x_NO2meas"] / 1e6,
            "hc": given["x_THCmeas_wet"] / 1e6,
        },
        wet={"hc"},
        ratios=[given[name] for name in ("alpha", "beta", "gamma", "delta")],
        intake_water=wi,
        dilution_water=wd,
        analyzer_water=given["x_H2O_at_dry_analyzers"] / 1e3,
        tolerance=1e-13,
    )
    water = balance.water(water_dry_mol_mol=found["water"])
    check(
        "1065.655-balance",
        # The text stops after one pass from rounded values; these are at full convergence.
        rounding={"x_H2Oexh": 1.5, "x_H2Oexhdry": 1},
        x_dil_exh=found["excess_air"] * (1 - water),
        x_H2Oexh=1e3 * water,
        x_Ccombdry=found["carbon"],
        x_H2dry=1e6 * found["h2"],
        x_H2Oexhdry=1e3 * found["water"],
        x_dil_exhdry=found["excess_air"],
        x_int_exhdry=found["burnt_air"],
        x_raw_exhdry=found["products"],
        x_O2int=balance.air_oxygen(water_mol_mol=wi),
        x_CO2int=1e3 * balance.air_co2(water_mol_mol=wi),
        x_H2Ointdry=1e3 * balance.per_dry_mole(amount_mol_mol=wi, water_mol_mol=wi),
        x_CO2dil=1e3 * balance.air_co2(water_mol_mol=wd),
        x_H2Odildry=1e3 * balance.per_dry_mole(amount_mol_mol=wd, water_mol_mol=wd),
        x_COdry=1e6 * found["co"],
        x_CO2dry=1e3 * found["co2"],
        x_NOdry=1e6 * found["no"],
        x_NO2dry=1e6 * found["no2"],
        x_THCdry=1e6 * found["hc"],
    )


def test_carbon_mass_fraction():
    given = inputs("1065.655-wC")
    fraction = balance.carbon_mass_fraction(
        h_c_ratio=given["alpha"],
        o_c_ratio=given["beta"],
        s_c_ratio=given["gamma"],
        n_c_ratio=given["delta"],
    )
    check("1065.655-wC", w_C=fraction)


def test_exhaust_from_air():
    given = inputs("1065.655-nexh-air")
    mol_h = balance.exhaust_from_air(
        air_mol_h=3600 * given["n_int"],
        burnt_air_dry_mol_mol=given["x_int_exhdry"],
        products_dry_mol_mol=given["x_raw_exhdry"],
        water_dry_mol_mol=given["x_H2Oexhdry"],
    )
    check("1065.655-nexh-air", n_exh=mol_h / 3600)


def test_exhaust_from_fuel():
    given = inputs("1065.655-nexh-fuel")
    mol_h = balance.exhaust_from_fuel(
        fuel_kg_h=3.6 * given["m_fuel"],
        carbon_mass_ratio=given["w_C"],
        fuel_carbon_dry_mol_mol=given["x_Ccombdry"],
        water_dry_mol_mol=given["x_H2Oexhdry"],
    )
    check("1065.655-nexh-fuel", n_exh=mol_h / 3600)


def test_removed_water():
    given = inputs("1065.659")
    wet = cfr1065.removed_water_corrected(
        reading_ppm=given["x_meas"],
        exhaust_water_mol_mol=given["x_H2Oexh"],
        analyzer_water_mol_mol=given["x_H2Omeas"],
    )
    check("1065.659", x=wet)


def test_thc_contamination():
    given = inputs("1065.660-thc")
    thc = cfr1065.contamination_corrected(
        thc_ppmc1=given["x_uncor"], initial_thc_ppmc1=given["x_init"]
    )
    check("1065.660-thc", x_THC=thc)


@pytest.mark.parametrize(
    ("example", "equation", "result"),
    [
        ("1065.660-2", cfr1065.nmhc_by_cutter, "x_NMHC"),
        ("1065.660-3", cfr1065.nmhc_by_cutter, "x_NMHC"),
        ("1065.660-4", cfr1065.nmhc_by_cutter, "x_NMHC"),
        ("1065.660-9", cfr1065.ch4_by_cutter, "x_CH4"),
        ("1065.660-10", cfr1065.ch4_by_bypassed_cutter, "x_CH4"),
        ("1065.660-11", cfr1065.ch4_by_cutter, "x_CH4"),
    ],
)
def test_nonmethane_cutter(example, equation, result):
    given = inputs(example)
    value = equation(
        thc_ppmc1=given["x_THC"],
        cutter_ppmc1=given["x_NMC"],
        ch4_penetration_ratio=given["P_CH4"],
        c2h6_penetration_ratio=given["P_C2H6"],
        ch4_response_ratio=given.get("RF_CH4", 1.0),
    )
    # The text cuts its CH4 figures off instead of rounding them.
    check(example, rounding={"x_CH4": 1}, **{result: value})


def test_nmhc_from_measured_methane():
    given = inputs("1065.660-5-7")
    nmhc = cfr1065.nmhc(
        thc_ppmc1=given["x_THC"], ch4_ppm=given["x_CH4"], ch4_response_ratio=given["RF_CH4"]
    )
    nmnehc = cfr1065.nmnehc(
        nmhc_ppmc1=nmhc, c2h6_ppmc1=given["x_C2H6"], c2h6_response_ratio=given["RF_C2H6"]
    )
    check("1065.660-5-7", x_NMHC=nmhc, x_NMNEHC=nmnehc)


@pytest.mark.parametrize(
    ("example", "factor"),
    [
        ("1065.670-CI", cfr1065.nox_humidity_factor_compression),
        ("1065.670-SI", cfr1065.nox_humidity_factor_spark),
    ],
)
def test_nox_humidity(example, factor):
    given = inputs(example)
    check(example, x_NOxcor=given["x_NOx"] * factor(intake_water_mol_mol=given["x_H2O"]))


def test_drift():
    given = inputs("1065.672-drift")
    corrected = cfr1065.drift_corrected(
        reading_ppm=given["x"],
        zero_reference_ppm=given["refzero"],
        span_reference_ppm=given["refspan"],
        pre_zero_ppm=given["prezero"],
        post_zero_ppm=given["postzero"],
        pre_span_ppm=given["prespan"],
        post_span_ppm=given["postspan"],
    )
    check("1065.672-drift", x_cor=corrected)


def test_power_and_specific_emission():
    given = inputs("1065.650-power")
    power = cfr1065.power(speed_rpm=np.array(given["n"]), torque_nm=np.array(given["T"]))
    check("1065.650-power", P=power)
    given = inputs("1065.650-b1")
    check("1065.650-b1", e=cfr1065.specific_emission(mass_g_h=given["m"], power_kw=given["W"]))


def test_steady_state_mode():
    given = inputs("1065.650-steady")
    rate = cfr1065.mass_rate(
        molar_mass_g_mol=given["M"], wet_ppm=1e6 * given["x"], exhaust_mol_h=3600 * given["n_exh"]
    )
    power = cfr1065.power(speed_rpm=given["n"], torque_nm=given["T"])
    specific = cfr1065.specific_emission(mass_g_h=rate, power_kw=power)
    # The text rounds to 0.514 g/s before it multiplies by 3600.
    rounding = {"m_h": 10, "e": 2.5}
    check("1065.650-steady", rounding, m_s=rate / 3600, m_h=rate, P=power, e=specific)


def test_carbon_masses():
    given = inputs("1065.643-masses")
    fluids = cfr1065.fluid_carbon(
        fluid_g=np.array(given["m_fluid"]), carbon_mass_ratio=np.array(given["w_C"])
    )
    check(
        "1065.643-masses",
        m_Cfluid=fluids.sum(),
        m_Cair=cfr1065.air_carbon(air_mol=given["n_int"], co2_mol_mol=given["x_CO2int"]),
        m_Cexh=cfr1065.exhaust_carbon(
            co2_g=given["m_CO2"], co_g=given["m_CO"], thc_g=given["m_THC"]
        ),
    )


def test_air_carbon_from_exhaust():
    given = inputs("1065.643-air-from-exhaust")
    air = cfr1065.intake_air_from_exhaust(
        exhaust_mol=given["n_exh"],
        water_mol_mol=given["x_H2Oexh"],
        excess_air_dry_mol_mol=given["x_dil_exhdry"],
        burnt_air_dry_mol_mol=given["x_int_exhdry"],
    )
    carbon = cfr1065.air_carbon(air_mol=air, co2_mol_mol=given["x_CO2int"])
    check("1065.643-air-from-exhaust", {"m_Cair": 0.6}, m_Cair=carbon)


def test_carbon_balance_errors():
    given = inputs("1065.643-errors")
    carbon_in = given["m_Cfluid"] + given["m_Cair"]
    error = cfr1065.carbon_balance_error(carbon_out_g=given["m_Cexh"], carbon_in_g=carbon_in) / 100
    grams = error * carbon_in
    # The text rounds the duration to 0.3339 h.
    rate = 3600 * grams / given["t"]
    check("1065.643-errors", {"e_aCrate": 2}, e_aC=grams, e_aCrate=rate, e_rC=error)


@pytest.mark.parametrize("example", ["1065.643-composite-transient", "1065.643-composite-modal"])
def test_composite_carbon_balance_error(example):
    given = {name: np.array(value) for name, value in inputs(example).items()}
    weights = given["WF"] / given["t"]
    error = cfr1065.carbon_balance_error(
        carbon_out_g=weights @ given["m_Cexh"],
        carbon_in_g=weights @ (given["m_Cfluid"] + given["m_Cair"]),
    )
    check(example, e_rCcomp=error / 100)


def test_carbon_balance_limits():
    power = inputs("1065.543-limits")["P_max"]
    check(
        "1065.543-limits",
        L_aC=cfr1065.carbon_mass_limit(max_power_kw=power),
        L_aCrate=cfr1065.carbon_rate_limit(max_power_kw=power),
    )


def test_esc_mass_step():
    given = inputs("ESC-mode4-mass-step")
    nox, co = (
        esc.mass_rate(u_ratio=esc.U[gas], wet_ppm=given[key], exhaust_kg_h=given["G_EXHW"])
        for gas, key in (("nox", "NOx_wet"), ("co", "CO_wet"))
    )
    check("ESC-mode4-mass-step", NOx=nox * given["K_HD"], CO=co)


def test_the_worksheets_humidity_factor_comes_from_a_unit_slip():
    assert worksheet.nox_humidity_factor(humidity_g_kg=0.0030343) == as_printed("0.74")
    assert worksheet.nox_humidity_factor(humidity_g_kg=3.0343) == as_printed("0.79838")


def test_the_worksheet_takes_hc_for_ch_in_its_carbon_flow():
    assert worksheet.carbon_flow(mass_g_h=1.517, molar_mass_g_mol=13.018) == as_printed("1.399", 1)


def test_so2_note():
    specific = so2.specific_emission(bsfc_g_kwh=206.1, sulfur_mass_pct=0.05)
    assert 1000 * specific == as_printed("205.894")
    assert so2.mass_rate(fuel_kg_h=0.2061, sulfur_mass_pct=0.05) == pytest.approx(specific)


@pytest.mark.parametrize(
    ("molar_mass", "coefficient"), [(46, "0.001587"), (28, "0.000966"), (13.882, "0.000479")]
)
def test_paper_table_1(molar_mass, coefficient):
    rate = paper.mass_rate(wet_ppm=1, molar_mass_g_mol=molar_mass, exhaust_kg_h=1)
    assert rate == as_printed(coefficient)


def test_paper_table_6():
    table = {series.name: series.to_numpy() for series in TABLE_6_HC_MOLAR_MASS}
    r = paper.hc_carbon_atoms(c_a_ratio=table["c_over_a"])
    s = paper.hc_hydrogen_atoms(c_a_ratio=table["c_over_a"])
    assert r == pytest.approx(table["r"], abs=5e-4)
    assert s == pytest.approx(table["s"], abs=5e-4)
    molar_mass = paper.hc_molar_mass(r_mol_mol=r, s_mol_mol=s)
    assert molar_mass == pytest.approx(table["hc_molar_mass_g_mol"], abs=5e-4)
    ratio = paper.gas_to_diesel_ratio(
        gas_kg_h=TABLE_3_KIT_A["gas_kg_h"].to_numpy(),
        diesel_kg_h=TABLE_3_KIT_A["diesel_kg_h"].to_numpy(),
    )
    assert ratio == pytest.approx(table["c_over_a"], rel=5e-4)
