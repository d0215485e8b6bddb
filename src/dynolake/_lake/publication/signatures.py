"""The tables `signatures` and `signed_values`: what was signed, and whether it is still current."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import duckdb
import polars as pl

from dynolake._lake.publication.history import describe_changes, stored_values
from dynolake._lake.publication.rows import frame_of, parse_time, to_json
from dynolake._lake.publication.warehouse import Draft
from dynolake._lake.storage.ledger import WITHDRAWN, Arrival, Ledger, Publication, Signature
from dynolake._lake.storage.revision import Revision
from dynolake._model.frames import conform
from dynolake._model.wording import counted, listed
from dynolake.schemas.species import SPECIES
from dynolake.schemas.tables.provenance import SIGNATURES, SIGNED_VALUES

_WARNINGS = """
    SELECT code, message FROM findings WHERE test_id = $1 AND severity = 'warning'
    UNION ALL SELECT kind, message FROM alerts WHERE test_id = $1
    UNION ALL SELECT 'accepted', accepted FROM tests WHERE test_id = $1 AND accepted <> ''
    UNION ALL SELECT 'declared', name || ': ' || (settings -> 'declared' ->> name)
        FROM requirements JOIN tests USING (test_id) WHERE test_id = $1 AND outcome = 'declared'
    UNION ALL SELECT 'requirements', verdict_note FROM tests
        WHERE test_id = $1 AND verdict_note <> ''"""
_ENGINEERS_STATEMENTS = ("accepted", "declared")
_NOT_COMPARED = ("cell_drift", "unlike_earlier", "history_damaged", "requirements")
"""These are recorded but outdate nothing: they follow from other tests, or are no warning."""
_EXPLANATIONS = ("verdict_reason", "note", "source")
"""Columns of sentences, which a release may word differently."""
_CYCLE_UNITS = {
    "g_kwh": "g/kWh",
    "count_kwh": "per kWh",
    "g_km": "g/km",
    "final_g_kwh": "g/kWh (final)",
    "mass_g": "g",
}
_IS_CYCLE_RESULT = pl.col("quantity").is_in(list(_CYCLE_UNITS)) & pl.col("species").is_not_null()
_IS_MODE_RESULT = pl.col("quantity").is_in([f"{name}_g_h" for name in SPECIES])
_SMALLEST_SHOWN_CHANGE = 5e-5  # A smaller one would print as 0.00 %.
_OLD, _NEW = pl.col("value"), pl.col("value_right")


def read_signed_state(warehouse: duckdb.DuckDBPyConnection, test_id: str) -> dict[str, Any]:
    """Give the test's `verdict`, `tested_at` and `warnings`, as a signature records them."""
    query = "SELECT coalesce(verdict, status), tested_at::VARCHAR FROM tests WHERE test_id = ?"
    ((verdict, tested_at),) = warehouse.execute(query, [test_id]).fetchall()
    rows = warehouse.execute(_WARNINGS, [test_id]).fetchall()
    warnings = [{"code": code, "message": message} for code, message in rows]
    return {"verdict": verdict, "tested_at": tested_at, "warnings": warnings}


def write_signatures(draft: Draft, ledger: Ledger, test_ids: Container[str]) -> None:
    """Write the rows of these tests' signatures again, compared with their present results."""
    signatures = [each for each in ledger.signatures if each.test_id in test_ids]
    draft.remove([each.test_id for each in signatures], (SIGNATURES.name, SIGNED_VALUES.name))
    read_values = cache(partial(stored_values, ledger.lake))

    def read_test_values(publication: Publication) -> pl.DataFrame | None:
        """Give the test's values in a publication, or None if their file is damaged."""
        stored = read_values(publication.values_object)
        return None if stored is None else stored.filter(test_id=publication.test_id)

    rows, values = [], []
    for signature in signatures:
        signed, present = (
            ledger.publications[signature.test_id][place] for place in (signature.publication, -1)
        )
        signed_at, then = parse_time(signature.signed_at), read_test_values(signed)
        if then is not None:
            values.append(then.with_columns(signed_at=signed_at, revision=pl.lit(signed.revision)))
        row = vars(signature) | {"signed_at": signed_at, "warnings": to_json(signature.warnings)}
        row["is_current"] = True
        if (signed.revision, signed.values_digest) != (present.revision, present.values_digest):
            state = read_signed_state(draft.database, signature.test_id)
            row |= _compare_with_present(ledger, signature, state, then, read_test_values(present))
        rows.append(row)
    draft.add(SIGNATURES.name, frame_of(rows, SIGNATURES.name))
    if values:
        draft.add(SIGNED_VALUES.name, conform(pl.concat(values), SIGNED_VALUES))


def _compare_with_present(
    ledger: Ledger,
    signature: Signature,
    state: Mapping[str, Any],
    then: pl.DataFrame | None,
    now: pl.DataFrame | None,
) -> dict[str, Any]:
    """Give the columns that mark a signature as outdated, or none if it is still current.

    It is current while the logs, labels, values, verdicts and warnings are the same.
    """
    publications = ledger.publications[signature.test_id]
    signed, present = publications[signature.publication], publications[-1]
    old, new = ledger.arrivals[signed.arrival_key], ledger.arrivals[present.arrival_key]
    is_upgrade = signed.calculation_version != present.calculation_version
    was, verdict = signature.verdict, state["verdict"]
    moved = [f"verdict {was} -> {verdict}"] if verdict != was else []
    if then is None or now is None:
        moved.append("the values cannot be compared; run `dynolake verify`")
    elif verdict not in ("held", WITHDRAWN):
        moved += _describe_moves(_changed_values(then, now, is_upgrade))
        moved += _describe_warning_changes(signature.warnings, state["warnings"], is_upgrade)
    has_same_date = signature.tested_at in (None, state["tested_at"])
    has_same_inputs = old.logs == new.logs and _labels(old) == _labels(new) and has_same_date
    if has_same_inputs and not moved:
        return {}
    return {
        "is_current": False,
        "outdated_by": describe_changes(ledger, signed, Revision.of(ledger, present)),
        "moved": "; ".join(moved) or "no signed value moved",
    }


def _labels(arrival: Arrival) -> list[object]:
    """Give the settings that name a test and its fuels, but enter no calculation."""
    settings = arrival.settings
    fuels = (settings.get(key) for key in ("fuel", "gas"))
    names = [fuel.get("name") if isinstance(fuel, dict) else None for fuel in fuels]
    return [*names, *(settings.get(key) or None for key in ("engine", "cell", "tested_at", "tags"))]


def _changed_values(then: pl.DataFrame, now: pl.DataFrame, is_upgrade: bool) -> pl.DataFrame:
    """Give the values that changed, went or came, with the present one as `value_right`.

    After an upgrade, reworded explanations do not count, nor do new columns that are no emissions.
    """
    key = ["table_name", "mode", "species", "quantity"]
    both = then.join(
        now, key, how="full", nulls_equal=True, coalesce=True, maintain_order="left_right"
    )
    if is_upgrade:
        was_signed = _OLD.is_not_null() | pl.col("value_text").is_not_null()
        both = both.filter(
            was_signed | _IS_CYCLE_RESULT | _IS_MODE_RESULT,
            ~pl.col("quantity").is_in(_EXPLANATIONS),
        )
    is_same_number = _OLD.eq_missing(_NEW) | _OLD.is_close(_NEW, abs_tol=1e-9, rel_tol=1e-7)
    is_same_text = pl.col("value_text").eq_missing(pl.col("value_text_right"))
    return both.filter(~(is_same_number.fill_null(False) & is_same_text))


def _describe_moves(changed: pl.DataFrame) -> Iterator[str]:
    """Describe the cycle results that moved and the mode that moved most, and count the rest."""
    is_visible = ((_NEW - _OLD).abs() > _SMALLEST_SHOWN_CHANGE * _OLD.abs()).fill_null(True)
    largest = changed.filter(is_visible).sort(
        (_NEW / _OLD - 1).abs(), descending=True, nulls_last=True, maintain_order=True
    )
    # Each species gets one figure: its g/kWh, if that moved.
    cycle = largest.filter(_IS_CYCLE_RESULT).sort(
        pl.col("quantity") != "g_kwh", maintain_order=True
    )
    described = cycle.unique("species", keep="first", maintain_order=True).vstack(
        largest.filter(_IS_MODE_RESULT).head(1)
    )
    for row in described.iter_rows(named=True):
        old, new, species = row["value"], row["value_right"], row["species"]
        name = SPECIES.get(species, species) or f"mode {row['mode']} {row['quantity']}"
        before = "none" if old is None else f"{old:.5g}"
        after = "none" if new is None else f"{new:.5g} {_CYCLE_UNITS.get(row['quantity'], 'g/h')}"
        share = f" ({100 * (new / old - 1):+.2f} %)" if old and new is not None else ""
        yield f"{name} {before} -> {after}{share}"
    if others := changed.height - described.height:
        size = ", none by as much as 0.01 %" if largest.is_empty() else ""
        yield counted(others, "other value" if described.height else "value") + size


def _describe_warning_changes(
    then: Sequence[dict[str, str]], now: Sequence[dict[str, str]], is_upgrade: bool
) -> Iterator[str]:
    """Name the warnings that came, went or changed. An upgrade may reword our own messages."""

    def count_warnings(warnings: Sequence[dict[str, str]]) -> Counter[tuple[str, str]]:
        """Count the warnings by code and message, or after an upgrade by code alone."""
        return Counter(
            (code, "" if is_upgrade and code not in _ENGINEERS_STATEMENTS else each["message"])
            for each in warnings
            if (code := each["code"]) not in _NOT_COMPARED
        )

    gone = {code for code, _ in count_warnings(then) - count_warnings(now)}
    came = {code for code, _ in count_warnings(now) - count_warnings(then)}
    for verb, codes in (("added", came - gone), ("removed", gone - came), ("changed", came & gone)):
        if codes:
            yield f"warnings {verb}: {listed(sorted(codes))}"
