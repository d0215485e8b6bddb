"""How often a planted mistake passes or stays silent, and how often a sound test is doubted.

python -m benchmarks.mistakes [--kinds known later last] [--runs 12] [--sound 1000] [--seed 0]
python -m benchmarks.mistakes --real [--runs 3]    # planted in the real logs beside the checkout
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from itertools import count, islice

import numpy as np

import dynolake
from benchmarks.mistakes.kind import Kind
from benchmarks.mistakes.real import REAL_RUNS
from tests.support.engines import Run, simulate

OVER_LIMIT, SOUND_MARGIN, WRONG_BY = 1.03, 1.05, 0.05
CLEAR_OF_ZERO_G_KWH, SPIKE_TIMES = 0.05, 10


def planted(kind: Kind, seed: int) -> Iterator[tuple[int, Run, bool]]:
    """Endless runs with the mistake: each with its seed, and whether its log shows it."""
    for each in count(seed):
        run = simulate(each, form=kind.forms[each % len(kind.forms)])
        if run.has(*kind.needs):
            is_shown = kind.is_shown(run)
            run.settings["limits"] = {
                kind.species: float(run.true_g_kwh[kind.species] / OVER_LIMIT)
            }
            kind.plant(run)
            yield each, run, is_shown


def outcome(run: Run, species: str) -> tuple[bool, bool]:
    """Whether it passes, and whether its result is wrong without a warning."""
    try:
        results = run.calculate()
    except dynolake.InputError:
        return False, False
    found = dict(results.cycle_results.select("species", "g_kwh").rows()).get(species)
    is_wrong = found is not None and bool(abs(found / run.true_g_kwh[species] - 1) > WRONG_BY)
    return results.verdict == "pass", is_wrong and "warning" not in results.findings["severity"]


def score(kinds: tuple[Kind, ...], runs: int, seed: int) -> None:
    totals = {True: Counter[str](), False: Counter[str]()}
    for place, kind in enumerate(kinds):
        missed = []
        for each, run, is_shown in islice(planted(kind, seed + 1000 * place), runs):
            passes, is_silent = outcome(run, kind.species)
            totals[is_shown].update(runs=1, passes=passes, silent=is_silent)
            if is_shown and (passes or is_silent):
                missed.append(f"{each}{'P' * passes}{'S' * is_silent}")
        if missed:
            print(f"  {kind.name}: missed in seeds {' '.join(missed)}")
    for is_shown, total in totals.items():
        if runs := total["runs"]:
            print(
                f"{len(kinds)} kinds, {runs} logs that {'show' if is_shown else 'hide'} their "
                f"mistake: {total['passes']} wrong passes ({total['passes'] / runs:.1%}), "
                f"{total['silent']} silently wrong ({total['silent'] / runs:.1%})"
            )


def planted_in_real_log(kind: Kind, make: Callable[[int], Run], seed: int) -> Run | None:
    """The run with the mistake, 3 % over its limit; None if the log lacks or hides what it needs.

    The warnings of the untouched log are accepted, as its engineer would accept them.
    """
    run = make(seed)
    if run.form not in kind.forms or not run.has(*kind.needs, kind.species):
        return None
    sound = run.calculate()
    run.true_g_kwh = dict(sound.cycle_results.select("species", "g_kwh").rows())
    if not (run.true_g_kwh[kind.species] or 0) > CLEAR_OF_ZERO_G_KWH:
        return None
    accept = run.settings["accept"] = {}
    for code, names in sound.findings.filter(severity="warning").select("code", "channels").rows():
        entry = accept.setdefault(code, {"reason": "It is so in the untouched log"})
        entry |= {"channels": [*entry.get("channels", ()), *names.split(", ")]} if names else {}
    run.settings["limits"] = {kind.species: run.true_g_kwh[kind.species] / OVER_LIMIT}
    try:
        is_shown = kind.is_shown(run)
        kind.plant(run)
    except KeyError:
        return None
    return run if is_shown else None


def with_accepted_spike(run: Run) -> Run:
    """The run with one more fault, a spike of the torque, which is accepted.

    The limit falls by the spike's share of the work, so that the engine stays over it.
    """
    torque, speed = run.columns["torque"].copy(), run.columns["speed"]
    work = np.nansum(torque.clip(0) * speed)
    torque[len(torque) // 20] = SPIKE_TIMES * np.nanmax(torque)
    accept = run.settings["accept"] | {"no_jumps": {"reason": "Known", "channels": ["torque"]}}
    share = work / np.nansum(torque.clip(0) * speed)
    limits = {species: float(limit * share) for species, limit in run.settings["limits"].items()}
    settings = run.settings | {"accept": accept, "limits": limits}
    return replace(run, columns=run.columns | {"torque": torque}, settings=settings)


def score_real(kinds: tuple[Kind, ...], runs: int, seed: int) -> None:
    for make in REAL_RUNS:
        total = Counter[str]()
        for place, kind in enumerate(kinds):
            for each in range(seed + 1000 * place, seed + 1000 * place + runs):
                if (run := planted_in_real_log(kind, make, each)) is None:
                    continue
                passes, _ = outcome(run, kind.species)
                can_spike = (
                    run.form == "transient" and run.has("speed") and "spike" not in kind.name
                )
                accepted = passes or (
                    can_spike and outcome(with_accepted_spike(run), kind.species)[0]
                )
                total.update(runs=1, passes=passes, accepted=accepted)
                if accepted:
                    print(f"  {kind.name}: passes in seed {each}{' if accepted' * (not passes)}")
        print(
            f"{make.__name__}: {total['runs']} logs that show their mistake, {total['passes']} "
            f"wrong passes, {total['accepted']} with an unrelated warning accepted"
        )


def false_alarms(runs: int, seed: int) -> None:
    doubted = 0
    for each in range(seed, seed + runs):
        run = simulate(each)
        results = run.calculate(limits={"nox": float(run.true_g_kwh["nox"] * SOUND_MARGIN)})
        warnings = results.findings.filter(severity="warning")["message"].to_list()
        if warnings or results.verdict != "pass":
            doubted += 1
            print(f"  sound seed {each}: {results.verdict}. {' '.join(warnings)}")
    print(f"{runs} sound tests: {doubted} warned of or denied their pass ({doubted / runs:.1%})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="*", default=["known", "later", "last"])
    for flag, default in (("--runs", 12), ("--sound", 1000), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--real", action="store_true")
    arguments = parser.parse_args()
    groups = [getattr(import_module(f"{__package__}.{n}"), n.upper()) for n in arguments.kinds]
    if arguments.real:
        score_real(sum(groups, ()), arguments.runs, arguments.seed)
        raise SystemExit
    for kinds in groups:
        score(kinds, arguments.runs, arguments.seed)
    if arguments.sound:
        false_alarms(arguments.sound, arguments.seed)
