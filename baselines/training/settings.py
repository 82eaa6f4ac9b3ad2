"""The arguments of `train`, checked, with every default filled in."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from baselines.sb3.hyperparameters import (
    ALGORITHMS,
    LARGEST_BUDGET,
    checked_hyperparameters,
    default_steps,
)
from harq_env.inputs import choice, seed_value, whole
from harq_env.physics import sampling_name
from harq_env.problem import Problem


class TrainingSettings(NamedTuple):
    """The arguments of `train`, checked, with every default filled in."""

    algo: str
    steps: int
    seed: int
    sampling: str
    shift: bool
    hyperparameters: dict[str, Any]


def checked_settings(
    link: Problem,
    algo: Any,
    steps: Any,
    seed: Any,
    sampling: Any,
    shift: bool,
    hyperparameters: Mapping[str, Any] | None,
) -> TrainingSettings:
    """Check the arguments of `train`, and fill in the defaults for this link."""
    own = callable(algo)
    algo = _function_name(algo) if own else choice("algo", algo, ALGORITHMS)
    sampling = sampling_name(sampling)
    if steps is None:
        steps = default_steps(link, "ppo" if own else algo, sampling)
    steps = whole("steps", steps, 1, LARGEST_BUDGET)
    if own and hyperparameters:
        raise ValueError(
            f"hyperparameters are for the built-in algorithms, and {algo} is your own. Give it "
            "its settings with functools.partial."
        )
    settings = {} if own else checked_hyperparameters(link, algo, sampling, hyperparameters)
    return TrainingSettings(algo, steps, seed_value(seed), sampling, bool(shift), settings)


def _function_name(learn: Any) -> str:
    if isinstance(learn, type):
        raise TypeError(
            f"algo={learn.__name__} is a class. Give a function that takes a baselines.Task, "
            "trains on its envs and returns a policy."
        )
    while isinstance(learn, partial):
        learn = learn.func
    return str(getattr(learn, "__name__", type(learn).__name__))
