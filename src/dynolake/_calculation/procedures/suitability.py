"""Whether a procedure's assumptions are true for a test's fuels."""

from dynolake._model.composition import ATOMIC_MASS
from dynolake._model.fuels import Fuel, fuels_of, ignition_of, is_gasoline
from dynolake.schemas.settings import Settings

# Fossil diesel, marine oil and paraffinic diesel, with up to about 20 % of biodiesel.
_DIESEL_H_C, _DIESEL_O_C = (1.6, 2.15), 0.025
# How far the hydrocarbons' mass per carbon atom may lie from the whole fuel's.
_PLAIN_WITHIN = 0.05
# Pipeline gas may contain this much nitrogen and CO2, which hardly change the exhaust's density.
_NATURAL_GAS_WITHIN = 0.10
# Methane contains 749 g of carbon per kg; biogas, alcohols and hydrogen blends have far less.
_NATURAL_GAS_CARBON_G_KG = 650
_NEGLIGIBLE_SULFUR = 0.005


def _is_diesel(settings: Settings) -> bool:
    """Whether [fuel] has the composition of a diesel fuel, and burns by compression ignition."""
    assert settings.fuel is not None
    fuel = fuels_of(settings)[0]
    carbon = fuel.carbon_mol_kg
    return (
        _DIESEL_H_C[0] * carbon <= fuel.hydrogen_mol_kg <= _DIESEL_H_C[1] * carbon
        and fuel.oxygen_mol_kg + fuel.nitrogen_mol_kg <= _DIESEL_O_C * carbon
        and not is_gasoline(settings.fuel)
        and ignition_of(settings) == "compression"
    )


def burns_diesel_alone(settings: Settings) -> bool:
    """Whether the engine runs on diesel, without a second fuel."""
    return settings.gas is None and _is_diesel(settings)


def _is_pure_hydrocarbon(fuel: Fuel, within: float = _PLAIN_WITHIN) -> bool:
    """Whether the fuel's hydrocarbons weigh as much per carbon atom as the whole fuel does."""
    unburnt = fuel.hydrocarbon_g_mol
    return unburnt is not None and abs(unburnt * fuel.carbon_mol_kg / 1000 - 1) < within


def objection_to_esc(settings: Settings) -> str | None:
    """Return why `esc` does not suit the fuels, or None if it does."""
    why = "its dry-to-wet factor and u values are for a compression-ignition engine on diesel"
    return None if burns_diesel_alone(settings) else why


def objection_to_element_balance(settings: Settings) -> str | None:
    """Return why `element_balance` does not suit the fuels, or None if it does."""
    why = "it is for a compression-ignition engine, and takes unburnt [fuel] for diesel, CH1.882"
    return None if _is_diesel(settings) else why


def objection_to_dual_fuel(settings: Settings) -> str | None:
    """Return why `dual_fuel` does not suit the fuels, or None if it does."""
    is_natural = all(
        _is_pure_hydrocarbon(gas, _NATURAL_GAS_WITHIN)
        and gas.carbon_mol_kg * ATOMIC_MASS["C"] > _NATURAL_GAS_CARBON_G_KG
        for gas in fuels_of(settings)[1:]
    )
    why = "it takes the exhaust to be as dense as air, which was shown for natural gas only"
    return objection_to_element_balance(settings) or (None if is_natural else why)


def objection_to_fuel_carbon(settings: Settings) -> str | None:
    """Return why `carbon_balance` and `eu_spark` do not suit the fuels, or None if they do."""
    if not all(map(_is_pure_hydrocarbon, fuels_of(settings))):
        return "it gives HC the whole fuel's mass per carbon atom, inerts and hydrogen included"
    if any((fuel.sulfur_fraction or 0) > _NEGLIGIBLE_SULFUR for fuel in fuels_of(settings)):
        return "it leaves sulfur out of the fuel's mass"
    return None
