"""The learning curve: the true energy and outage of the policy as it trains."""

from typing import Any, NamedTuple

from harq_env import Link, evaluate
from harq_env.episodes import Policy

CURVE_EPISODES = 20_000  # where the score is simulated
CURVE_SEED = 1  # reported scores use seed 0


class CurvePoint(NamedTuple):
    """The true score of the unshifted policy after some steps of training."""

    steps: int
    energy: float
    outage: float


class Curve:
    """Scores policies on a link, and passes the points on to a TensorBoard writer if given one."""

    def __init__(self, link: Link, writer: Any = None) -> None:
        self._link, self._writer = link, writer
        self.points: list[CurvePoint] = []

    def record(self, steps: int, policy: Policy) -> None:
        score = evaluate(self._link, policy, episodes=CURVE_EPISODES, seed=CURVE_SEED)
        self.add(CurvePoint(steps, score.energy, score.outage))

    def add(self, point: CurvePoint) -> None:
        """Append a point. It replaces one at the same steps."""
        if self.points and self.points[-1].steps == point.steps:
            self.points.pop()
        self.points.append(point)
        if self._writer:
            self._writer.add_scalar("true/energy", point.energy, point.steps)
            self._writer.add_scalar("true/outage", point.outage, point.steps)
