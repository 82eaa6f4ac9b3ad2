"""The learning curve: the true energy and outage of the policy as it trains.

A point is scored on a coarse lattice, or by a short simulation where there is none. So
it is good enough for a figure, and only the last point is a score to quote.
"""

from typing import Any, NamedTuple

from harq_env import evaluate
from harq_env.episodes import feedback_of
from harq_env.physics import independent
from harq_env.policies import Policy, PolicyRunner
from harq_env.scoring import rough_score, why_not_exact
from harq_env.traffic import LinkOrTraffic

CURVE_EPISODES = 20_000  # where the score is simulated
QUEUE_SIMULATION = "monte_carlo", 100_000
CURVE_SEED = 1  # reported scores use seed 0


class CurvePoint(NamedTuple):
    """The true score of the unshifted policy after some steps of training."""

    steps: int
    energy: float
    outage: float


class Curve:
    """Scores policies on a link, and passes the points on to a TensorBoard writer if given one."""

    def __init__(self, link: LinkOrTraffic, writer: Any = None) -> None:
        self.link, self._writer = link, writer
        self.points: list[CurvePoint] = []
        self._networks_are_exact = False

    def record(self, steps: int, policy: Policy, is_network: bool) -> None:
        """Score a policy, and add its point."""
        link, runner = self.link, PolicyRunner(self.link, policy)
        score: Any
        if not independent(link.base) or not self._has_exact_score(runner, is_network):
            method, episodes = QUEUE_SIMULATION if link.ages else ("rare_event", CURVE_EPISODES)
            score = evaluate(link, policy, method, episodes, CURVE_SEED)
        else:  # an exact score can take as long as the training, and this is finer than a figure
            score = rough_score(runner)
        self.add(CurvePoint(steps, score.energy, score.outage))

    def add(self, point: CurvePoint) -> None:
        """Append a point. It replaces one at the same steps."""
        if self.points and self.points[-1].steps == point.steps:
            self.points.pop()
        self.points.append(point)
        if self._writer:
            self._writer.add_scalar("true/energy", point.energy, point.steps)
            self._writer.add_scalar("true/outage", point.outage, point.steps)

    def _has_exact_score(self, runner: PolicyRunner, is_network: bool) -> bool:
        """Probing takes longer than scoring, so one network answers for the later ones."""
        if is_network and self._networks_are_exact:
            return True
        exact = why_not_exact(runner) is None
        self._networks_are_exact = (
            is_network and exact and not feedback_of(self.link.base).tells_gain
        )
        return exact
