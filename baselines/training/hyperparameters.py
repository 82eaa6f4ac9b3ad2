"""The checks on changes to a built-in algorithm's defaults, which each kind of problem gives."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from baselines.agents.network import ACTIVATIONS, MOST_LAYERS, MOST_WEIGHTS, WIDEST_LAYER
from baselines.kinds import kind_of
from baselines.kinds.defaults import MOST_ENVS, ON_POLICY
from harq_env.inputs import choice, items, number, suggestion, switch, whole
from harq_env.problem import Problem

NEED_A_PRICE = ("ppo", "a2c", "sac", "td3", "dqn")
ALGORITHMS = (*NEED_A_PRICE, "ppo_lagrangian")
AIDS = ("headroom", "equal_start", "log_features", "weighted_buffer", "splitting")  # on or off
LARGEST_BUDGET = 10**10
USUAL_REPLAY, LEAST_REPLAY = 64, 4  # steps of each env that a replay buffer holds
FEW_ROLLOUTS = 20  # with more, the last one passes the budget by under 5%
ENDS_WEIGHTS = 2_000_000  # more than the first and the last layer hold at any width


def checked_hyperparameters(
    problem: Problem, algo: str, sampling: str, steps: int, changes: Mapping[str, Any] | None
) -> dict[str, Any]:
    """An algorithm's defaults for a problem, with these changes. Each is applied, or refused."""
    settings, given = kind_of(problem).defaults(algo, sampling, steps), {}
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
    "target_update_interval": partial(whole, low=1, high=LARGEST_BUDGET),
    "n_steps": partial(whole, low=1, high=4096),
    "batch_size": partial(whole, low=2, high=10**6),
    "buffer_size": partial(whole, low=100, high=10**7),
    "learning_starts": partial(whole, low=0, high=LARGEST_BUDGET),
    **dict.fromkeys(("normalize_advantage", "use_rms_prop", *AIDS), switch),
    "trial_share": partial(number, low=0, high=0.9),
    "price_band": partial(number, low=1.01, high=100),
    "barrier_coef": partial(number, low=0, high=1000),
    "confidence": partial(number, low=0.5, high=0.9999),
    **dict.fromkeys(("balance", "price_rate"), partial(number, low=0, high=1)),
    **dict.fromkeys(
        (
            "gamma",
            "gae_lambda",
            "tau",
            "clip_range",
            "action_noise",
            "target_policy_noise",
            "exploration_fraction",
            "exploration_final_eps",
        ),
        partial(number, low=0, high=1),
    ),
    **dict.fromkeys(("ent_coef", "vf_coef", "max_grad_norm"), partial(number, low=0, high=1000)),
    **dict.fromkeys(
        ("n_epochs", "train_freq", "gradient_steps", "policy_delay"),
        partial(whole, low=1, high=1000),
    ),
}
