"""Whether a filter took its share of each moment, or of each mode."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dynolake._calculation.cycles.definitions import cycle_of
from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.cycles.validity.regression import least_squares
from dynolake._calculation.cycles.validity.tracking import FEWEST_POINTS
from dynolake._checks.check import Check
from dynolake._checks.sampling.evidence import Sampled, has_filter
from dynolake._model.frames import Array
from dynolake._model.wording import listed
from dynolake.equations import eu_dilution
from dynolake.schemas.findings import Doubt, Finding
from dynolake.schemas.settings import Settings

# 40 CFR 1065.545
_SEE_PCT, _STEADY_PCT, _DROPPED_SHARE = 3.5, 2.5, 0.05
_EU = "Regulation (EU) 2017/654, Annex VI"
# Its point 8.2.1.2. The standard error and the intercept are in % of the highest sample flow.
_EU_R2, _EU_SEE_PCT, _EU_INTERCEPT_PCT, _EU_LEAST_HZ = 0.95, 5, 2, 5
_PARTIAL_FLOW = "the tunnel's intake follows the exhaust flow"
_REMEDY = "Check the sampler's control, and the delay of both flows."
_WEIGHT_TOLERANCE = 0.005
_ESC_WEIGHT_TOLERANCE = 0.003
"""From memory ‡. The ESC's first mode, idle, keeps the usual tolerance."""
_NO_VALID_PM = (Doubt("pm", truth="unknown"),)


def _is_weighted(settings: Settings) -> bool:
    """Whether the test's cycle weights modes."""
    return (cycle := cycle_of(settings)) is not None and cycle.weights is not None


def _has_one_filter(settings: Settings) -> bool:
    """Whether a single filter sampled the whole test."""
    return settings.pm is not None and settings.pm.is_weighed and not settings.pm.is_by_mode


def _flow_pairs(test: Sampled) -> Iterator[tuple[str, Array, Array, Array]]:
    """Each sample flow with the flow that it must follow: their names, times and both values."""
    if not (test.is_series and has_filter(test.settings)):
        return
    tunnel = test.kg("dilute_kg_h")
    pairs = [("pm_sampled follows dilute_flow", test.kg("pm_sampled_kg_h"), tunnel)]
    if "partial_ratio" in test:
        pairs.append((_PARTIAL_FLOW, tunnel - test.kg("dilution_air_kg_h"), test["exhaust_kg_h"]))
    for names, sample, total in pairs:
        known = np.isfinite(sample + total)
        if known.any() and np.ptp(test["time_s"][known]) >= FEWEST_POINTS - 1:
            yield names, test["time_s"][known], sample[known], total[known]


def _without_outliers(misses: Array) -> NDArray[np.intp]:
    """The indices that remain once the allowed share of the largest misses is dropped."""
    return np.argsort(abs(misses))[: len(misses) - int(_DROPPED_SHARE * len(misses))]


def _residuals(sample: Array, total: Array) -> Array:
    """The sample flow's differences from its best line through zero over the total flow."""
    return np.asarray(sample - total * (sample @ total) / (total @ total))


def _standard_error_pct(sample: Array, total: Array) -> float:
    """The scatter about a line through zero, in % of the mean sample, with
    N - 1 degrees of freedom ‡."""
    kept = _without_outliers(_residuals(sample, total))
    residuals = _residuals(sample[kept], total[kept])
    return float(100 * np.sqrt(residuals @ residuals / (len(kept) - 1)) / abs(sample[kept].mean()))


def _is_steady(flow: Array) -> bool:
    """Whether a flow stays near enough to its mean to count as constant."""
    kept = flow[_without_outliers(flow - np.median(flow))]
    return bool(100 * abs(kept / kept.mean() - 1).max() <= _STEADY_PCT)


def _check_proportionality(test: Sampled) -> Iterator[Finding]:
    """Judge each sample flow by its regulation's rule, and note the figure where it is met."""
    for names, time_s, *flows in _flow_pairs(test):
        if names == _PARTIAL_FLOW and regulation_of(test.settings) == "eu":
            yield _judge_eu_partial_flow(time_s, *flows)
            continue
        second = np.unique(np.floor(time_s), return_inverse=True)[1]
        sample, total = (np.bincount(second, flow) / np.bincount(second) for flow in flows)
        error = _standard_error_pct(sample, total)
        follows = f"The flow of {names} with a standard error of {error:.2f} % of its mean"
        if error <= _SEE_PCT or (_is_steady(sample) and _is_steady(total)):
            yield Finding("info", "sampling_proportional", f"{follows}: it is proportional.")
        else:
            source = (
                f"{_EU}, 8.2.1.1" if regulation_of(test.settings) == "eu" else "40 CFR 1065.545"
            )
            message = f"{follows}, where {source} allows {_SEE_PCT:g} %. {_REMEDY}"
            yield Finding("warning", "proportional_sampling", message)


def _judge_eu_partial_flow(time_s: Array, sample: Array, exhaust: Array) -> Finding:
    """Regress a partial-flow tunnel's intake on the exhaust flow, as the EU prescribes."""
    line, highest, source = least_squares(exhaust, sample), sample.max(), f"{_EU}, 8.2.1.2"
    see_pct, intercept_pct = 100 * line.see / highest, 100 * abs(line.intercept) / highest
    statistics = {
        f"r² is {line.r2:.3f} (at least {_EU_R2})": line.r2 >= _EU_R2,
        f"the standard error is {see_pct:.1f} % (at most {_EU_SEE_PCT})": see_pct <= _EU_SEE_PCT,
        f"the intercept is {intercept_pct:.1f} % (at most {_EU_INTERCEPT_PCT})": intercept_pct
        <= _EU_INTERCEPT_PCT,
    }
    if failed := [text for text, is_met in statistics.items() if not is_met]:
        message = f"The tunnel's intake is not proportional to the exhaust flow ({source})"
        return Finding(
            "warning", "proportional_sampling", f"{message}: {listed(failed)}. {_REMEDY}"
        )
    message = f"The tunnel's intake is proportional to the exhaust flow: {listed(statistics)}."
    if round(1 / np.median(np.diff(time_s))) >= _EU_LEAST_HZ:
        return Finding("info", "sampling_proportional", message)
    message += f" {source} requires this at {_EU_LEAST_HZ} Hz, and the log is slower."
    return Finding("info", "proportional_sampling_not_shown", message, doubts=())


def _has_effective_weights(test: Sampled) -> bool:
    """Whether several modes share one filter, and each one's sampled amount is known."""
    is_shared = "filter_mode_sample" in test and "filter_is_own" not in test
    return is_shared and test.weighting is not None and not test.is_series


def _check_effective_weights(test: Sampled) -> Iterator[Finding]:
    """Warn of modes whose share of a single filter is not their weight in the cycle."""
    assert test.weighting is not None
    sample, flow, weights = test["filter_mode_sample"], test["dilute_exhaust_kg_h"], test.hours
    effective = eu_dilution.effective_weight(
        sampled_kg=sample,
        all_sampled_kg=np.nansum(sample),
        diluted_kg_h=flow,
        mean_diluted_kg_h=np.nansum(weights * flow),
    )
    is_esc = test.weighting.cycle.name.upper() == "ESC"
    allowed = np.where(is_esc & (test["mode"] != 1), _ESC_WEIGHT_TOLERANCE, _WEIGHT_TOLERANCE)
    if (off := abs(effective - weights) > allowed + 1e-12).any():
        row = np.argmax(np.where(off, abs(effective - weights), 0))
        modes = f"{effective[row]:.4f} for {weights[row]:.4g} in mode {test['mode'][row]:g}"
        modes += f", the worst of {off.sum()}" * bool(off.sum() > 1)
        limit = f"{_ESC_WEIGHT_TOLERANCE:g} ‡, or at idle " if is_esc else ""
        yield Finding(
            "warning",
            "filter_weights",
            f"On the one filter, the effective weight is {modes}; it may be {limit}"
            f"{_WEIGHT_TOLERANCE:g} off. Sample each mode in proportion to its weight times the "
            "tunnel's flow, and repeat the test.",
        )


PROPORTION_CHECKS: tuple[Check[Sampled], ...] = (
    Check(
        name="proportional_sampling",
        expects=f"A filter's sample follows the flow that it is drawn from within {_SEE_PCT:g} %, "
        f"or both stay within {_STEADY_PCT:g} % of their means (40 CFR 1065.545); a "
        "partial flow in the EU meets the EU's own regression",
        codes=("proportional_sampling_not_shown",),
        judge=_check_proportionality,
        needs="a transient with pm_sampled logged as a flow, or a partial-flow tunnel's flows",
        is_possible=lambda test: next(_flow_pairs(test), None) is not None,
        applies=lambda settings: has_filter(settings) and not _is_weighted(settings),
        doubts=_NO_VALID_PM,
    ),
    Check(
        name="filter_weights",
        expects=f"On one filter for all modes, each mode's effective weight is within "
        f"{_WEIGHT_TOLERANCE:g} of the cycle's (Regulation (EU) 2017/654, Annex VII 2.4.2)",
        judge=_check_effective_weights,
        needs="one filter over a weighted cycle, and what each mode gave to it",
        is_possible=_has_effective_weights,
        applies=lambda settings: _is_weighted(settings) and _has_one_filter(settings),
        doubts=_NO_VALID_PM,
    ),
)
