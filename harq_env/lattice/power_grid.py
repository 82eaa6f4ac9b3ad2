"""The powers among which the optimisers choose, and how a minimum is placed between them.

Costs are smooth in ln(p) at high powers, but silence must be within reach too. So the axis is
x = ln(1 + p/u), with a unit u below the useful powers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harq_env.inputs import TINY, Floats, Indices
from harq_env.lattice.cells import Lattice
from harq_env.link import Link
from harq_env.physics import marginal_of

FEWEST_POWERS, MOST_POWERS = 32, 1000  # in a grid
KEPT_GRID_ENTRIES = 2**24  # 128 MB of kernels at a grid's powers


class PowerAxis:
    """0 at no power, linear in low powers, and logarithmic in high ones."""

    def __init__(self, link: Link, typical_power: float) -> None:
        self._unit = min(typical_power, 1 / link.pathloss_to_noise) / 4
        self._max_power, self._spread = link.max_power, marginal_of(link).spread
        self.top = math.log1p(link.max_power / self._unit)

    def powers(self, points: Floats) -> Floats:
        return self._unit * np.expm1(np.maximum(points, 0))

    def capped(self, points: Floats) -> Floats:
        return np.where(points > self.top - 1e-9, self._max_power, self.powers(points))

    def of(self, powers: Floats) -> Floats:
        return np.log1p(powers / self._unit)

    def grid(self, step: float, fewest: int) -> "PowerGrid":
        """Evenly spaced points, closer together than `step` under a narrow law of the gain."""
        count = math.ceil(self.top / min(step, self._spread / 2))
        return PowerGrid(
            np.linspace(0, self.top, min(max(count, fewest), MOST_POWERS)), self.capped
        )


class GridMinimum(NamedTuple):
    """Where costs on a grid are least, refined by a parabola through three of their logarithms."""

    rows: Indices  # the three, for each column
    offsets: Floats  # from the middle one, in [−1, 1]

    @classmethod
    def of(cls, costs: Floats) -> "GridMinimum":
        """For costs with a row for each point of the grid."""
        best = costs.argmin(axis=0)
        middle = best.clip(1, len(costs) - 2)
        rows = middle + np.array([[-1], [0], [1]])
        before, centre, after = _logs(np.take_along_axis(costs, rows, axis=0))
        bend = before - 2 * centre + after
        vertex = np.where(
            bend > 1e-12, (before - after) / (2 * np.maximum(bend, 1e-12)), best - middle
        )
        return cls(rows, np.clip(vertex, -1, 1))

    def where(self, columns: Indices) -> "GridMinimum":
        return GridMinimum(self.rows[:, columns], self.offsets[columns])

    def values(self, table: Floats) -> Floats:
        """Interpolate a table of positive values there."""
        three = np.take_along_axis(table, self.rows, axis=0)
        before, centre, after = _logs(three)
        slope, bend = (after - before) / 2, before - 2 * centre + after
        logs = centre + self.offsets * slope + self.offsets**2 * bend / 2
        # A kink between the points could throw the parabola far out.
        result: Floats = np.clip(np.exp(logs), 0.9 * three.min(axis=0), three.max(axis=0))
        return result


class PowerGrid:
    """Evenly spaced points on an axis, and the powers that they stand for."""

    def __init__(self, points: Floats, to_powers: Callable[[Floats], Floats]) -> None:
        self.points, self.powers, self._to_powers = points, to_powers(points), to_powers
        self._kernels: dict[tuple[Lattice, int, int], Floats] = {}

    def at(self, minimum: GridMinimum) -> Floats:
        """The powers at which costs on this grid are least."""
        step = self.points[1] - self.points[0]
        return self._to_powers(self.points[minimum.rows[1]] + minimum.offsets * step)

    def kernels(self, lattice: Lattice, round_: int, length: int) -> Floats:
        """A lattice's kernels at these powers. They are kept, as every price needs them."""
        key = lattice, round_ if lattice.rounds_differ else 0, length
        if key not in self._kernels:
            kernels = lattice.kernels(round_, length, self.powers)
            if self._kernels and len(self._kernels) * kernels.size > KEPT_GRID_ENTRIES:
                self._kernels.popitem()
            self._kernels[key] = kernels
        return self._kernels[key]


def _logs(values: Floats) -> Floats:
    return np.log(np.maximum(values, TINY))
