"""Which way a policy is scored: exactly where that is valid, and by simulation elsewhere."""

from typing import Literal

from harq_env.lattice import PROMISED_ERROR, warn_if_unresolved
from harq_env.policies import PolicyRunner
from harq_env.scoring.exact import exact_score, why_not_exact
from harq_env.scoring.simulation import Estimate, default_episodes, monte_carlo, rare_event

Method = Literal["exact", "rare_event", "monte_carlo", "held_out"]


def scored(
    runner: PolicyRunner, method: str = "auto", episodes: int | None = None, seed: int = 0
) -> tuple[Estimate, Method]:
    """A policy's score by a method of `evaluate`, and the method that gave it."""
    if method in ("auto", "exact"):
        reason = why_not_exact(runner)
        if reason is None:
            exact = exact_score(runner)
            if method == "exact" or exact.error <= PROMISED_ERROR:
                warn_if_unresolved(exact.error)
                energy, outage, rounds = exact.energy, exact.outage, exact.mean_rounds
                return Estimate(energy, outage, rounds, (energy, energy), (outage, outage)), "exact"
        elif method == "exact":
            raise ValueError(f"There is no exact score, as {reason}. Use method='rare_event'.")
    episodes = episodes or default_episodes(runner.link)
    if method == "monte_carlo":
        return monte_carlo(runner, episodes, seed), "monte_carlo"
    return rare_event(runner, episodes, seed), "rare_event"
