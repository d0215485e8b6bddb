"""Whether redundant readings agree, and the likely cause where they do not."""

import re
from collections.abc import Iterator

import numpy as np

from dynolake._calculation.solver.balance import AIR_MOL_KG, AIR_O2
from dynolake._calculation.solver.estimate import estimate
from dynolake._calculation.solver.instruments import INPUTS
from dynolake._calculation.solver.problem import Problem
from dynolake._calculation.solver.rows import Rows
from dynolake._calculation.solver.stage import Solution
from dynolake._checks.check import EVERY_RESULT, Check
from dynolake._checks.procedure.remarks import rows_in_words
from dynolake._checks.solver.diagnosis import Diagnosis, Suspect, diagnose
from dynolake._checks.solver.effects import affected_rows, doubts_of_suspects
from dynolake._checks.solver.wording import instrument_name, single_mode
from dynolake._model.frames import column_values
from dynolake._model.units import setting_name
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import ALL_SPECIES

_MOST_WORDS = 45
"""A longer warning is not read to its end."""
_MILD_IMBALANCE = 0.10
"""Up to this, a disagreement that nothing explains is taken for scatter, which moves the results by
twice as much at most. Beyond it, the readings may not belong together at all."""


def _check_readings_agree(solution: Solution) -> Iterator[Finding]:
    """Warn if the flows and the gas readings do not fit one element balance."""
    problem, rows = solution.steady, solution.thinned
    assert problem is not None
    diagnosis = diagnose(problem, rows.settings)
    if diagnosis is None:
        return
    suspects = diagnosis.suspects
    places = {suspect.only_rows for suspect in suspects} or {diagnosis.unexplained_rows or None}
    confined = places.pop() if len(places) == 1 else None
    span_s = None
    if confined and not rows.are_modes:
        time_s = column_values(rows.frame, "time_s")[affected_rows(solution, confined)]
        span_s = float(time_s[0]), float(time_s[-1])
    if diagnosis.is_explained:
        doubts = doubts_of_suspects(solution, suspects)
    else:
        doubts = _doubts_of_imbalance(problem)
    names = (name for suspect in suspects for name in _channels_at_fault(suspect, problem))
    yield Finding(
        "warning",
        "readings_disagree",
        _message(rows, diagnosis, problem.instruments.balance.read_wet),
        mode=single_mode(rows, confined or ()),
        doubts=doubts,
        channels=tuple(dict.fromkeys(names)) or None,
        span_s=span_s,
    )


def _doubts_of_imbalance(problem: Problem) -> tuple[Doubt, ...]:
    """Return twice the largest imbalance of any row as a doubt, or no size if it is too large."""
    found = estimate(problem, np.full(len(problem), True), None, are_modes=True)
    values, balance = problem.values(problem.readings), problem.instruments.balance
    for name, solved in (("gas", found.gas), ("air", found.air)):
        if name in values:
            values[name] = np.where(problem.lacks(name), solved, values[name])
    products, air_mol_h = balance.products(values), values["air"] * AIR_MOL_KG
    whole = {"co2": products.co2, "o2": AIR_O2 * air_mol_h, "h2o": products.h2o}
    whole |= {"exhaust": values["air"], "exhaust_moles": air_mol_h}
    equations = problem.instruments.equations
    shares = balance.misclosures(values) / [whole[problem.instruments.names[i]] for i in equations]
    worst = float(np.max(abs(shares), where=~problem.missing[equations], initial=0))
    return (Doubt(None, round(200 * worst, 1)),) if worst <= _MILD_IMBALANCE else EVERY_RESULT


def _channels_at_fault(suspect: Suspect, problem: Problem) -> list[str]:
    """Return the channels that a suspected fault affects. A leak dilutes every gas."""
    names = problem.instruments.names
    if suspect.kind == "leak":
        return [name for name in names if name in ALL_SPECIES]
    return [INPUTS[name].channel for name in suspect.names if name in INPUTS]


def _message(rows: Rows, diagnosis: Diagnosis, read_wet: frozenset[str]) -> str:
    """Describe the disagreement, with as many causes and sizes as fit into a warning."""
    causes = [_describe_cause(rows, suspect, read_wet) for suspect in diagnosis.suspects]
    shorter = causes[:1] + [re.sub(r" \(about [^)]*\)", "", cause) for cause in causes[1:]]
    start, end = "The flows and the gas readings disagree", ""
    if diagnosis.is_explained:
        label = "The likely cause is" if len(causes) == 1 else "The cause may be"
    else:
        start, label = f"{start}, and no single fault explains it", "The nearest is"
        if diagnosis.unexplained_rows and rows.are_modes:
            end = f" Readings disagree in {rows_in_words(rows.frame, diagnosis.unexplained_rows)}."
    end += " Check the instruments" + ("" if rows.are_modes else ", their delays")
    end += " and [uncertainty]."
    for named in (causes, *(shorter[:count] for count in range(len(causes), -1, -1))):
        text = f"{start}. {label} {'; or '.join(named)}.{end}" if named else f"{start}.{end}"
        if len(text.split()) <= _MOST_WORDS:
            break
    return text


def _describe_cause(rows: Rows, suspect: Suspect, read_wet: frozenset[str]) -> str:
    """Describe one suspected fault, with its size and where it occurs."""
    name = suspect.names[0]
    amount = f"about {100 * abs(suspect.size):.{int(suspect.size < -0.99)}f} %"
    match suspect.kind:
        case "gain":
            what = instrument_name(INPUTS[name].channel)
            if name in ALL_SPECIES:
                what += " or its unit" if suspect.is_too_far_for_a_span else "'s span"
            cause = f"{what} ({amount} {'high' if suspect.size > 0 else 'low'})"
        case "leak":
            cause = f"a leak in the sample line ({amount} air)"
        case "gas_on":
            cause = f"gas that flowed although its flow is zero (about {suspect.size:.2g} kg/h)"
        case "composition":
            direction = "more" if suspect.size > 0 else "less"
            cause = f"the fuel's composition ({amount} {direction} hydrogen)"
        case "basis":
            other = "dry" if name in read_wet else "wet"
            keys = " and ".join(f"[channels.{setting_name(gas)}]" for gas in suspect.names)
            cause = f'a wrong dry/wet setting (try basis = "{other}" in {keys})'
    if suspect.only_rows is None:
        return cause
    if rows.are_modes:
        return f"{cause} in {rows_in_words(rows.frame, suspect.only_rows)}"
    return f"{cause} from about {rows.frame['time_s'][min(suspect.only_rows)]:g} s"


READINGS_AGREE: Check[Solution] = Check(
    name="readings_agree",
    expects="The flows and the exhaust's composition fit one element balance, within 3.2 standard "
    "errors of the instruments' stated accuracy (our own limit)",
    codes=("readings_disagree",),
    judge=_check_readings_agree,
    needs="raw exhaust, the fuel flow, and two of CO2, O2, water and an air or exhaust flow (three "
    "where the gas is not metered)",
    is_possible=lambda solution: solution.steady is not None,
    is_cross_check=True,
)
