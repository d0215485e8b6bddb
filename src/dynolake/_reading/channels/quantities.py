"""A column's unit and basis, from its heading, the settings and its values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from dynolake._model.toml_text import quoted
from dynolake._model.unit_spellings import NO_UNIT, Unit, listed_unit, parse_unit
from dynolake._model.units import Conversion, conversion, suits, usual_units
from dynolake._reading.advice import set_sentence
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.columns import channel_settings
from dynolake._reading.channels.proposals import (
    REFERENCE_OXYGEN,
    fitting_units,
    scaled_units,
    values_fit,
)
from dynolake._reading.context import Context, Question
from dynolake._reading.tables.header_units import factor_in, units_in
from dynolake._reading.tables.headers import Header
from dynolake.schemas.channels import GASES, RATE_CHANNELS, Basis
from dynolake.schemas.findings import InputError

_UNIT_IN_CELL = r"^[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?\s*([^\d\s.,eE].*)$"
_DISTINCT_RATIO = 3.0
"""Values can decide between two units only if these differ by more than this factor."""


def unit_in_cells(channel: str | None, cells: pl.Series) -> str | None:
    """The unit that is typed behind the numbers, as in "12.5 %", if there is just one."""
    if cells.dtype != pl.String:
        return None
    typed = cells.str.extract(_UNIT_IN_CELL).drop_nulls().unique(maintain_order=True).head(50)
    units = {
        unit: text
        for text in typed
        if (unit := listed_unit(text)) and (channel is None or suits(channel, unit))
    }
    return next(iter(units.values())) if len(units) == 1 else None


def same_unit(first: Unit | None, second: Unit | None) -> bool:
    """Whether two units agree. One may say more: ppmC6 agrees with ppm, and Nm3/h with m3/h."""
    if first is None or second is None:
        return False
    details = ((first.carbon_number, second.carbon_number), (first.gas_volume, second.gas_volume))
    return (
        first.dimension == second.dimension
        and abs(first.scale - second.scale) <= 1e-9 * first.scale
        and first.offset == second.offset
        and all(a == b or a is None or b is None for a, b in details)
    )


@dataclass(frozen=True)
class Quantity:
    """One column that feeds a channel. Its methods report what is missing or contradictory."""

    channel: str
    header: Header
    context: Context
    line: int | None
    values: pl.Series | None = None
    """The numbers as they were logged, without error codes."""

    @property
    def _table(self) -> str:
        """The TOML table with this channel's settings."""
        return f"channels.{self.channel}"

    @property
    def _heading_unit(self) -> Unit | None:
        """The unit in the heading, if it is a known one."""
        return parse_unit(self.header.unit) if self.header.unit else None

    @property
    def _second_units(self) -> list[str]:
        """The units that the heading names besides the one that it is read in."""
        spelled = units_in(self.header, self.channel)
        return [unit for unit in spelled if not same_unit(parse_unit(unit), self._heading_unit)]

    @property
    def _has_factor(self) -> bool:
        """Whether the heading contains a factor, as in "CO/10", that is no part of a known unit."""
        known = self.header.unit if self._heading_unit else None
        return bool(factor_in(self.header.text.replace(known or "", "")))

    def unit(self) -> str | None:
        """The unit that the settings state, or else the heading's."""
        stated = channel_settings(self.channel, self.context).unit
        if stated is not None:
            return self._checked_stated_unit(stated)
        if self._heading_unit and (self._second_units or self._has_factor):
            others = self._second_units
            self._warn(
                "unit_conflict",
                f'"{self.header.text}" is read in {self.header.unit}, but '
                f"{f'names {others[0]} too' if others else 'contains a factor'}; "
                f"{self._range_text()}. {set_sentence(self._table, self._unit_choices())}",
            )
        return self.header.unit

    def _checked_stated_unit(self, stated: str) -> str | None:
        """The unit from the settings, after comparing it with the heading and the values."""
        wanted, written = parse_unit(stated), self._heading_unit
        if wanted is None:
            return stated
        if written and same_unit(written, wanted) and not self._has_factor:
            return self.header.unit if written.carbon_number or written.gas_volume else stated
        scaled = scaled_units(self.channel, self.header)[:2]
        allowed = scaled if self._has_factor else self._second_units
        if any(same_unit(parse_unit(unit), wanted) for unit in allowed):
            return stated
        if written or self._second_units or self._has_factor:
            is_refuted = written is not None and self._fits_better(self.header.unit or "", stated)
            self._report_contradiction("unit", stated, is_refuted=is_refuted)
        elif better := [unit for unit in self._fitting_units() if self._fits_better(unit, stated)]:
            self._warn(
                "unit_doubted",
                f'"{self.header.text}" ({self.channel}) is read in {stated}, as the settings say, '
                f"but {self._range_text()}, which fits {better[0]} better. If that is right, set "
                f"[{self._table}] unit = {quoted(better[0])}.",
            )
        return stated

    def conversion(self) -> tuple[str, Conversion] | None:
        """The column's unit and its conversion; or None, after asking for what is missing."""
        unit = self.unit() or (NO_UNIT if self.channel == "lambda" else None)
        name = f'"{self.header.text}" ({self.channel})'
        if unit is None:
            self._ask_unit("missing_unit", f"{name} has no unit")
            return None
        try:
            basis = channel_settings(self.channel, self.context).basis or self.header.basis
            return unit, conversion(self.channel, unit, self.context.settings, basis == "dry")
        except InputError as error:
            finding = error.findings[0]
        known = parse_unit(unit)
        if self.channel in GASES and REFERENCE_OXYGEN.search(unit):
            cause = f"{name} is corrected to a reference oxygen, and so gives no mass rate."
            self._ask(finding.code, cause, {"ignore": [True]}, "Or name the column as measured.")
        elif self.channel in RATE_CHANNELS and known and known.dimension == "mass_flow":
            cause = f"{name} is a mass rate in {unit}, and no concentration."
            rate = f"channels.{RATE_CHANNELS[self.channel].name}"
            instead = f"Then remove [{self._table}], or name the concentration there."
            choices = {"column": [self.header.text]}
            self.context.ask(Question(finding.code, cause, choices, rate, self.line, instead))
        elif finding.code in ("unknown_unit", "missing_carbon_number"):
            self._ask_unit(finding.code, f"{name}: {finding.message.partition('. ')[0]}")
        else:
            self.context.report("error", finding.code, finding.message, self.line)
        return None

    def basis(self) -> Basis | None:
        """Whether a gas, or a flow that says so, is read dry or wet."""
        header, stated = self.header, channel_settings(self.channel, self.context).basis
        if self.channel not in (*GASES, "air_flow", "exhaust_flow"):
            return None
        choices = {"basis": ["dry", "wet"]}
        if stated and header.basis and stated != header.basis:
            self._report_contradiction("basis", stated)
        if not stated and {"dry", "wet"} <= set(vocabulary.words(header.text)):
            cause = f'"{header.text}" is taken as dry, but says wet too.'
            self._warn("basis_conflict", f"{cause} {set_sentence(self._table, choices)}")
        basis = stated or header.basis
        unit = parse_unit(channel_settings(self.channel, self.context).unit or header.unit or "")
        if self.channel not in GASES or (unit and unit.dimension == "mass_flow"):
            return basis
        # Water cannot be read in a dried sample.
        basis = basis or ("wet" if self.channel == "h2o" else self.context.settings.basis)
        if basis is None:
            cause = f'"{header.text}" ({self.channel}) does not say whether it is read dry or wet.'
            instead = "basis at the top of the settings applies to all gases."
            self._ask("missing_basis", cause, choices, instead)
        return basis

    def _report_contradiction(self, key: str, stated: str, *, is_refuted: bool = False) -> None:
        """Report a setting that contradicts the heading. If it names the heading, it is a note."""
        header, column = self.header, channel_settings(self.channel, self.context).column
        cause = f'[{self._table}] {key} is "{stated}", which contradicts "{header.text}"'
        confirm = (
            f"If the heading is wrong, confirm that with column = {quoted(header.text)} there."
        )
        if isinstance(column, int) or " ".join((column or "").split()) == header.text:
            self.context.report("info", f"{key}_conflict", f"{cause}, and is used.", self.line)
        elif is_refuted:
            choices = {"unit": self._fitting_units() or [header.unit or ""]}
            self._ask("unit_conflict", f"{cause}, and {self._range_text()}.", choices, confirm)
        else:
            self._warn(f"{key}_conflict", f"{cause}, and is used. {confirm} Else correct {key}.")

    def _ask_unit(self, code: str, cause: str) -> None:
        """Ask for the column's unit, and propose those that fit its values."""
        choices = self._unit_choices()
        usual = ", ".join(usual_units(self.channel))
        instead = "" if choices["unit"] else f"No usual unit ({usual}) fits its heading and values."
        self._ask(code, f"{cause}; {self._range_text()}.", choices, instead)

    def _unit_choices(self) -> dict[str, list[str]]:
        """The units to choose from, and the column if the choice must override its heading."""
        choices, written = {"unit": self._fitting_units()}, self._heading_unit
        lacks_molecule = self.channel == "hc" and written and suits("hc", written)
        if factor_in(self.header.text) or (written and not lacks_molecule):
            choices["column"] = [self.header.text]
        return choices

    def _fitting_units(self) -> list[str]:
        """The units that fit the column's heading and values."""
        return fitting_units(self.channel, self.header, self.values, self.context.settings)

    def _fits_better(self, unit: str, stated: str) -> bool:
        """Whether the values are usual in `unit`, but not in the very different `stated` unit."""
        fits = (
            values_fit(self.channel, u, self.values, self.context.settings) for u in (stated, unit)
        )
        first, second = parse_unit(stated), parse_unit(unit)
        if list(fits) != [False, True] or first is None or second is None:
            return False
        ratio = first.scale / second.scale
        return first.offset != second.offset or max(ratio, 1 / ratio) > _DISTINCT_RATIO

    def _range_text(self) -> str:
        """The range of the values for a message, such as "it reads 0.01 to 0.13"."""
        numbers = np.zeros(0) if self.values is None else self.values.drop_nulls().to_numpy()
        if not len(numbers):
            return "it has no values"
        low, high = numbers.min(), numbers.max()
        return f"it reads {low:.4g}" + (f" to {high:.4g}" if high > low else "")

    def _ask(
        self, code: str, cause: str, choices: Mapping[str, Sequence[object]], instead: str = ""
    ) -> None:
        """Hold the test until one of the choices is set for this channel."""
        self.context.ask(Question(code, cause, choices, self._table, self.line, instead))

    def _warn(self, code: str, message: str) -> None:
        """Add a warning that doubts the results which depend on this channel."""
        self.context.report("warning", code, message, self.line, channels=(self.channel,))
