"""Where a falling function, such as an outage against a power, just meets its aim.

Steps that triple find a bracket, and false position narrows it. The point that is returned is on
the safe side, unless the whole interval misses the aim.
"""

import math
from collections.abc import Callable

from harq_env.inputs import TINY
from harq_env.lattice import SETTLED_ERROR

# Exact calibration aims this far below ε, which covers the lattice's error and float32 actions.
MARGIN = 2 * SETTLED_ERROR
ROOT_TOLERANCE, FIRST_STEP = MARGIN / 10, 0.05


def crossing(
    excess: Callable[[float], float],
    start: float,
    low: float,
    high: float,
    tolerance: float = ROOT_TOLERANCE,
    step: float = FIRST_STEP,
) -> float:
    """A point near `start` at which a falling function is just at or below 0.

    Unlike a library root finder, it stops on the function's value, and on the safe side of a jump.
    """
    above = below = None  # (point, value) on each side of the crossing
    point = start
    while True:
        value = excess(point)
        if -tolerance <= value <= 0:
            return point
        above, below = ((point, value), below) if value > 0 else (above, (point, value))
        if above and below:
            break
        if point == (high if value > 0 else low):
            return point
        point, step = min(max(point + math.copysign(step, value), low), high), 3 * step

    (left, left_value), (right, right_value), last_side = above, below, 0
    for _ in range(60):  # the Illinois form of false position
        share = (left_value + tolerance / 2) / (left_value - right_value)
        point = left + (right - left) * min(max(share, 1e-3), 1 - 1e-3)
        value = excess(point)
        if value > 0:
            left, left_value, right_value = point, value, right_value / (2 if last_side > 0 else 1)
        else:
            right, right_value, left_value = point, value, left_value / (2 if last_side < 0 else 1)
        last_side = 1 if value > 0 else -1
        if -tolerance <= value <= 0 or right - left < 1e-8:
            break
    return right


def log_excess(outage: float, aim: float) -> float:
    """ln(outage/aim), finite even at 0."""
    return math.log(max(outage, TINY) / max(aim, TINY))
