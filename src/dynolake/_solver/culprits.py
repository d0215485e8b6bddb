"""A diagnosis in words."""

from dynolake._solver.diagnosis import Diagnosis, Suspect
from dynolake._solver.problem import INPUTS
from dynolake._solver.rows import Rows
from dynolake.schemas.findings import Finding

INSTRUMENTS = {
    "fuel": "the fuel meter",
    "gas": "the gas meter",
    "air": "the air meter",
    "exhaust": "the exhaust flow meter",
    "exhaust_moles": "the exhaust flow meter",
    "co2": "the CO2 analyzer's span",
    "o2": "the O2 analyzer's span",
    "h2o": "the H2O analyzer's span",
    "co": "the CO analyzer's span",
    "hc": "the HC analyzer's span",
}


def disagreement(rows: Rows, diagnosis: Diagnosis, read_wet: frozenset[str]) -> Finding:
    causes = [_cause(rows, suspect, read_wet) for suspect in diagnosis.suspects]
    listed = "; or ".join(causes)
    text = "The flows and the exhaust's composition disagree by more than the instruments' accuracy"
    if diagnosis.is_explained and len(causes) == 1:
        text += f". The likely cause is {listed}."
    elif diagnosis.is_explained:
        text += f". These causes cannot be told apart: {listed}."
    else:
        text += ", and no single fault explains it all."
        if causes:
            text += f" The nearest is {listed}."
        if diagnosis.unexplained_rows and rows.are_modes:
            text += " Even so, readings" if causes else " Readings"
            text += f" disagree in {rows.name(diagnosis.unexplained_rows)}."
    text += " Check the instruments"
    text += "" if rows.are_modes else " and each analyzer's delay"
    text += "; if they are known to be less accurate, say so in [uncertainty]."
    confined = diagnosis.suspects[0].only_rows if diagnosis.suspects else diagnosis.unexplained_rows
    return Finding("warning", "readings_disagree", text, mode=rows.only_mode(confined or ()))


def _cause(rows: Rows, suspect: Suspect, read_wet: frozenset[str]) -> str:
    amount = f"about {100 * abs(suspect.size):.{int(suspect.size < -0.99)}f} %"
    match suspect.kind:
        case "gain":
            direction = "high" if suspect.size > 0 else "low"
            cause = f"{INSTRUMENTS[suspect.names[0]]} (reading {amount} {direction})"
        case "leak":
            cause = f"a leak in the sample line (adding {amount} of air)"
        case "gas_on":
            cause = (
                f"gas that flowed although set or metered as zero (about {suspect.size:.2g} kg/h)"
            )
        case "composition":
            direction = "more" if suspect.size > 0 else "less"
            cause = f"the fuel's composition ({amount} {direction} hydrogen)"
        case "basis":
            other = "dry" if suspect.names[0] in read_wet else "wet"
            keys = " and ".join(f"[channels.{INPUTS[name].channel}]" for name in suspect.names)
            cause = f'a wrong dry/wet setting (the readings fit basis = "{other}" in {keys})'
    if suspect.only_rows is None:
        return cause
    if rows.are_modes:
        return f"{cause} in {rows.name(suspect.only_rows)}"
    return f"{cause} in part of the test, from about {rows.place(min(suspect.only_rows))}"
