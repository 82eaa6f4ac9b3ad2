"""Score any policy: its mean energy E (the paper's `eq:E`) and its outage (`Qn_En`).

An exact score integrates over the channel on a lattice, and is within 0.1% by the lattice's own
estimate. Any other is simulated, and comes with 95% intervals. `scoring/methods.py` picks.
"""

import contextlib
import dataclasses
import warnings

import numpy as np

from harq_env.inputs import choice, seed_value, whole
from harq_env.optimum import optimal_energy, warn_if_giving_up_pays
from harq_env.policies import Policy, PolicyRunner, Schedule, seeded_globally
from harq_env.scoring import (
    Method,
    default_episodes,
    scored,
    warn_if_sampling_misled,
)
from harq_env.table_checks import warn_if_off_the_table
from harq_env.traffic import LinkOrTraffic, checked_link_or_traffic

LEAST_EPISODES, MOST_EPISODES = 100, 10**12


@dataclasses.dataclass(frozen=True, kw_only=True)
class Score:
    """What a policy achieves on a link.

    Attributes:
        energy: The mean of Σ (p + circuit power)·L over a message.
        outage: The probability that a message is not delivered.
        mean_rounds: The mean number of rounds sent.
        energy_interval, outage_interval: 95% intervals, of zero width when exact.
        method: "exact", "rare_event" or "monte_carlo"; or "held_out", on a code's own decodes.
        episodes: How many were simulated; 0 when exact.
        link: The link, or the `Traffic`, that it was scored on. Behind a queue all is per message
            in the long run, and `outage` is the share of the messages that are lost.
        mean_delay: Behind a queue, the slots that a delivered message takes, from its arrival on.
            None without a queue, or if no message is delivered.
        delays: There, the law of that delay: the probability of 1, 2, … slots.

    Example:
        >>> from harq_env import Link, Schedule, evaluate
        >>> score = evaluate(Link(), Schedule(Link(), [1] * 5))
        >>> print(f"{score.energy:.2f} at {score.outage:.1e}, {score.gap:.0%} above the optimum")
        15.46 at 6.2e-06, 103% above the optimum
    """

    energy: float
    outage: float
    mean_rounds: float
    energy_interval: tuple[float, float]
    outage_interval: tuple[float, float]
    method: Method
    episodes: int
    link: LinkOrTraffic
    mean_delay: float | None = None
    delays: tuple[float, ...] | None = None

    def __repr__(self) -> str:
        def shown(value: float, interval: tuple[float, float]) -> str:
            ends = "" if self.method == "exact" else f" [{interval[0]:.5g}, {interval[1]:.5g}]"
            return f"{value:.5g}{ends}"

        delay = "" if self.mean_delay is None else f", mean_delay={self.mean_delay:.4g}"
        return (
            f"Score(energy={shown(self.energy, self.energy_interval)}, "
            f"outage={shown(self.outage, self.outage_interval)}, meets_target={self.meets_target}, "
            f"mean_rounds={self.mean_rounds:.4g}{delay}, method={self.method!r})"
        )

    @property
    def meets_target(self) -> bool:
        """Whether the outage is at most ε. If it was simulated, its whole interval must be."""
        return self.outage_interval[1] <= self.link.outage_target

    @property
    def gap(self) -> float | None:
        """The energy above the optimum for the link's feedback and target: 0.02 is 2%.

        None where no optimum is known. A policy that misses the target can have a negative gap.
        """
        best = optimal_energy(self.link)
        if best is None:
            return None
        warn_if_giving_up_pays(self.link)
        return self.energy / best - 1

    @property
    def joules(self) -> float | None:
        """The energy over the link's bandwidth; None if it has none."""
        return None if self.link.bandwidth is None else self.energy / self.link.bandwidth


def evaluate(
    link: LinkOrTraffic,
    policy: Policy,
    method: str = "auto",
    episodes: int | None = None,
    seed: int = 0,
    *,
    deterministic: bool = True,
) -> Score:
    """Score a policy on a link.

    Args:
        link: The link, or a `Traffic`.
        policy: Anything with Stable-Baselines3's `predict`, or a function or a `torch.nn.Module`
            from a batch of observations to a batch of actions. A model that still has its env is
            scored with that env's wrappers; for any other, see `Wrapped`.
        method: "exact", "rare_event", "monte_carlo", or "auto": exact where that is valid, and
            rare-event simulation on links without a lattice and for policies that randomise or
            keep state. A queue is simulated by "monte_carlo" alone.
        episodes: How many messages to simulate. None is a million: fewer beyond five rounds, and up
            to ten million behind a queue with a strict target.
        seed: Of the simulation. One seed gives every policy the same random numbers.
        deterministic: Passed to `predict`. False scores the policy's random actions. Then `seed`
            also seeds the global generators, which are put back afterwards.

    Example:
        >>> from harq_env import Link, evaluate
        >>> def policy(observations):  # more power where more information is missing
        ...     return 0.2 + observations[:, -1]
        >>> score = evaluate(Link(feedback="information"), policy)
        >>> score.method, round(score.energy, 2)
        ('exact', 12.81)
    """
    if not isinstance(deterministic, bool | np.bool_):
        raise TypeError(f"deterministic={deterministic!r} is neither True nor False.")
    runner = PolicyRunner(checked_link_or_traffic(link), policy, bool(deterministic))
    method = choice("method", method, ("auto", "exact", "rare_event", "monte_carlo"))
    seed = seed_value(seed)
    if episodes is None:
        episodes = default_episodes(link)
    episodes = whole("episodes", episodes, LEAST_EPISODES, MOST_EPISODES)
    with contextlib.nullcontext() if deterministic else seeded_globally(seed):
        estimate, used = scored(runner, method, episodes, seed)
        warn_if_off_the_table(runner, estimate)
    count = 0 if used == "exact" else episodes
    score = Score(**estimate._asdict(), method=used, episodes=count, link=link)
    if not link.ages:  # a queue has only one sampling
        warn_if_sampling_misled(policy, score.outage / link.base.outage_target)
    if not deterministic and used == "exact" and type(policy) is not Schedule:
        warnings.warn(
            "deterministic=False changed nothing: this policy has no random actions. Noise that "
            "only its training adds, as TD3's, is not scored.",
            stacklevel=2,
        )
    return score
