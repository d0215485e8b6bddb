"""Whether a transient's readings are in step, judged by what moving them would do."""

from collections.abc import Iterator

import numpy as np

from dynolake._checks.check import Check
from dynolake._checks.engine.response import NEGLIGIBLE_PCT, USUAL_UNCERTAINTY_PCT, slow_answers
from dynolake._checks.engine.survey import Rows, Survey
from dynolake._model.units import setting_name
from dynolake._model.wording import listed, percent, species_name
from dynolake.schemas.channels import CHANNEL_OF_COLUMN
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.species import SPECIES

_ESTIMATE_SLACK = 1.25
_DIRTIEST = 1.5
"""Times the test's mean rate."""


def _judge(survey: Survey) -> Iterator[Finding]:
    if not survey.lags:
        return
    moves = _moves_pct(survey.recalculated({}), survey.rows)
    moves = {species: move for species, move in moves.items() if abs(move) > NEGLIGIBLE_PCT}
    if not moves:
        return
    uncertainty = {
        row["species"]: 100 * row["u95_g_kwh"] / abs(row["g_kwh"])
        for row in survey.test.tables["cycle_results"].to_dicts()
        if row["u95_g_kwh"] and row["g_kwh"]
    }
    matters = any(abs(moves[s]) > uncertainty.get(s, USUAL_UNCERTAINTY_PCT) for s in moves)
    lags = {setting_name(CHANNEL_OF_COLUMN[c].name): lag for c, lag in survey.lags.items()}
    applied = dict(survey.test.tables["alignment"].select("channel", "delay_s").rows())
    worst = max(moves, key=lambda species: abs(moves[species]))
    longest = max(lags.values(), key=abs)
    remedy = ", ".join(
        f'{name}.delay = "{applied.get(name, 0.0) + lag:.1f} s"' for name, lag in lags.items()
    )
    # The log lacks the gases of as long as they lag, and those may have been the dirtiest.
    unseen_pct = 100 * _DIRTIEST * abs(longest) / survey.weights.sum() if matters else 0.0
    yield Finding(
        "warning" if matters else "info",
        "delay",
        f"{listed(lags)} {'lag' if longest > 0 else 'lead'}{'s' * (len(lags) == 1)} the engine by "
        f"{'up to ' * (len(set(lags.values())) > 1)}{abs(longest):.1f} s. Taking that delay out "
        f"would {'raise' if moves[worst] > 0 else 'lower'} {species_name(worst)} by "
        f"{percent(abs(moves[worst]))}. Measure each delay, or set under [channels]: {remedy}.",
        doubts=tuple(
            Doubt(each, _ESTIMATE_SLACK * abs(move) + unseen_pct) for each, move in moves.items()
        ),
        channels=tuple(lags),
    )


def _moves_pct(now: Rows, in_step: Rows) -> dict[str, float]:
    """How far each species' total would move, over the time that both have."""
    moves = {}
    for species in SPECIES:
        if now.has(column := f"{species}_g_h"):
            both = np.isfinite(now[column] + in_step[column])
            if (total := now[column][both].sum()) > 0:
                moves[species] = float(100 * (in_step[column][both].sum() / total - 1))
    return moves


def _is_possible(survey: Survey) -> bool:
    logged = (CHANNEL_OF_COLUMN.get(column) for column in survey.test.aligned.columns)
    families = {channel.family for channel in logged if channel}
    has_engine = not families.isdisjoint({"engine", "flow"})
    return survey.is_transient and "gas" in families and has_engine and survey.load_changes


DELAY: Check[Survey] = Check(
    name="delay",
    expects="No reading lags the engine by enough to move a result beyond its uncertainty",
    codes=("delay_declined", "delay_uncertain"),
    judge=lambda survey: (*_judge(survey), *slow_answers(survey)),
    needs="a transient with gases and a changing load",
    is_possible=_is_possible,
)
