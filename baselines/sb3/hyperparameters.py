"""Each built-in algorithm's tuned defaults for a link, and the checks on changes to them."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from baselines.agents.network import ACTIVATIONS, MOST_LAYERS, MOST_WEIGHTS, WIDEST_LAYER
from harq_env import Link
from harq_env.episodes import feedback_of
from harq_env.inputs import choice, items, number, suggestion, whole
from harq_env.link import timing_of
from harq_env.problem import Problem

ALGORITHMS = ("ppo", "a2c", "sac", "td3")
ON_POLICY = ("ppo", "a2c")
LARGEST_BUDGET = 10**10
ENDS_WEIGHTS = 2_000_000  # more than the first and the last layer hold at any width
STEPS_FOR_FIVE_ROUNDS = {"ppo": 300_000, "a2c": 600_000, "sac": 400_000, "td3": 400_000}
RICH_POLICY_FACTORS = {"ppo": 3, "a2c": 6, "sac": 3, "td3": 3}  # on the steps
NATURAL_FACTOR = 4
# In one pass over each rollout, A2C's critic learns too little of a rich state to lean on.
# Whole returns are noisier, so they take larger rollouts and wider exploration.
A2C_FOR_A_RICH_POLICY = {
    "activation": "tanh",
    "gae_lambda": 1.0,
    "n_envs": 512,
    "learning_rate": 4e-3,
    "log_std_final": -2.3,
}


def checked_hyperparameters(
    link: Problem, algo: str, sampling: str, changes: Mapping[str, Any] | None
) -> dict[str, Any]:
    """An algorithm's defaults for a link, with these changes."""
    settings = defaults(link, algo, sampling)
    for name, value in (changes or {}).items():
        if name not in settings:
            raise ValueError(f"{algo} has no hyperparameter {name!r}. {suggestion(name, settings)}")
        settings[name] = HYPERPARAMETER_READERS[name](name, value)
    return settings


def default_steps(link: Problem, algo: str = "ppo", sampling: str = "rare_event") -> int:
    """Longer episodes get more steps, but not in proportion."""
    steps = STEPS_FOR_FIVE_ROUNDS[algo] * math.sqrt(max(link.rounds / 5, 1))
    if sampling == "natural" and algo in ON_POLICY:
        return int(round(steps * NATURAL_FACTOR, -3))
    return int(round(steps * (RICH_POLICY_FACTORS[algo] if _needs_a_rich_policy(link) else 1), -3))


def defaults(link: Problem, algo: str, sampling: str) -> dict[str, Any]:
    """An algorithm's hyperparameters for a link. Rollouts hold whole episodes."""
    base = link.base
    shared = {"net_arch": [64, 64], "activation": "relu", "gamma": 1.0, "warm_up": 0.0}
    on_policy = {
        **shared,
        "log_std_init": -1.6,
        "log_std_final": -3.0,
        "gae_lambda": _gae_lambda(base),
        "normalize_advantage": False,  # the buffer does that, round by round
        "ent_coef": 0.0,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
    }
    off_policy = {
        **shared,
        "n_envs": 128,
        "learning_rate": 2e-3,
        "warm_up": 0.3,
        # An actor as quick as its critic chases the critic's errors.
        "actor_rate": 0.2,
        "buffer_size": 50_000,
        "batch_size": 256,
        "learning_starts": 0,
        # An actor that early errors drive into the tanh's flat end has no other way back.
        "weight_decay": 1e-5,
        "tau": 0.02,
        "train_freq": 1,
        "gradient_steps": 1,
    }
    per_algorithm: dict[str, dict[str, Any]] = {
        "ppo": {
            **on_policy,
            "n_envs": 256,
            "learning_rate": 3e-3,
            "n_steps": _whole_episodes(link.rounds, 10),
            "batch_size": 512,
            "n_epochs": 3,
            "clip_range": 0.2,
        },
        "a2c": {
            **on_policy,
            "n_envs": 128,
            "learning_rate": 2e-3,
            # At full rate the first updates can overshoot the cap, where no gradient leads back.
            "warm_up": 0.2,
            "n_steps": _whole_episodes(link.rounds, 5),
            "use_rms_prop": False,
        },
        "sac": {**off_policy, "action_noise": 0.2, "ent_coef": 0.001},
        "td3": {**off_policy, "action_noise": 0.15, "target_policy_noise": 0.02, "policy_delay": 2},
    }
    if sampling == "natural" and algo in ON_POLICY:
        return per_algorithm[algo] | _for_natural_sampling(link.rounds, algo)
    if algo == "a2c" and _needs_a_rich_policy(link):
        return per_algorithm[algo] | A2C_FOR_A_RICH_POLICY
    return per_algorithm[algo]


def _for_natural_sampling(rounds: int, algo: str) -> dict[str, Any]:
    """Outages are rare there, so a rollout must be large to hold one, and the policy noisy."""
    shared = {
        "n_envs": 512,
        "activation": "tanh",
        "log_std_init": -1.5,
        "log_std_final": None,
        "gae_lambda": 1.0,
    }
    ppo = {
        "learning_rate": 1.5e-3,
        "n_steps": _whole_episodes(rounds, 20),
        "batch_size": 1024,
        "n_epochs": 5,
        "normalize_advantage": True,
    }
    return shared | ppo if algo == "ppo" else shared


def _needs_a_rich_policy(link: Problem) -> bool:
    """Whether the best action depends on more than the round and the missing information."""
    if link.ranges or timing_of(link.base).chooses_lengths:
        return True
    levels = feedback_of(link.base).levels
    return levels != 1 and (levels is not None or link.base.correlation > 0)


def _gae_lambda(link: Link) -> float:
    """The critic can stand in for the rest of an episode only if it sees the whole state."""
    feedback = feedback_of(link)
    if feedback.levels is not None or (link.correlation and not feedback.tells_gain):
        return 1.0
    # The time left changes the cost to come in steps, which a critic learns less well.
    return 0.7 if timing_of(link).chooses_lengths else 0.3


def _whole_episodes(rounds: int, steps: int) -> int:
    """About this many steps."""
    return rounds * max(round(steps / rounds), 1)


def _widths(name: str, value: Any) -> list[int]:
    widths = [whole(name, width, 1, WIDEST_LAYER) for width in items(value)]
    weights = sum(map(math.prod, pairwise(widths)))
    # The first and the last layer come on top of these.
    most_layers, most_weights = MOST_LAYERS - 1, MOST_WEIGHTS - ENDS_WEIGHTS
    if len(widths) > most_layers or weights > most_weights:
        raise ValueError(
            f"{name} has {len(widths):,} layers with {weights:,} weights between them. "
            f"The limits are {most_layers} and {most_weights:,}: make it smaller."
        )
    return widths


def _final_log_std(name: str, value: Any) -> float | None:
    """None leaves σ to be learned."""
    return None if str(value).lower() == "none" else number(name, value, -20, 2)


def _switch(name: str, value: Any) -> bool:
    return choice(name, value, ("true", "false")) == "true"


HYPERPARAMETER_READERS: dict[str, Callable[[str, Any], Any]] = {
    "net_arch": _widths,
    "activation": partial(choice, options=tuple(ACTIVATIONS)),
    "learning_rate": partial(number, low=1e-12, high=1),
    "weight_decay": partial(number, low=0, high=1),
    "warm_up": partial(number, low=0, high=1),
    "actor_rate": partial(number, low=1e-6, high=1000),
    "log_std_init": partial(number, low=-20, high=2),
    "log_std_final": _final_log_std,
    "n_envs": partial(whole, low=2, high=65_536),
    "n_steps": partial(whole, low=1, high=4096),
    "batch_size": partial(whole, low=2, high=10**6),
    "buffer_size": partial(whole, low=100, high=10**7),
    "learning_starts": partial(whole, low=0, high=LARGEST_BUDGET),
    **dict.fromkeys(("normalize_advantage", "use_rms_prop"), _switch),
    **dict.fromkeys(
        ("gamma", "gae_lambda", "tau", "clip_range", "action_noise", "target_policy_noise"),
        partial(number, low=0, high=1),
    ),
    **dict.fromkeys(("ent_coef", "vf_coef", "max_grad_norm"), partial(number, low=0, high=1000)),
    **dict.fromkeys(
        ("n_epochs", "train_freq", "gradient_steps", "policy_delay"),
        partial(whole, low=1, high=1000),
    ),
}
