"""Studies over several tests or modes: comparisons, sweeps, and the points of any plot."""
