"""Whether a test has the cold and the hot run that its limits need, with the right weights."""

from collections.abc import Iterator

from dynolake._calculation.cycles.composite import hot_part
from dynolake._calculation.cycles.definitions import TRANSIENT, cycle_named
from dynolake._calculation.cycles.standards import regulation_of
from dynolake._checks.check import Check
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._model.parts import is_weighted_part, part_settings, part_weights
from dynolake._model.wording import listed
from dynolake.schemas.findings import Finding
from dynolake.schemas.settings import Settings

_WEIGHT_ROUNDING = 0.001


def _missing_cold_weight(run: Run) -> float | None:
    """The weight of the cold run that a single run lacks; None if its limits need none."""
    if is_weighted_part(run.settings) or not (run.weighting and run.limits and run.limits.rules):
        return None
    cycle = run.weighting.cycle
    is_meant = cycle.name in run.limits.cycles
    return cycle.cold_weights.get(regulation_of(run.settings) or "") if is_meant else None


def _check_runs(run: Run) -> Iterator[Finding]:
    """Find a missing cold run, or weighted parts that are no valid composite."""
    if cold := _missing_cold_weight(run):
        message = (
            "These limits apply to the composite of a cold and a hot run, and this is one run. Add "
            f'[parts.cold] with logs = "cold*" and weight = {cold:.4g}, and [parts.hot] with '
            f"weight = {1 - cold:.4g}."
        )
        yield Finding("warning", "cold_and_hot", message)
    elif problem := _composite_problem(run):
        yield Finding("warning", "cold_and_hot", problem, doubts=NO_VERDICT)
    else:
        yield from _note_shared_samples(run.settings)


def _note_shared_samples(settings: Settings) -> Iterator[Finding]:
    """Note a filter or bag that is set for the whole test, and so counts in every run."""
    if not (settings.pm or settings.bag):
        return
    first, *others = (part_settings(settings, name) for name in part_weights(settings))
    for key, is_sample in (("pm", first.pm and first.pm.is_weighed), ("bag", first.bag)):
        if is_sample and any(getattr(each, key) == getattr(first, key) for each in others):
            message = (
                f"The runs share the values of [{key}], though each has a sample of its own. "
                f"Give those in [parts.NAME.{key}]."
            )
            yield Finding("info", "cold_and_hot", message)


def _composite_problem(run: Run) -> str | None:
    """A message if the weighted parts are not different runs of one cycle, rightly weighted."""
    rows = run.rows("cycle_parts")
    cycles = {row["part"]: row["cycle"] for row in rows}
    if not rows:
        return "No species has a cycle result in every weighted part. See each part's findings."
    if len(set(cycles.values())) > 1:
        described = listed(f"{part} is the {cycle}" for part, cycle in cycles.items())
        return f"The weighted parts are not runs of one cycle: {described}. Check cycle."
    results = [tuple((r["amount"], r["work_kwh"]) for r in rows if r["part"] == p) for p in cycles]
    if len(set(results)) < len(results):
        return "Two weighted parts have the very same results. Give each its own files with logs."
    return _weights_problem(rows[0]["cycle"], run.settings)


def _weights_problem(name: str, settings: Settings) -> str | None:
    """A message if the runs' weights are not the regulation's, or look mistyped."""
    weights = part_weights(settings)
    total = sum(weights.values())
    cold = 1 - weights[hot_part(weights)] / total
    cycle = TRANSIENT if name == "custom" else cycle_named(name, settings)
    remedy = "Correct the parts' weights."
    if official := cycle.cold_weights.get(regulation_of(settings) or ""):
        mark = " ‡" if regulation_of(settings) in cycle.unconfirmed_weights else ""
        rule = f"the {name} under these rules has {official:.4g}{mark}"
        is_off = abs(cold - official) > _WEIGHT_ROUNDING
        return f"The cold run weighs {cold:.4g}, where {rule}. {remedy}" if is_off else None
    if len(weights) == 2 and cold > 0.5:
        return f"The cold run weighs {cold:.4g}, which is more than the hot run. {remedy}"
    is_ratio = all(weight % 1 == 0 for weight in weights.values())
    if not is_ratio and all(abs(total / whole - 1) > 2 * _WEIGHT_ROUNDING for whole in (1, 100)):
        return f"The weights add up to {total:g}, not 1 or 100. {remedy}"
    return None


COLD_AND_HOT: Check[Run] = Check(
    name="cold_and_hot",
    expects="Limits on a composite have a cold and a hot run of one cycle, with their regulation's "
    "weights",
    judge=_check_runs,
    needs="a cycle result",
    is_possible=lambda run: "cycle_parts" in run.test.tables or bool(_missing_cold_weight(run)),
    applies=lambda _: False,
)
