"""The processor time of a preview in the browser: `python -m benchmarks.preview`.

A simulated half-hour transient (two logs at 10 Hz) is published and served with --edit. Each time
is that of one request, summed over all threads of the server and of this client. The server has
drawn the form once before, as it has when a user clicks Preview.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import dynolake
from benchmarks.timing import processor_seconds
from tests.editing.support import editing, form_of
from tests.support.lab import Lab

REPEATS = 5


def median_processor_s(work: Callable[[], object]) -> float:
    """The median processor time of several calls."""
    return median(processor_seconds(work, REPEATS))


def main() -> None:
    """Print the time of the bare calculation, and of two previews in relation to it."""
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab.within(Path(folder))
        lab.add_transient("run", 1800, delay_s=3.3)
        lab.run()
        bare = median_processor_s(partial(dynolake.calculate_files, lab.inbox / "run"))
        print(f"{'the calculation alone':<36}{bare:5.2f} s")
        changes = {
            "a preview with results": {"Limits, other": "nox = 20"},
            "a preview that is held": {"Fuel": ""},
        }
        with editing(lab) as url:
            for name, change in changes.items():
                form = form_of(url, "run").fill(change)
                assert form.submit().can_save
                seconds = median_processor_s(form.submit)
                print(f"{name:<36}{seconds:5.2f} s {seconds / bare:4.1f}x")


if __name__ == "__main__":
    main()
