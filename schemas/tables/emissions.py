"""Columns that the procedures compute, for modes and samples alike."""

from dynolake.schemas.column import integer, number, table, text
from dynolake.schemas.species import ALL_SPECIES, SPECIES, WET_GASES

EMISSION_COLUMNS = (
    number("speed_rpm", "rpm", "Engine speed"),
    number("torque_nm", "N m", "Brake torque"),
    number("power_kw", "kW", "Brake power: as logged, else from speed and torque"),
    number("fuel_kg_h", "kg/h", "Flow of the fuel in [fuel]"),
    number("gas_kg_h", "kg/h", "Gas flow used: metered, else solved (see gas_source)"),
    number("air_kg_h", "kg/h", "Wet air flow used: metered, else solved (see air_source)"),
    number("exhaust_kg_h", "kg/h", "Wet exhaust flow: metered, else air plus fuels"),
    number("humidity_g_kg", "g/kg", "Water per mass of dry intake air"),
    number("kw", "", "Dry-to-wet factor"),
    number("kh", "", "NOx humidity factor, not applied to nox_wet_ppm; null where uncorrected"),
    *(
        number(gas.column("wet"), gas.analyzer.unit, f"{gas.label} in wet exhaust")
        for gas in ALL_SPECIES.values()
        if gas.analyzer and gas.name in WET_GASES
    ),
    number("hc_molar_mass_g_mol", "g/mol", "Molar mass that the procedure gives hydrocarbons"),
    number("substitution_pct", "%", "The gas's share of the fuel energy"),
    number(
        "bsfc_g_kwh", "g/kWh", "Mass of both fuels per brake work; as logged only without a flow"
    ),
    number("carbon_balance_error_pct", "%", "100 (out - in)/in; null unless all flows are metered"),
    *(number(f"{key}_g_h", "g/h", f"{name} mass rate") for key, name in SPECIES.items()),
    *(
        number(f"{key}_g_kwh", "g/kWh", f"Specific {name}; null at zero or negative power")
        for key, name in SPECIES.items()
    ),
    number("nox_uncorrected_g_h", "g/h", "NOx mass rate without the humidity correction"),
    *(
        number(f"{key}_g_kg_fuel", "g/kg", f"{name} per mass of fuel; in samples only without flow")
        for key, name in SPECIES.items()
    ),
    number("excess_air_ratio", "", "Lambda: by metered flows, else by the exhaust, else as logged"),
    text("logged_species", "The species whose results are the test bed's logged mass rates"),
)

MODE_ONLY_COLUMNS = (
    number("oxygen_balance_error_pct", "%", "O2 read less O2 expected, in % of the intake's O2"),
    number("brake_efficiency_pct", "%", "Brake power over the fuels' lower heating power"),
    number("air_o2_pct", "%", "O2 fraction of the air, as element_balance finds it"),
    number("bmep_kpa", "kPa", "Brake mean effective pressure; needs displacement_l"),
    number("methane_slip_pct", "%", "CH4 in the exhaust, in % of the mass of the gaseous fuel"),
)

METHOD_COMPARISON = table(
    "method_comparison",
    "The procedures that suit the inputs and the fuel: a row per mode, procedure and species",
    integer("mode", "Operating point"),
    text("procedure", "The procedure"),
    text("species", "The species, such as nox"),
    number("g_h", "g/h", "Mass rate by that procedure"),
)

CYCLE_COMPARISON = table(
    "cycle_comparison",
    "Each cycle result against a second way to find it: a row per test, species and method",
    text("species", "As in cycle_results"),
    text("method", "exact_balance (for a test by dual_fuel), or logged (the test bed's mass rate)"),
    number("mass_g", "g", "The cycle's mass by that method: ours, changed by difference_pct"),
    number("g_kwh", "g/kWh", "The specific emission by that method, found in the same way"),
    number("difference_pct", "%", "100 (that method - ours)/ours, over the rows that have both"),
)
