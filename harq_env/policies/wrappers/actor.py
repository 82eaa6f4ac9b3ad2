"""A policy that acts in a user's env directly, on the observations that its wrappers show."""

import copy
import warnings
from typing import Any

import gymnasium
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper
from numpy.random import Generator

from harq_env.episodes import labelled_findings, labelled_round_columns
from harq_env.inputs import Flags
from harq_env.policies.base import Policy
from harq_env.policies.predictors import as_predictor
from harq_env.policies.probabilities import drawn_actions
from harq_env.policies.sb3_models import is_sb3
from harq_env.policies.wrappers.actions import answer_of, choices_in
from harq_env.policies.wrappers.chain import is_a, is_active, layers_of, spaces_of, users_classes
from harq_env.policies.wrappers.last_observations import REMEDY, check_saw_plain_observations
from harq_env.policies.wrappers.matching import known_stage
from harq_env.policies.wrappers.wrapped import Wrapped, check_has_statistics, check_same_spaces
from harq_env.problem import Problem

CONVERTERS = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    VectorObservationWrapper,
    VectorActionWrapper,
)


class Actor:
    """Asks a policy for an env's actions. Where it answers with probabilities, `rng` draws one."""

    def __init__(self, policy: Policy, env: Any, deterministic: bool, rng: Generator) -> None:
        self._predictor, self._deterministic, self._rng = as_predictor(policy), deterministic, rng
        space = spaces_of(env)[1]
        self._shape, self._choices, self._state = space.shape, choices_in(space), None

    def __call__(self, observations: Any, starts: Flags) -> Any:
        question = copy.copy(observations), self._state, starts.copy(), self._deterministic
        self._state, actions, chances = answer_of(
            self._predictor, self._shape, self._choices, *question
        )
        if chances is None:
            return actions
        return self._choices.start + drawn_actions(self._rng, chances)


def check_acts_in(policy: Any, env: Any) -> None:
    """Refuse a policy that shows that it would misread this env, or warn if it only may."""
    layers = layers_of(env)
    names = [type(layer).__name__ for layer in layers if is_active(layer)]
    if isinstance(policy, Wrapped) and (twice := [x for x in policy.wrappers if x in names]):
        raise ValueError(
            f"This Wrapped policy applies {twice[0]}, and so does the env. Give the policy that is "
            "inside it: evaluate(env, wrapped.policy)."
        )
    if is_sb3(policy):
        _check_model(policy, layers, names)
    elif isinstance(getattr(policy, "link", None), Problem):
        changed = [x for x in layers if _normalises(x) or spaces_of(x) != spaces_of(layers[-1])]
        if changed:
            warnings.warn(
                f"This policy was made for the plain env, and {type(changed[-1]).__name__} "
                "changes what its observations or actions mean. The score is for this policy with "
                "that wrapper.",
                stacklevel=2,
            )


def _check_model(model: Any, layers: list[Any], names: list[str]) -> None:
    if getattr(model, "num_timesteps", 0):
        check_has_statistics([stage for stage in map(known_stage, layers) if stage])
    check_same_spaces(model, layers[0])
    if not (names or users_classes(layers[-1])):
        check_saw_plain_observations(model, labelled_round_columns(spaces_of(layers[-1])[1]))
    if getattr(model, "env", None) is None:
        needed = (labelled_findings(model.action_space) or {}).get("wrappers", [])
    else:
        own = layers_of(model.env)
        needed = [type(x).__name__ for x in own if isinstance(x, CONVERTERS) or _normalises(x)]
    if missing := [name for name in needed if name not in names]:
        warnings.warn(
            f"This model learned behind {missing[0]}, which this env lacks, and is played without "
            f"it. {REMEDY}",
            stacklevel=2,
        )


def _normalises(layer: Any) -> bool:
    return is_a(layer, "NormalizeObservation") or (is_a(layer, "VecNormalize") and layer.norm_obs)
