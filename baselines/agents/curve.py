"""The learning curve: what the policy truly achieves as it trains.

A point is scored on a coarse lattice, or by a short simulation where there is none. So
it is good enough for a figure, and only the last point is a score to quote.
"""

from typing import Any, NamedTuple

from baselines.kinds import kind_of
from harq_env import Score
from harq_env.policies import Policy
from harq_env.problem import Problem


class CurvePoint(NamedTuple):
    """The true score of the unshifted policy after some steps of training.

    In a scenario the two figures are the goal's: read them as `objective` and `kept`.
    """

    steps: int
    energy: float
    outage: float

    @classmethod
    def of(cls, steps: int, score: Score) -> "CurvePoint":
        return cls(steps, score.objective, score.kept or 0.0)

    @property
    def objective(self) -> float:
        return self.energy

    @property
    def kept(self) -> float:
        """What the goal limits, or 0 if it has no limit."""
        return self.outage


class Curve:
    """Scores policies on a problem, and passes the points on to any TensorBoard writer."""

    def __init__(self, problem: Problem, writer: Any = None) -> None:
        self.problem, self._writer = problem, writer
        self.points: list[CurvePoint] = []
        self._trusts_networks = False  # probing takes longer than scoring, so it is done once

    def record(self, steps: int, policy: Policy, is_network: bool) -> None:
        """Score a policy, and add its point."""
        rough = kind_of(self.problem).rough_score(policy, is_network and self._trusts_networks)
        self._trusts_networks = is_network and rough.trusted
        self.add(CurvePoint(steps, rough.objective, rough.kept))

    def add(self, point: CurvePoint) -> None:
        """Append a point. It replaces one at the same steps."""
        if self.points and self.points[-1].steps == point.steps:
            self.points.pop()
        self.points.append(point)
        goal = self.problem.goal
        self.write(f"true/{goal.objective}", point.objective, point.steps)
        if goal.keep:
            self.write(f"true/{goal.keep}", point.kept, point.steps)

    def write(self, tag: str, value: float, steps: int) -> None:
        """Pass a number on to TensorBoard, if that was asked for."""
        if self._writer:
            self._writer.add_scalar(tag, value, steps)
