"""Each built-in algorithm's tuned defaults for a link, and the checks on changes to them."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from baselines.agents.network import ACTIVATIONS, MOST_LAYERS, MOST_WEIGHTS, WIDEST_LAYER
from baselines.agents.tracks import NATURAL_FACTOR, for_rounds, needs_a_rich_policy
from harq_env.episodes import feedback_of
from harq_env.inputs import choice, items, number, suggestion, switch, whole
from harq_env.link import timing_of
from harq_env.problem import Problem

NEED_A_PRICE = ("ppo", "a2c", "sac", "td3")
ALGORITHMS = (*NEED_A_PRICE, "ppo_lagrangian")
ON_POLICY = ("ppo", "a2c")
AIDS = ("headroom", "equal_start", "log_features", "weighted_buffer")  # each is on or off
LARGEST_BUDGET, MOST_ENVS = 10**10, 65_536
# The steps that each was tuned at, for five rounds, and the factor on those for a rich policy
TUNED_STEPS = {"a2c": (600_000, 6), "sac": (400_000, 3), "td3": (400_000, 3)}
USUAL_REPLAY, LEAST_REPLAY = 64, 4  # steps of each env that a replay buffer holds
FEW_ROLLOUTS = 20  # with more, the last one passes the budget by under 5%
LAGRANGIAN_ROLLOUTS = 200  # in its budget, whatever that is
ENDS_WEIGHTS = 2_000_000  # more than the first and the last layer hold at any width
# In one pass over each rollout, A2C's critic learns too little of a rich state to lean on.
# Whole returns are noisier, so they take larger rollouts and wider exploration.
A2C_FOR_A_RICH_POLICY = {
    "activation": "tanh",
    "gae_lambda": 1.0,
    "n_envs": 512,
    "learning_rate": 4e-3,
    "log_std_final": -2.3,
}
# A queue's episode never terminates, so its returns need a discount. It empties within some tens
# of slots, which is all that an action can affect.
QUEUE_DISCOUNT, QUEUE_GAE_LAMBDA = 0.97, 0.3
WIDE_EXPLORATION = {"log_std_init": -1.4, "log_std_final": -2.0}  # to show through the arrivals
ON_POLICY_FOR_A_QUEUE: dict[str, dict[str, Any]] = {
    "ppo": {"n_envs": 1024, "n_steps": 16, "batch_size": 2048, **WIDE_EXPLORATION},
    "a2c": {"n_envs": 512, "n_steps": 8, "learning_rate": 4e-3, **WIDE_EXPLORATION},
}


def checked_hyperparameters(
    link: Problem, algo: str, sampling: str, steps: int, changes: Mapping[str, Any] | None
) -> dict[str, Any]:
    """An algorithm's defaults for a link, with these changes. Each is applied, or refused."""
    settings, given = defaults(link, algo, sampling, steps), {}
    for name, value in (changes or {}).items():
        if name not in settings:
            raise ValueError(f"{algo} has no hyperparameter {name!r}. {suggestion(name, settings)}")
        given[name] = HYPERPARAMETER_READERS[name](name, value)
    if algo in ON_POLICY and not given.keys() & {"n_envs", "n_steps", "batch_size"}:
        settings["n_envs"] = _envs_within(steps, settings["n_envs"], settings["n_steps"])
    settings |= given
    settings |= {name: x for name, x in _following(settings).items() if name not in given}
    _check_together(settings)
    return settings


def tuned_steps(link: Problem, algo: str, sampling: str) -> int | None:
    """The budget of an algorithm that trains alone on the guided track, where it is not PPO's."""
    if algo not in TUNED_STEPS or (link.ages and algo in ON_POLICY):
        return None
    steps, rich_factor = TUNED_STEPS[algo]
    if sampling == "natural" and algo in ON_POLICY:
        return for_rounds(link, steps * NATURAL_FACTOR)
    return for_rounds(link, steps * (rich_factor if needs_a_rich_policy(link) else 1))


def _envs_within(steps: int, envs: int, n_steps: int) -> int:
    """A rollout is never cut short. So a short run gets smaller ones, which fit its budget."""
    rollouts = math.ceil(steps / (envs * n_steps))
    return envs if rollouts > FEW_ROLLOUTS else max(math.ceil(steps / (rollouts * n_steps)), 2)


def _following(settings: dict[str, Any]) -> dict[str, Any]:
    """The defaults that give way to other hyperparameters."""
    following: dict[str, Any] = {}
    if settings.get("ent_coef") and "log_std_final" in settings:
        following["log_std_final"] = None
    if "buffer_size" in settings:
        following["buffer_size"] = max(settings["buffer_size"], USUAL_REPLAY * settings["n_envs"])
    if "n_epochs" in settings:
        rollout = settings["n_envs"] * settings["n_steps"]
        following["batch_size"] = min(settings["batch_size"], rollout)
    return following


def _check_together(settings: dict[str, Any]) -> None:
    envs = settings["n_envs"]
    if settings.get("ent_coef") and settings.get("log_std_final") is not None:
        raise ValueError(
            f"ent_coef={settings['ent_coef']:g} acts on σ, which log_std_final="
            f"{settings['log_std_final']:g} puts on a schedule. Leave one of them out."
        )
    if settings.get("buffer_size", math.inf) < LEAST_REPLAY * envs:
        raise ValueError(
            f"buffer_size={settings['buffer_size']} holds under {LEAST_REPLAY} steps of each of "
            f"n_envs={envs}. Give at least {LEAST_REPLAY * envs}, or fewer envs."
        )
    if "n_epochs" in settings and settings["batch_size"] > envs * settings["n_steps"]:
        raise ValueError(
            f"batch_size={settings['batch_size']} is more than a rollout of n_envs={envs} times "
            f"n_steps={settings['n_steps']}. Give a smaller batch, or a larger rollout."
        )


def defaults(link: Problem, algo: str, sampling: str, steps: int) -> dict[str, Any]:
    """An algorithm's hyperparameters for a link. Rollouts hold whole episodes."""
    gamma = QUEUE_DISCOUNT if link.ages else 1.0
    shared = {"net_arch": [64, 64], "activation": "relu", "gamma": gamma, "warm_up": 0.0}
    shared |= {"headroom": True, "equal_start": True, "log_features": True}
    if algo == "ppo_lagrangian":
        return shared | _for_the_lagrangian(link, sampling, steps)
    on_policy = {
        **shared,
        "weighted_buffer": sampling == "rare_event" or link.ages > 0,
        "log_std_init": -1.6,
        "log_std_final": -3.0,
        "gae_lambda": _gae_lambda(link),
        "normalize_advantage": False,  # the buffer does that, round by round
        "ent_coef": 0.0,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
    }
    off_policy = {
        **shared,
        # A tanh never quite reaches the cap, so these are better off with the cap close by.
        "headroom": False,
        "equal_start": False,
        "weighted_buffer": True,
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
    if link.ages:
        return per_algorithm[algo] | ON_POLICY_FOR_A_QUEUE.get(algo, {})
    if sampling == "natural" and algo in ON_POLICY:
        return per_algorithm[algo] | _for_natural_sampling(link.rounds, algo)
    if algo == "a2c" and needs_a_rich_policy(link):
        return per_algorithm[algo] | A2C_FOR_A_RICH_POLICY
    return per_algorithm[algo]


def _for_the_lagrangian(link: Problem, sampling: str, steps: int) -> dict[str, Any]:
    """A larger budget buys larger rollouts, and not more gradient steps."""
    n_steps = _whole_episodes(link.rounds, 10)
    settings = {
        "n_envs": min(max(steps // (LAGRANGIAN_ROLLOUTS * n_steps), 2), MOST_ENVS),
        "n_steps": n_steps,
        "learning_rate": 3e-3,
        "warm_up": 0.05,
        "batch_size": 512,
        "gradient_steps": 15,
        "clip_range": 0.2,
        "max_grad_norm": 2.0,
        "gae_lambda": _gae_lambda(link),
        "log_std_init": -1.6,
        "log_std_final": -3.0,
        "balance": 1.0,
        "price_rate": 0.1,
        "trial_share": 0.2,
        "confidence": 0.99,
    }
    natural = {"log_std_final": -2.3, "trial_share": 0.35, "confidence": 0.95, "balance": 0.75}
    return settings | natural if sampling == "natural" else settings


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


def _gae_lambda(problem: Problem) -> float:
    """The critic can stand in for the rest of an episode only if it sees the whole state."""
    if problem.ages:
        return QUEUE_GAE_LAMBDA
    link, feedback = problem.base, feedback_of(problem.base)
    # Under Jakes' model the last gain is only a part of the fade's state.
    hides_the_fade = link.doppler is not None or (link.correlation and not feedback.tells_gain)
    if feedback.levels is not None or hides_the_fade:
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


HYPERPARAMETER_READERS: dict[str, Callable[[str, Any], Any]] = {
    "net_arch": _widths,
    "activation": partial(choice, options=tuple(ACTIVATIONS)),
    "learning_rate": partial(number, low=1e-12, high=1),
    "weight_decay": partial(number, low=0, high=1),
    "warm_up": partial(number, low=0, high=1),
    "actor_rate": partial(number, low=1e-6, high=1000),
    "log_std_init": partial(number, low=-20, high=2),
    "log_std_final": _final_log_std,
    "n_envs": partial(whole, low=2, high=MOST_ENVS),
    "n_steps": partial(whole, low=1, high=4096),
    "batch_size": partial(whole, low=2, high=10**6),
    "buffer_size": partial(whole, low=100, high=10**7),
    "learning_starts": partial(whole, low=0, high=LARGEST_BUDGET),
    **dict.fromkeys(("normalize_advantage", "use_rms_prop", *AIDS), switch),
    "trial_share": partial(number, low=0, high=0.9),
    "confidence": partial(number, low=0.5, high=0.9999),
    **dict.fromkeys(("balance", "price_rate"), partial(number, low=0, high=1)),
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
