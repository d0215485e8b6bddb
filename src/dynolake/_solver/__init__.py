"""Missing gas and air flows from the exhaust, and the test of redundant readings against each other."""

from dynolake._solver.stage import solve_flows, solve_replicates

__all__ = ["solve_flows", "solve_replicates"]
