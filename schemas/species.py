"""The exhaust's gases. One line gives a gas its channel, range, results, columns and label."""

from dataclasses import dataclass
from typing import Literal

GasUnit = Literal["%", "ppm", "ppmC1"]
_COLUMN_SUFFIX = {"%": "pct", "ppm": "ppm", "ppmC1": "ppmc1"}


@dataclass(frozen=True)
class Analyzer:
    """How a gas is logged. `low` and `high` bound a possible reading, with room for noise."""

    unit: GasUnit
    low: float
    high: float
    floor: float
    """The least expanded uncertainty of a reading: the zero error of a good analyzer."""
    spellings: tuple[str, ...] = ()
    """What logs call the gas, besides its own name."""
    is_soluble: bool = False
    """Whether a chiller takes some of it out with the water."""


@dataclass(frozen=True)
class Species:
    name: str
    """Its channel, the start of its columns, and its key in `limits`."""
    label: str
    analyzer: Analyzer | None = None
    """None for a species that is only calculated."""
    molar_mass_g_mol: float | None = None
    """None for a gas that is read only to serve the balances, and gets no mass rate."""
    description: str = ""
    part_of: str | None = None
    """The species that includes this one."""

    def column(self, state: str = "") -> str:
        """Return its concentration's column, such as `co_ppm`, or `co_wet_ppm` for "wet"."""
        assert self.analyzer is not None
        return "_".join(filter(None, (self.name, state, _COLUMN_SUFFIX[self.analyzer.unit])))


_HC_NAMES = ("thc", "uhc", "total hc", "hydrocarbons", "total hydrocarbons")
_NOX_NAMES = ("nox as no2", "nitrogen oxides", "oxides of nitrogen")
_SO2_NAMES = ("sulfur dioxide", "sulphur dioxide")
_HCHO_NAMES = ("ch2o", "h2co", "formaldehyde")

# Molar masses are those of 40 CFR 1065.1005; hydrocarbons count per carbon atom.
# fmt: off
_SPECIES = (
    Species("co2", "CO2", Analyzer("%", -0.05, 40, 0.002, ("carbon dioxide",)), 44.0095),
    Species("o2", "O2", Analyzer("%", -0.2, 23, 0.02, ("oxygen",))),
    Species("h2o", "H2O", Analyzer("%", -0.2, 45, 0.02), description="Exhaust water"),
    Species("co", "CO", Analyzer("ppm", -200, 200_000, 1.0, ("carbon monoxide",)), 28.0101),
    Species("hc", "HC", Analyzer("ppmC1", -100, 200_000, 0.4, _HC_NAMES), 13.875389,
            "Total hydrocarbons"),
    Species("ch4", "CH4", Analyzer("ppm", -100, 200_000, 0.4, ("methane",)), 16.0425,
            "Methane", part_of="hc"),
    Species("nox", "NOx", Analyzer("ppm", -20, 15_000, 0.5, _NOX_NAMES), 46.0055),
    Species("no", "NO", Analyzer("ppm", -20, 15_000, 0.5, ("nitric oxide",)), part_of="nox"),
    Species("no2", "NO2", Analyzer("ppm", -20, 5_000, 0.5, ("nitrogen dioxide",)), part_of="nox"),
    Species("so2", "SO2", Analyzer("ppm", -20, 10_000, 1.0, _SO2_NAMES, is_soluble=True), 64.0638),
    Species("nh3", "NH3", Analyzer("ppm", -20, 200_000, 1.0, ("ammonia",), is_soluble=True),
            17.03052, "Ammonia"),
    Species("n2o", "N2O", Analyzer("ppm", -20, 20_000, 0.5, ("nitrous oxide",)), 44.0128,
            "Nitrous oxide"),
    Species("hcho", "HCHO", Analyzer("ppm", -20, 5_000, 0.5, _HCHO_NAMES, is_soluble=True),
            30.02598, "Formaldehyde"),
    Species("h2", "H2", Analyzer("ppm", -200, 400_000, 10.0, ("hydrogen",)), 2.01588, "Hydrogen"),
    Species("co2e", "CO2e", description="CO2-equivalent"),
    Species("nmhc", "NMHC", None, 13.875389, "Non-methane hydrocarbons", part_of="hc"),
)
# fmt: on

ALL_SPECIES = {species.name: species for species in _SPECIES}
MOLAR_MASS_G_MOL = {each.name: each.molar_mass_g_mol for each in _SPECIES if each.molar_mass_g_mol}
SPECIES = {
    each.name: each.label
    for each in sorted(_SPECIES, key=lambda each: each.part_of is not None)
    if each.molar_mass_g_mol or not each.analyzer
}
"""The label of each species that has a mass rate, g/kWh and an uncertainty."""
WET_GASES = tuple(
    each.name for each in _SPECIES if each.analyzer and (each.name in SPECIES or each.name == "o2")
)
"""The gases whose wet concentration is published."""
BASIC_GASES = ("co2", "o2", "h2o", "co", "hc", "ch4", "nox", "no", "no2")
"""An open question about one of these holds a test. Any other gas loses only its own result."""
