"""Bags and filters as columns beside the aligned readings, and errors in their settings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from dynolake._calculation.sampling import filters, given
from dynolake._calculation.sampling.flows import has_flow, particle_tunnel
from dynolake._model.frames import Array
from dynolake._model.measurements import Measurements, Outcome
from dynolake._model.stated import stated_reading
from dynolake._model.wording import counted
from dynolake.schemas.channels import CHANNELS
from dynolake.schemas.findings import Finding, InputError, refusal
from dynolake.schemas.settings import Settings
from dynolake.schemas.settings.sampling import FilterSettings
from dynolake.schemas.tables.sampling import FILTERS

_FOR_TUNNELS = (None, "cfr1065", "iso8178", "esc", "eu_spark")
_SUPPLY = (
    'Name its column, as in [channels.{0}] column = "...", or give it under [constants]. A volume '
    'also needs its conditions there, as in reference = "20 degC, 101.325 kPa".'
)


def with_batch_samples(data: Measurements, settings: Settings) -> Outcome:
    """Add a column for each bag, background and filter. Raises `InputError` for a misfit.

    A bag takes the place of its gas's logged reading, which moves to `GAS_continuous`.
    """
    if not (settings.is_dilute or settings.bag or settings.pm or settings.pn):
        return Outcome(data)
    if errors := [Finding("error", *each) for each in _setting_errors(data, settings)]:
        raise InputError(*errors)
    for gas, texts in settings.bag.items():
        data = _with_bag(data, gas, texts, settings)
    for name, texts in settings.background.items():
        key = f"[background] {name}"
        for_column = [given.background(name, text, settings) for text in given.as_list(texts)]
        if len({column for column, _ in for_column}) > 1:
            raise refusal("bad_setting", f"{key} mixes units by mass and by moles. Use one.")
        values = [value for _, value in for_column]
        data = _with_column(data, for_column[0][0], values, key, by_mode=isinstance(texts, list))
    pm = settings.pm
    if pm and pm.co2 is not None:
        co2 = [
            stated_reading("[pm] co2", "co2", text, settings)[1] for text in given.as_list(pm.co2)
        ]
        data = _with_column(data, "given_co2_pct", co2, "[pm] co2", by_mode=True)
    return _with_filters(data, pm, settings) if pm and pm.is_weighed else Outcome(data)


def _setting_errors(data: Measurements, settings: Settings) -> Iterator[tuple[str, str]]:
    """The code and message of each error in the settings of bags, filters and tunnels."""
    pm = settings.pm
    if settings.bag and not settings.is_dilute:
        yield "bad_setting", 'A [bag] is of diluted exhaust. Set sampling = "dilute", or remove it.'
    if settings.is_dilute and settings.procedure not in _FOR_TUNNELS:
        yield (
            "bad_setting",
            f'procedure = "{settings.procedure}" is for raw exhaust. With sampling = "dilute", set '
            '"cfr1065", or "iso8178" for the EU\'s formulas.',
        )
    if pm and pm.sampled is not None and not pm.is_weighed:
        yield "bad_setting", "[pm] sampled is set, but no filter. Add gain, or tare and gross."
    if pm and pm.is_weighed and pm.tunnel is None and not settings.is_dilute:
        yield (
            "bad_setting",
            '[pm] does not say how it was diluted. Set tunnel = "full" or "partial".',
        )
    else:
        yield from _tunnel_errors(data.columns, settings)


def _tunnel_errors(columns: list[str], settings: Settings) -> Iterator[tuple[str, str]]:
    """The code and message for each tunnel that is ambiguous or lacks a flow."""
    pm = settings.pm
    tunnels: set[str | None] = {"full"} if settings.is_dilute else set()
    tunnels |= {particle_tunnel("pm", columns, settings)} if pm and pm.is_weighed else set()
    if settings.pn and "pn_per_cm3" in columns:
        tunnels.add(particle_tunnel("pn", columns, settings))
    if None in tunnels:
        yield (
            "bad_setting",
            'A dilute_flow is logged, but [pn] does not say where it counts. Set tunnel = "full", '
            '"partial", or "none" for raw exhaust.',
        )
    if {"full", "partial"} <= tunnels:
        yield (
            "bad_setting",
            "The settings name both a full-flow and a partial-flow tunnel, and dilute_flow can be "
            "only one's. Correct `tunnel` or `sampling`, or give each tunnel a [parts.NAME].",
        )
    elif "full" in tunnels or ("partial" in tunnels and not (pm and pm.co2)):
        wanted = ("dilute", "dilution_air") if "partial" in tunnels else ("dilute",)
        for name in (f"{flow}_flow" for flow in wanted if not has_flow(flow, columns)):
            yield "missing_input", f"The tunnel needs {name}. {_SUPPLY.format(name)}"


def _with_column(
    data: Measurements, column: str, values: Sequence[float] | Array, key: str, *, by_mode: bool
) -> Measurements:
    """Add a column: one value for all rows, or one for each mode."""
    count = 0 if data.modes is None else data.modes.height
    if not by_mode or (len(values) == 1 and count <= 1):
        return data.map(lambda frame: frame.with_columns(pl.lit(float(values[0])).alias(column)))
    if data.modes is None or len(values) != count:
        raise refusal(
            "bad_setting",
            f"{key} has {counted(len(values), 'value')}, and the test {counted(count, 'mode')}. "
            + ("Give a list with one for each mode." if count > 1 else "Give one, without a list."),
        )
    of_mode = pl.col("mode").replace_strict(data.modes["mode"], list(values), default=None)
    return data.map(lambda frame: frame.with_columns(of_mode.cast(pl.Float64).alias(column)))


def _with_bag(
    data: Measurements, gas: str, texts: str | list[str], settings: Settings
) -> Measurements:
    """The data with a bag's reading as the gas's concentration."""
    key, column = f"[bag] {gas}", CHANNELS[gas].column
    basis = given.basis(texts) or settings.channel(gas).basis or settings.basis
    basis = basis or data.basis.get(gas)
    if basis is None:
        raise refusal(
            "missing_basis",
            f'Nothing says whether the bag\'s {gas} is read dry or wet. Set basis = "dry" or '
            '"wet", or write it after the unit, as in "17.2 ppm wet".',
        )
    if column in data.columns:
        data = data.map(lambda frame: frame.rename({column: f"{gas}_continuous"}))
    values = [given.reading(key, gas, text, settings)[1] for text in given.as_list(texts)]
    return replace(
        _with_column(data, column, values, key, by_mode=True), basis=data.basis | {gas: basis}
    )


def _with_filters(data: Measurements, pm: FilterSettings, settings: Settings) -> Outcome:
    """The data with each filter's gain and sampled amount, and the table `filters`."""
    drawn = filters.stated_sample(pm, settings) or filters.logged_sample(data)
    if drawn is None or (pm.is_by_mode and drawn.by_mode is None):
        example = '["0.23 kg", "0.12 kg", ...]' if pm.is_by_mode else '"36 mol"'
        raise refusal(
            "missing_input",
            f"Nothing says how much went through {'each' if pm.is_by_mode else 'the'} filter. Set "
            f"[pm] sampled = {example}, or log pm_sampled: as an amount, or in a time series "
            "also as a flow.",
        )
    if not drawn.total > 0:
        message = "By the sample's amount, nothing went through the filter. Check [pm] sampled, or "
        raise refusal("missing_input", f"{message}that pm_sampled has a reading in every mode.")
    if drawn.by_mode is not None:
        data = _with_column(data, "filter_mode_sample", drawn.by_mode, "[pm] sampled", by_mode=True)
    amounts = drawn.by_mode if drawn.by_mode is not None and pm.is_by_mode else [drawn.total]
    columns, table = _filter_gains(pm, settings)
    columns[f"filter_sampled_{drawn.unit}"] = np.array(amounts)
    for column, values in columns.items():
        key = "[pm] gain" if pm.gain else "[pm] gross"
        data = _with_column(data, column, values, key, by_mode=pm.is_by_mode)
    unit, scale = ("kg", 1) if drawn.unit == "kg" else ("mol", 1000)
    rows = pl.DataFrame(table | {f"sampled_{unit}": scale * np.array(amounts)}, nan_to_null=True)
    if data.modes is not None and rows.height == data.modes.height:
        rows = rows.with_columns(data.modes["mode"])
        data = replace(data, modes=data.modes.with_columns(filter_is_own=1.0))
    return Outcome(data, tables={FILTERS.name: rows})


def _filter_gains(
    pm: FilterSettings, settings: Settings
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Each filter's values for the calculation's columns, and for the table `filters`."""
    if pm.gain is not None:
        gains = np.array([given.milligrams("[pm] gain", text) for text in given.as_list(pm.gain)])
        return {"filter_gain_mg": gains}, {"gain_mg": gains}
    tare, gross = (filters.weighed(name, pm, settings) for name in ("tare", "gross"))
    columns = {"filter_gain_mg": gross.mg - tare.mg}
    for name, each in (("tare", tare), ("gross", gross)):
        columns |= {f"filter_{name}_mg": each.read_mg, f"filter_{name}_air_kg_m3": each.air_kg_m3}
    return columns, {"tare_mg": tare.mg, "gross_mg": gross.mg, "gain_mg": gross.mg - tare.mg}
