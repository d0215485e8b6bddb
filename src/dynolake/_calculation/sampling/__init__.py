"""Dilution tunnels and particles.

`stage` adds bags and filters to the aligned readings as columns, so that uncertainty and the worked
sheet treat them like any reading. `tunnel` replaces a raw procedure where the gases were read
in a tunnel, and `particles` follows the gases' mass rates.
"""

# The procedures' catalog and these steps need each other, and load only in this order.
import dynolake._calculation.procedures  # noqa: F401
