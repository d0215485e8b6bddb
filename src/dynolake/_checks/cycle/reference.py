"""Legal requirements on the reference cycle: that there is one, and its speeds and power."""

import numpy as np

from dynolake._calculation.cycles.reference import calculated_test_speeds, reference_cycle
from dynolake._calculation.cycles.standards import regulation_of
from dynolake._calculation.cycles.validity.engine_map import FullLoadCurve
from dynolake._calculation.cycles.validity.regression import least_squares
from dynolake._calculation.cycles.validity.tracking import FEWEST_POINTS
from dynolake._checks.cycle.rating import POWER_TOLERANCE, power_range_kw
from dynolake._checks.cycle.requirement import MET, Assessment, not_shown, requirement_check
from dynolake._checks.cycle.run import NO_VERDICT, Run
from dynolake._checks.requirements.applicable import Requirement
from dynolake._model.frames import column_values


def _assess_reference(run: Run, rule: Requirement) -> Assessment:
    """Withhold the verdict from a cycle that nothing shows to have been run at the right load."""
    if (weighting := run.weighting) is None:
        return None
    cycle, declared_kw = weighting.cycle, run.settings.max_power_kw
    # A logged demand that never changes is no reference for any cycle.
    has_slope = any(row["statistic"] == "slope" for row in run.rows("cycle_validation"))
    most_kw = power_range_kw(run, weighting)[1]
    if weighting.is_integrated and not has_slope:
        lack = "Add [map]" if cycle.speeds else "Log speed_demand and torque_demand"
        message = (
            f"There is no reference to validate the {cycle.name} against ({rule.source}). {lack}."
        )
    elif declared_kw and not run.settings.map and most_kw * (1 + POWER_TOLERANCE) < declared_kw:
        message = (
            f"The test's load suits an engine of at most {most_kw:.4g} kW, and max_power_kw is "
            f"{declared_kw:.4g}. Add [map] to show that the load was right ({rule.source})."
        )
    else:
        return MET
    return not_shown("cycle_reference", message, *NO_VERDICT, severity="warning")


def _assess_test_speeds(run: Run, rule: Requirement) -> Assessment:
    """Compare the declared test speed and intermediate speed with those that the map gives."""
    declared, cycle, figures = run.settings.map, run.cycle, rule.figures
    if not (declared and cycle and (reference := reference_cycle(run.settings))):
        return None
    curve, test_rpm = FullLoadCurve(declared), reference.most["speed"]
    calculated = calculated_test_speeds(cycle, curve, regulation_of(run.settings))
    is_allowed = any(100 * abs(test_rpm / rpm - 1) <= figures["test_pct"] for rpm in calculated)
    if "vector_pct" in figures and test_rpm > calculated[0]:
        shorter = 1 - curve.vector_length(test_rpm) / curve.vector_length(calculated[0])
        is_allowed |= 100 * abs(shorter) <= figures["vector_pct"]
    is_steady_only = run.limits and not any("NRTC" in each for each in run.limits.required_cycles)
    if "rated_rpm" in figures and is_steady_only:  # such an engine is tested at its rated speed
        rated = (curve.power_speed_rpm, calculated[0])
        is_allowed |= any(abs(test_rpm - rpm) <= figures["rated_rpm"] for rpm in rated)
    if not is_allowed:
        return (
            f"The declared test speed is {test_rpm:.0f} rpm, and [map] gives {calculated[0]:.0f}. "
            f"{rule.source} allows {figures['test_pct']} % between them. Correct [map], or repeat "
            "the test at that speed."
        )
    if declared.intermediate_rpm is None or "mid" not in cycle.speeds:
        return MET
    peaks = [curve.torque_speed_rpm, *curve.peak_torque_speeds_rpm]
    least, most = (test_rpm * pct / 100 for pct in cycle.mid_pct)
    peaks = [min(max(rpm, least), most) for rpm in peaks]
    nearest = np.clip(declared.intermediate_rpm, min(peaks), max(peaks))
    if 100 * abs(declared.intermediate_rpm / nearest - 1) <= figures["intermediate_pct"]:
        return MET
    return (
        f"intermediate_rpm is {declared.intermediate_rpm:g}, and [map] gives {peaks[0]:.0f}. "
        f"{rule.source} allows {figures['intermediate_pct']} % between them. Correct [map], or "
        "repeat the test at that speed."
    )


def _assess_power_reserve(run: Run, rule: Requirement) -> Assessment:
    """Compare the most power of a constant-speed engine's map with its declared power."""
    if run.settings.map is None:
        return None
    most_kw, allowed_pct = (
        FullLoadCurve(run.settings.map).most_power_kw,
        rule.figures["reserve_pct"],
    )
    if (reserve_pct := 100 * (most_kw / (run.settings.max_power_kw or most_kw) - 1)) <= allowed_pct:
        return MET
    return (
        f"[map] reaches {most_kw:.4g} kW, which is {reserve_pct:.1f} % above max_power_kw. "
        f"{rule.source} allows {allowed_pct} %. Declare a higher power, and repeat the test."
    )


def _assess_governor(run: Run, rule: Requirement) -> Assessment:
    """Fit a constant-speed engine's speed to its torque, and judge the droop and the scatter."""
    if (weighting := run.weighting) is None:
        return None
    frame = run.test.tables.get("cycle_trace", weighting.frame)
    speed, power = column_values(frame, "speed_rpm"), column_values(frame, "power_kw")
    load = column_values(frame, "torque_nm") if "torque_nm" in frame.columns else power
    if (is_known := np.isfinite(speed + load)).sum() < FEWEST_POINTS or not np.ptp(load[is_known]):
        return None
    line, figures = least_squares(load[is_known], speed[is_known]), rule.figures
    droop_pct = 100 * abs(line.slope) * load[is_known].max() / line.intercept
    mean_rpm = speed[is_known].mean()
    rated_rpm = run.settings.rated_speed_rpm or mean_rpm
    if round(droop_pct) > figures["droop_pct"]:
        seen = f"changes by {droop_pct:.1f} % with the load", figures["droop_pct"]
    elif (off_pct := 100 * abs(mean_rpm / rated_rpm - 1)) > figures["droop_pct"]:
        seen = f"is {off_pct:.0f} % from rated_speed_rpm", figures["droop_pct"]
    elif weighting.is_integrated and 100 * line.see / rated_rpm > figures["scatter_pct"]:
        seen = f"scatters by {100 * line.see / rated_rpm:.1f} %", figures["scatter_pct"]
    else:
        return MET
    return f"The speed {seen[0]}, where {rule.source} allows {seen[1]} %. Check the governor."


_HAS_REFERENCE = "An integrated cycle has a reference, and the load suits the declared power"
REFERENCE_CHECKS = (
    requirement_check("cycle_reference", _assess_reference, expects=_HAS_REFERENCE),
    requirement_check("test_speeds", _assess_test_speeds),
    requirement_check("rated_power", _assess_power_reserve),
    requirement_check("governed_speed", _assess_governor),
)
