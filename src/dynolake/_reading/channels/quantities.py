"""A column's unit and basis, from its heading, the settings and its values."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from dynolake._model.toml_text import quoted
from dynolake._model.unit_spellings import NO_UNIT, Unit, listed_unit, parse_unit
from dynolake._model.units import Conversion, conversion, suits, suits_by_reference, usual_units
from dynolake._reading.advice import set_sentence
from dynolake._reading.channels import vocabulary
from dynolake._reading.channels.columns import channel_settings
from dynolake._reading.context import Context, Question
from dynolake._reading.tables.header_units import factor_in, units_in, without_factor
from dynolake._reading.tables.headers import Header
from dynolake.schemas.channels import GASES, Basis
from dynolake.schemas.findings import InputError

_UNIT_IN_CELL = r"^[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?\s*([^\d\s.,eE].*)$"
REFERENCE_OXYGEN = re.compile(r"\d\s*(?:vol\W*)?%\s*O[2₂]", re.I)
_TOLD_APART = 3.0
"""Values tell two units apart only where these differ by more than this factor."""
_PEAK_QUANTILE = 0.95
"""The level of a column's highest readings, without its spikes."""


def unit_in_cells(channel: str | None, cells: pl.Series) -> str | None:
    """The one unit that is typed behind the numbers, as in "12.5 %"."""
    if cells.dtype != pl.String:
        return None
    typed = cells.str.extract(_UNIT_IN_CELL).drop_nulls().unique(maintain_order=True).head(50)
    units = {
        unit: text
        for text in typed
        if (unit := listed_unit(text)) and (channel is None or suits(channel, unit))
    }
    return next(iter(units.values())) if len(units) == 1 else None


def same_unit(first: Unit, second: Unit) -> bool:
    """Whether two units agree. One may say more: ppmC6 agrees with ppm, and Nm3/h with m3/h."""
    details = ((first.carbon_number, second.carbon_number), (first.gas_volume, second.gas_volume))
    return (
        first.dimension == second.dimension
        and abs(first.scale - second.scale) <= 1e-9 * first.scale
        and first.offset == second.offset
        and all(a == b or a is None or b is None for a, b in details)
    )


@dataclass(frozen=True)
class Quantity:
    """One column that feeds a channel."""

    channel: str
    header: Header
    context: Context
    line: int | None
    values: pl.Series | None = None
    """As logged, without error codes."""

    @property
    def _table(self) -> str:
        return f"channels.{self.channel}"

    def unit(self) -> str | None:
        """The unit that the settings state, else the heading's. A contradiction is noted."""
        stated = channel_settings(self.channel, self.context).unit
        if stated is not None:
            return self._against_heading(stated)
        if self._written and (self._other_units or self._is_scaled):
            self._doubt_heading()
        return self.header.unit

    @property
    def _written(self) -> Unit | None:
        return parse_unit(self.header.unit) if self.header.unit else None

    @property
    def _other_units(self) -> list[str]:
        """The units that the heading spells besides the one it is read in."""
        spelt = units_in(self.header, self.channel)
        return [unit for unit in spelt if not (self._written and _agree(unit, self._written))]

    @property
    def _is_scaled(self) -> bool:
        """Whether the heading holds a factor that is no part of a known unit."""
        text = self.header.text
        return bool(factor_in(text.replace(self.header.unit or "", "") if self._written else text))

    def _against_heading(self, stated: str) -> str | None:
        """A setting's unit; or the heading's, where that is the same and says more."""
        wanted, written = parse_unit(stated), self._written
        if wanted is None:
            return stated
        if written and same_unit(written, wanted) and not self._is_scaled:
            return self.header.unit if written.carbon_number or written.gas_volume else stated
        allowed = self._scaled_units()[:2] if self._is_scaled else self._other_units
        if any(_agree(unit, wanted) for unit in allowed):
            return stated
        if written or self._other_units or self._is_scaled:
            is_refuted = written is not None and self._is_refuted(stated, self.header.unit or "")
            self._overrule("unit", stated, is_refuted=is_refuted)
        else:
            self._doubt_setting(stated)
        return stated

    def _doubt_setting(self, stated: str) -> None:
        if better := [unit for unit in self._fitting() if self._is_refuted(stated, unit)]:
            message = (
                f'"{self.header.text}" ({self.channel}) is read in {stated}, as the settings say, '
                f"but {self._values()}, which fits {better[0]} rather. If so, set [{self._table}] "
                f"unit = {quoted(better[0])}."
            )
            self._warn("unit_doubted", message)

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
        if self.channel in GASES and REFERENCE_OXYGEN.search(unit):
            cause = f"{name} is corrected to a reference oxygen, and so gives no mass rate."
            self._ask(finding.code, cause, {"ignore": [True]}, "Or name the column as measured.")
            return None
        if finding.code in ("unknown_unit", "missing_carbon_number"):
            self._ask_unit(finding.code, f"{name}: {finding.message.partition('. ')[0]}")
            return None
        self.context.report("error", finding.code, finding.message, self.line)
        return None

    def basis(self) -> Basis | None:
        """Dry or wet, for a gas and for a flow that says so."""
        header, stated = self.header, channel_settings(self.channel, self.context).basis
        if self.channel not in (*GASES, "air_flow", "exhaust_flow"):
            return None
        if stated and header.basis and stated != header.basis:
            self._overrule("basis", stated)
        if not stated and {"dry", "wet"} <= set(vocabulary.words(header.text)):
            remedy = set_sentence(self._table, {"basis": ["dry", "wet"]})
            self._warn(
                "basis_conflict", f'"{header.text}" is taken as dry, but says wet too. {remedy}'
            )
        basis = stated or header.basis
        if self.channel not in GASES:
            return basis
        # Water cannot be read in a dried sample.
        basis = basis or ("wet" if self.channel == "h2o" else self.context.settings.basis)
        if basis is None:
            cause = f'"{header.text}" ({self.channel}) does not say whether it is read dry or wet.'
            instead = "basis at the top of the settings serves for all gases."
            self._ask("missing_basis", cause, {"basis": ["dry", "wet"]}, instead)
        return basis

    def _doubt_heading(self) -> None:
        header, others = self.header, self._other_units
        what = f"names {others[0]} too" if others else "holds a factor"
        message = (
            f'"{header.text}" is read in {header.unit}, but {what}; {self._values()}. '
            + set_sentence(self._table, self._choices())
        )
        self._warn("unit_conflict", message)

    def _overrule(self, key: str, stated: str, *, is_refuted: bool = False) -> None:
        """A setting wins over a heading. It is beyond doubt once it names that very heading."""
        header, column = self.header, channel_settings(self.channel, self.context).column
        cause = f'[{self._table}] {key} is "{stated}", which contradicts "{header.text}"'
        if isinstance(column, int) or " ".join((column or "").split()) == header.text:
            self.context.report("info", f"{key}_conflict", f"{cause}, and is used.", self.line)
            return
        confirm = (
            f"If the heading is wrong, confirm that with column = {quoted(header.text)} there."
        )
        if is_refuted:
            cause += f", and {self._values()}."
            self._ask(
                "unit_conflict", cause, {"unit": self._fitting() or [header.unit or ""]}, confirm
            )
        else:
            self._warn(f"{key}_conflict", f"{cause}, and is used. {confirm} Else correct {key}.")

    def _ask_unit(self, code: str, cause: str) -> None:
        self._ask(code, f"{cause}; {self._values()}.", self._choices())

    def _choices(self) -> dict[str, list[str]]:
        """The units to choose from, and the column where the choice must overrule its heading."""
        header = self.header
        choices = {"unit": self._fitting() or self._candidates()}
        is_known = header.unit and parse_unit(header.unit)
        counts_carbon = self.channel == "hc" and is_known and suits("hc", is_known)
        if factor_in(header.text) or (is_known and not counts_carbon):
            choices["column"] = [header.text]
        return choices

    def _candidates(self) -> list[str]:
        """The units that the heading suggests, or else the usual ones."""
        header, spelt = self.header, list(units_in(self.header, self.channel))
        if scaled := self._scaled_units():
            return scaled
        start = re.split(r"[\s,@(]", header.unit or "")[0]  # of "mg/m3 at 0 degC"
        if (own := listed_unit(start)) and suits_by_reference(self.channel, own):
            return [start]
        if self.channel == "hc":  # "ppm" and "%" still lack the molecule that they count
            spelt = [f"{unit}C{n}" for unit in spelt for n in (1, 3, 6) if listed_unit(f"{unit}C1")]
        written = (header.unit or "").lower()  # "kg/m" is more likely kg/min than kg/s
        return spelt or sorted(
            usual_units(self.channel), key=lambda unit: not unit.lower().startswith(written)
        )

    def _scaled_units(self) -> list[str]:
        """The heading's unit times its factor, divided by it, and bare; none without a factor."""
        header = self.header
        texts = (without_factor(f"({header.unit or ''})"), *units_in(header, self.channel))
        factor, unit = factor_in(header.text), next(filter(listed_unit, texts), None)
        return [f"x{factor:g} {unit}", f"x{1 / factor:g} {unit}", unit] if factor and unit else []

    def _fitting(self) -> list[str]:
        return [unit for unit in self._candidates() if self._fits(unit) is not False]

    def _fits(self, unit: str) -> bool | None:
        """Whether the values are usual in that unit; None where that cannot be told."""
        if self.channel == "hc" and listed_unit(f"{unit}C1"):
            unit += "C1"
        try:
            found = conversion(self.channel, unit, self.context.settings)
        except InputError:
            return None
        usual = vocabulary.numbers(found.channel, "usual_peak")
        peak = None if self.values is None else self.values.quantile(_PEAK_QUANTILE, "higher")
        if peak is None or not usual:
            return None
        return usual[0] <= peak * found.scale + found.offset <= usual[1]

    def _is_refuted(self, stated: str, other: str) -> bool:
        """Whether the values are unusual in the stated unit, and usual in a very different one."""
        if self._fits(stated) is not False or not self._fits(other):
            return False
        first, second = parse_unit(stated), parse_unit(other)
        assert first is not None and second is not None
        ratio = first.scale / second.scale
        return first.offset != second.offset or max(ratio, 1 / ratio) > _TOLD_APART

    def _values(self) -> str:
        numbers = np.zeros(0) if self.values is None else self.values.drop_nulls().to_numpy()
        if not len(numbers):
            return "it has no values"
        low, high = numbers.min(), numbers.max()
        return f"it reads {low:.4g}" + (f" to {high:.4g}" if high > low else "")

    def _ask(
        self,
        code: str,
        cause: str,
        choices: dict[str, list[str]] | dict[str, list[bool]],
        instead: str = "",
    ) -> None:
        self.context.ask(Question(code, cause, choices, self._table, self.line, instead))

    def _warn(self, code: str, message: str) -> None:
        self.context.report("warning", code, message, self.line, channels=(self.channel,))


def _agree(text: str, unit: Unit) -> bool:
    return (own := parse_unit(text)) is not None and same_unit(own, unit)
