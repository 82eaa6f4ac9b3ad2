"""The learning curve: the true energy and outage of the policy as it trains."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from baselines.agents.agent import CurvePoint, NetworkPolicy
from baselines.agents.network import Network
from harq_env import Link, evaluate

CURVE_POINTS = 20
CURVE_EPISODES = 20_000  # where the score is simulated
CURVE_SEED = 1  # reported scores use seed 0
PROGRESS_REPORTS = 200


class Curve(BaseCallback):
    """Scores the policy at even intervals, and reports the share of training that is done."""

    def __init__(
        self, link: Link, steps: int, writer: Any, progress: Callable[[float], None] | None
    ) -> None:
        super().__init__()
        self._link, self._steps, self._writer, self._progress = link, steps, writer, progress
        self.points: list[CurvePoint] = []
        self._next_report = 0.0

    def _on_training_start(self) -> None:
        self._record()

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self.points[-1].steps + self._steps / CURVE_POINTS:
            self._record()

    def _on_step(self) -> bool:
        share = self.num_timesteps / self._steps
        if self._progress and share >= self._next_report:
            self._progress(min(share, 1.0))
            self._next_report = share + 1 / PROGRESS_REPORTS
        return True

    def _on_training_end(self) -> None:
        self._record()

    def _record(self) -> None:
        policy = NetworkPolicy(self._link, Network.of_model(self.model))
        score = evaluate(self._link, policy, episodes=CURVE_EPISODES, seed=CURVE_SEED)
        self.points.append(CurvePoint(self.model.num_timesteps, score.energy, score.outage))
        if self._writer:
            self._writer.add_scalar("true/energy", score.energy, self.model.num_timesteps)
            self._writer.add_scalar("true/outage", score.outage, self.model.num_timesteps)
