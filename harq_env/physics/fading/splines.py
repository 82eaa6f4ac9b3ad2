"""A cubic spline that finds its pieces by table, several times as quickly as scipy's own call."""

import numpy as np

from harq_env.inputs import Floats, Real

LARGE_BATCH = 256  # messages. From here on, tables and float32 save more time than they cost.
MOST_BINS = 2**18
FEW = 64  # points, for which scipy's call is the quicker


class Spline:
    """scipy's cubic spline through these points. Beyond them it stays at the nearer end."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        from scipy.interpolate import CubicSpline

        self._spline, self.knots = CubicSpline(knots, values), knots
        self._ends = np.append(knots[1:-1], np.inf)  # of each piece
        # Bins narrower than any piece hold at most one knot each.
        self._bins_per_unit = 1.01 / np.diff(knots).min()
        count = (knots[-1] - knots[0]) * self._bins_per_unit + 2
        self._pieces = None  # at the start of each bin
        if count <= MOST_BINS:
            starts = knots[0] + np.arange(count) / self._bins_per_unit
            self._pieces = np.searchsorted(self._ends, starts, side="right")

    def __call__(self, points: Real) -> Floats:
        inside = np.minimum(np.maximum(points, self.knots[0]), self.knots[-1])
        if self._pieces is None or inside.size <= FEW:
            return self._spline(inside)
        pieces = self._pieces.take(((inside - self.knots[0]) * self._bins_per_unit).astype(np.intp))
        pieces += inside >= self._ends.take(pieces)
        inside -= self.knots.take(pieces)
        values: Floats = self._spline.c[0].take(pieces)
        for coefficients in self._spline.c[1:]:
            values *= inside
            values += coefficients.take(pieces)
        return values
