"""Which way a policy is scored: exactly where that is valid, and by simulation elsewhere.

"auto" is exact if the problem has a decision process, the policy passes for a function of its
observation, and the lattice's own estimate of its error is within 0.1%. The second is found by
probing, and is no proof. Otherwise a link is simulated with rare events, and a queue naturally.
"""

from typing import Literal

from numpy.random import Generator

from harq_env.lattice import PROMISED_ERROR, ExactScore, warn_if_unresolved
from harq_env.policies import PolicyRunner, Schedule
from harq_env.scoring.exact import exact_score, why_not_exact
from harq_env.scoring.probing import Probe
from harq_env.scoring.queues import default_messages, queue_estimate
from harq_env.scoring.simulation import (
    Estimate,
    FittedTilts,
    Stream,
    default_link_episodes,
    generator,
    monte_carlo,
    rare_event,
)
from harq_env.traffic import LinkOrTraffic, Traffic

Method = Literal["exact", "rare_event", "monte_carlo", "held_out"]


def scored(
    runner: PolicyRunner, method: str = "auto", episodes: int | None = None, seed: int = 0
) -> tuple[Estimate, Method]:
    """A policy's score by a method of `evaluate`, and the method that gave it."""
    queued = bool(runner.link.ages)
    if queued and method == "rare_event":
        raise ValueError(
            "A queue has no rare-event simulation. Use method='auto' or 'monte_carlo'."
        )
    if method in ("auto", "exact"):
        reason = why_not_exact(runner)
        if reason is None:
            exact = exact_score(runner)
            if method == "exact" or exact.error <= PROMISED_ERROR:
                warn_if_unresolved(exact.error)
                return _as_estimate(exact), "exact"
        elif method == "exact":
            other = "monte_carlo" if queued else "rare_event"
            raise ValueError(f"There is no exact score, as {reason}. Use method={other!r}.")
    episodes = episodes or default_episodes(runner.link)
    if queued:
        return _simulated_queue(runner, episodes, generator(seed, Stream.SCORE)), "monte_carlo"
    if method == "monte_carlo":
        return monte_carlo(runner, episodes, seed), "monte_carlo"
    return rare_event(runner, episodes, seed), "rare_event"


def simulated(
    runner: PolicyRunner, episodes: int, stream: Stream, tilts: FittedTilts | None = None
) -> Estimate:
    """For a search: the best simulation that the problem has, on a stream that no score uses."""
    if runner.link.ages:
        messages = max(episodes, default_episodes(runner.link) // 10)  # fewer show next to no loss
        return _simulated_queue(runner, messages, generator(0, stream))
    return rare_event(runner, episodes, 0, stream, tilts)


def default_episodes(problem: LinkOrTraffic) -> int:
    """How many messages a simulated score takes, unless told."""
    return (
        default_messages(problem)
        if isinstance(problem, Traffic)
        else default_link_episodes(problem)
    )


def _simulated_queue(runner: PolicyRunner, messages: int, rng: Generator) -> Estimate:
    stateless = type(runner.policy) is Schedule or not Probe(runner).why_not_a_function()
    return queue_estimate(runner, messages, rng, stateless)


def _as_estimate(exact: ExactScore) -> Estimate:
    energy, outage = exact.energy, exact.outage
    delays = tuple(exact.queue.delays.tolist()) if exact.queue else None
    intervals = (energy, energy), (outage, outage)
    return Estimate(energy, outage, exact.mean_rounds, *intervals, exact.mean_delay, delays)
