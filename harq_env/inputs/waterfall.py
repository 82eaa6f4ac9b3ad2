"""One curve of a BLER table, as a code keeps it."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from harq_env.inputs.arrays import Floats, Real
from harq_env.inputs.parsing import number

FARTHEST = 1e6  # dB or probits: beyond any table, and it keeps the lines finite


@dataclasses.dataclass(frozen=True)
class Waterfall:
    """The BLER without its error floor: Φ⁻¹(BLER) is linear in dB from node to node.

    The first and the last of those lines go on without end.

    Attributes:
        snr_db, probits: The nodes. The SNRs rise, and the probits never do.
        start, end: In dB, the table's first SNR, and the last at which it saw an error.
    """

    snr_db: tuple[float, ...]
    probits: tuple[float, ...]
    start: float
    end: float

    def __post_init__(self) -> None:
        for name in ("snr_db", "probits"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        for name in ("start", "end"):
            value = number(f"code.table.{name}", getattr(self, name), -FARTHEST, FARTHEST)
            object.__setattr__(self, name, value)
        if len(self.snr_db) != len(self.probits) or len(self.snr_db) < 2 or not self._falls():
            raise ValueError("code.table holds a curve that does not fall. Measure it again.")

    def probit_at(self, snr_db: Real) -> Floats:
        """Φ⁻¹ of the BLER."""
        return _through(self._nodes[0], self._nodes[1], snr_db)

    def snr_db_at(self, probit: Real) -> Floats:
        """The SNR at which the BLER is Φ(probit)."""
        return _through(-self._nodes[1], self._nodes[0], -probit)

    def to_dict(self) -> dict[str, Any]:
        """As JSON data, which is equal to what a file gives back."""
        nodes = {"snr_db": list(self.snr_db), "probits": list(self.probits)}
        return {**nodes, "start": self.start, "end": self.end}

    @cached_property
    def _nodes(self) -> Floats:
        return np.array([self.snr_db, self.probits])

    def _falls(self) -> bool:
        if not (np.abs(self._nodes) <= FARTHEST).all():
            return False
        steps, rises = np.diff(self._nodes)
        return bool((steps > 0).all() and (rises <= 0).all() and rises[0] and rises[-1])


def read_waterfall(value: Any) -> Waterfall:
    """Read a Waterfall, or the mapping that one was stored as."""
    if isinstance(value, Mapping):
        return Waterfall(**value)
    if not isinstance(value, Waterfall):
        raise TypeError(f"code.table holds {value!r:.40}, which is not a curve. Measure it again.")
    return value


def _through(xs: Floats, ys: Floats, x: Real) -> Floats:
    """The broken line through these points, which goes on straight at both ends."""
    x = np.clip(x, -FARTHEST, FARTHEST)
    before = (ys[1] - ys[0]) / (xs[1] - xs[0]) * np.minimum(x - xs[0], 0)
    beyond = (ys[-1] - ys[-2]) / (xs[-1] - xs[-2]) * np.maximum(x - xs[-1], 0)
    line: Floats = np.interp(x, xs, ys) + before + beyond
    return line
