"""The learning curve: the true energy and outage of the policy as it trains."""

from typing import Any, NamedTuple

import numpy as np

from harq_env import Link, LinkRange, evaluate
from harq_env.episodes import Policy, Transmitter, feedback_of
from harq_env.scoring import informed_score, why_not_exact

CURVE_EPISODES = 20_000  # where the score is simulated
CURVE_SEED = 1  # reported scores use seed 0
# An adaptive policy's exact score can take as long as its training. This level of the lattice is
# far quicker, and finer than a figure shows.
CURVE_LEVEL = 1


class CurvePoint(NamedTuple):
    """The true score of the unshifted policy after some steps of training."""

    steps: int
    energy: float
    outage: float


class Curve:
    """Scores policies on a link, and passes the points on to a TensorBoard writer if given one."""

    def __init__(self, link: Link, writer: Any = None) -> None:
        self.link, self._writer = link, writer
        self.points: list[CurvePoint] = []

    def record(self, steps: int, policy: Policy) -> None:
        self.add(CurvePoint(steps, *_energy_and_outage(self.link, policy)))

    def add(self, point: CurvePoint) -> None:
        """Append a point. It replaces one at the same steps."""
        if self.points and self.points[-1].steps == point.steps:
            self.points.pop()
        self.points.append(point)
        if self._writer:
            self._writer.add_scalar("true/energy", point.energy, point.steps)
            self._writer.add_scalar("true/outage", point.outage, point.steps)


def scored_link(link: Link | LinkRange) -> Link:
    """The link of an agent's scores and curve: in a range, the middle one."""
    return link.link_at(np.zeros(len(link.ranges))) if isinstance(link, LinkRange) else link


def _energy_and_outage(link: Link, policy: Policy) -> tuple[float, float]:
    ask = Transmitter(link, policy)
    if feedback_of(link).levels is None and not link.correlation and why_not_exact(ask) is None:
        coarse = informed_score(ask, CURVE_LEVEL)
        return coarse.energy, coarse.outage
    score = evaluate(link, policy, episodes=CURVE_EPISODES, seed=CURVE_SEED)
    return score.energy, score.outage
