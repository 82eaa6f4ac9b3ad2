"""The arguments of `train`, checked, with every default filled in from the track and the link."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from baselines.agents.own_settings import checked_own_settings
from baselines.agents.task import function_name
from baselines.agents.tracks import TRACKS, Track, track_named
from baselines.kinds import kind_of
from baselines.training.hyperparameters import (
    ALGORITHMS,
    LARGEST_BUDGET,
    NEED_A_PRICE,
    checked_hyperparameters,
)
from harq_env.inputs import choice, seed_value, whole
from harq_env.physics import sampling_name
from harq_env.problem import Problem


class TrainingSettings(NamedTuple):
    """How one agent is trained. The names are those of `train`'s arguments."""

    algo: str
    track: str
    steps: int
    seed: int
    sampling: str
    shift: bool
    hyperparameters: dict[str, Any]

    @property
    def given_track(self) -> Track:
        """Its track, with what was overridden."""
        return TRACKS[self.track]._replace(sampling=self.sampling, shift=self.shift)


def checked_settings(
    problem: Problem,
    algo: Any,
    track: Any,
    *,
    steps: Any = None,
    seed: Any = 0,
    sampling: Any = None,
    shift: bool | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
) -> TrainingSettings:
    """Check the arguments of `train`. `algo` is a built-in's name, or a function of a task."""
    kind, usual, own = kind_of(problem), track_named(track).on(problem), callable(algo)
    name = (
        _own_name(algo)
        if own
        else built_in_name(usual.algo if algo is None else algo, usual, problem)
    )
    asks_to_split = sampling is not None and sampling_name(sampling) == "splitting"
    sampling = kind.core.checked_sampling(usual.sampling if sampling is None else sampling)
    if steps is None:
        steps = (not own and kind.tuned_steps(name, sampling)) or usual.budget(problem, sampling)
    if shift and not kind.shifts:
        raise ValueError(
            f"A {kind.core.name} has no shift: its actions need not be powers. Leave shift out."
        )
    steps = whole("steps", steps, 1, LARGEST_BUDGET)
    if own:
        settings = checked_own_settings(name, hyperparameters)
    else:
        settings = checked_hyperparameters(problem, name, sampling, steps, hyperparameters)
    if asks_to_split and usual.sampling != "splitting":
        raise ValueError(
            f"sampling='splitting' needs a simulator, and the {usual.name} track represents a real "
            "radio. Leave it out, or use the unpriced track."
        )
    if asks_to_split and not (own or settings["splitting"]):
        raise ValueError(
            f"sampling='splitting' would not be used, as {name} has splitting=False. Set that "
            "hyperparameter to true, or leave the sampling out."
        )
    shifted = usual.shift if shift is None else bool(shift)
    return TrainingSettings(name, usual.name, steps, seed_value(seed), sampling, shifted, settings)


def built_in_name(algo: Any, track: Track, problem: Problem) -> str:
    """Read the name of a built-in algorithm that can run on this track and this problem."""
    name = choice("algo", algo, ALGORITHMS)
    kind = kind_of(problem)
    if name not in kind.algorithms:
        raise ValueError(
            f"{name} cannot take the actions of a {kind.core.name}. "
            f"Use one of {', '.join(kind.algorithms)}."
        )
    if name in NEED_A_PRICE and problem.goal.keep and not track.priced:
        raise ValueError(
            f"{name} needs the price of an outage in its rewards, and the {track.name} track gives "
            f"none. Use {track.algo}, which finds the price itself, or the guided track."
        )
    return name


def _own_name(learn: Any) -> str:
    if isinstance(learn, type):
        raise TypeError(
            f"algo={learn.__name__} is a class. Give a function that takes a baselines.Task, "
            "trains on its envs and returns a policy."
        )
    return function_name(learn)
