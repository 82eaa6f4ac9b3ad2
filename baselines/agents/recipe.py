"""How an agent is trained: the tuned defaults, and the checks on changes to them."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from baselines.agents.network import ACTIVATIONS
from harq_env import Link
from harq_env.parsing import choice, items, number, seed_value, suggestion, whole
from harq_env.physics import sampling_name

ALGORITHMS = ("ppo", "a2c", "sac", "td3")
MOST_STEPS = 10**10
STEPS_FOR_FIVE_ROUNDS = {"ppo": 1_200_000, "a2c": 3_000_000, "sac": 400_000, "td3": 400_000}


class Recipe(NamedTuple):
    """The arguments of `train`, checked, with every default filled in."""

    algo: str
    steps: int
    seed: int
    sampling: str
    shift: bool
    hyperparameters: dict[str, Any]


def checked_recipe(
    link: Link,
    algo: Any,
    steps: Any,
    seed: Any,
    sampling: Any,
    shift: bool,
    hyperparameters: Mapping[str, Any] | None,
) -> Recipe:
    """Check the arguments of `train`, and fill in the defaults for this link."""
    own = callable(algo)
    algo = _function_name(algo) if own else choice("algo", algo, ALGORITHMS)
    if steps is None:
        steps = default_steps(link, "ppo" if own else algo)
    steps = whole("steps", steps, 1, MOST_STEPS)
    if own and hyperparameters:
        raise ValueError(
            f"hyperparameters are for the built-in algorithms, and {algo} is your own. Give it "
            "its settings with functools.partial."
        )
    settings = {} if own else defaults(link, algo, steps)
    for name, value in (hyperparameters or {}).items():
        if name not in settings:
            raise ValueError(f"{algo} has no hyperparameter {name!r}. {suggestion(name, settings)}")
        settings[name] = READERS[name](name, value)
    return Recipe(algo, steps, seed_value(seed), sampling_name(sampling), bool(shift), settings)


def default_steps(link: Link, algo: str = "ppo") -> int:
    """Longer episodes get more steps, but not in proportion."""
    return int(round(STEPS_FOR_FIVE_ROUNDS[algo] * math.sqrt(max(link.rounds / 5, 1)), -3))


def defaults(link: Link, algo: str, steps: int) -> dict[str, Any]:
    """An algorithm's hyperparameters for a link. Rollouts hold whole episodes."""
    shared = {"net_arch": [64, 64], "gamma": 1.0, "warm_up": 0.0}
    on_policy = {
        **shared,
        "n_envs": 512,
        "activation": "tanh",
        "log_std_init": -1.5,
        # A weighted episode's later rewards depend on more than the next observation shows.
        "gae_lambda": 1.0,
        "ent_coef": 0.0,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
    }
    off_policy = {
        **shared,
        "n_envs": 64,
        "activation": "relu",
        "learning_rate": 2e-3,
        "buffer_size": 50_000,
        "batch_size": 512,
        "learning_starts": 2000,
        "tau": 0.02,
        "train_freq": 1,
        "gradient_steps": 1,
    }
    per_algorithm: dict[str, dict[str, Any]] = {
        "ppo": {
            **on_policy,
            "learning_rate": 1.5e-3,
            "n_steps": link.rounds * math.ceil(20 / link.rounds),
            "batch_size": 1024,
            "n_epochs": 5,
            "clip_range": 0.2,
            "normalize_advantage": True,
        },
        "a2c": {
            **on_policy,
            "learning_rate": 2e-3,
            # At full rate the first updates can overshoot the cap, where no gradient leads back.
            "warm_up": 0.2,
            "normalize_advantage": False,
            "n_steps": link.rounds * math.ceil(5 / link.rounds),
            "use_rms_prop": False,
        },
        "sac": {**off_policy, "ent_coef": 0.001},
        "td3": {
            **off_policy,
            # With a shorter warm-up the untrained critic can drive the tanh into saturation.
            "warm_up": min(40_000 / steps, 1.0),
            "action_noise": 0.15,
            "target_policy_noise": 0.02,
            "policy_delay": 2,
        },
    }
    return per_algorithm[algo]


def _function_name(learn: Any) -> str:
    if isinstance(learn, type):
        raise TypeError(
            f"algo={learn.__name__} is a class. Give a function that takes a baselines.Task, "
            "trains on its envs and returns a policy."
        )
    while isinstance(learn, partial):
        learn = learn.func
    return str(getattr(learn, "__name__", type(learn).__name__))


def _widths(name: str, value: Any) -> list[int]:
    return [whole(name, width, 1, 4096) for width in items(value)]


def _switch(name: str, value: Any) -> bool:
    return choice(name, value, ("true", "false")) == "true"


READERS: dict[str, Callable[[str, Any], Any]] = {
    "net_arch": _widths,
    "activation": partial(choice, options=tuple(ACTIVATIONS)),
    "learning_rate": partial(number, low=1e-12, high=1),
    "warm_up": partial(number, low=0, high=1),
    "log_std_init": partial(number, low=-20, high=2),
    "n_envs": partial(whole, low=2, high=65_536),
    "n_steps": partial(whole, low=1, high=4096),
    "batch_size": partial(whole, low=2, high=10**6),
    "buffer_size": partial(whole, low=100, high=10**7),
    "learning_starts": partial(whole, low=0, high=MOST_STEPS),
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
