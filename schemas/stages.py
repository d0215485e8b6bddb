"""The stages that each test passes through, in order."""

from functools import cache

UPSTREAM: dict[str, tuple[str, ...]] = {
    "raw_files": (),
    "analyzer_logs": ("raw_files",),
    "flow_logs": ("raw_files",),
    "validated": ("analyzer_logs", "flow_logs"),
    "aligned": ("validated",),
    "gas_flow": ("aligned",),
    "wet_basis": ("gas_flow",),
    "mass_emissions": ("wet_basis",),
    "cycle_results": ("mass_emissions",),
    "plausibility": ("cycle_results",),
}

SAMPLES_FILE = "mass_emissions.samples.parquet"
"""The stage output that the warehouse's `samples` view reads."""


@cache
def downstream_of(stage: str) -> frozenset[str]:
    found: set[str] = set()
    for name, upstream in UPSTREAM.items():
        if {stage, *found} & {*upstream}:
            found.add(name)
    return frozenset(found)
