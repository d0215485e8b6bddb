"""Whether the readings together describe an engine, by its energy and its response to the load."""

from dynolake._checks.physics.follows_load import LOAD_CHECKS
from dynolake._checks.physics.idle_torque import TORQUE_TARED
from dynolake._checks.physics.mode_order import ROWS_IN_STEP
from dynolake._checks.physics.willans import WILLANS_LINE

PHYSICS_CHECKS = (ROWS_IN_STEP, TORQUE_TARED, WILLANS_LINE, *LOAD_CHECKS)
