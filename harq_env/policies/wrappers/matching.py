"""For each wrapper, the stage that does its work. The first of these rules that applies decides.

1. A library's vector wrapper with running statistics or frames is known by its class.
2. Any other is copied and played. Its class suggests some stages, and the quickest one that
   reproduces the trial is taken. If none does, the wrapper is refused.
3. If it cannot be copied or played, the likeliest stage is taken, with a warning.
"""

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium
from gymnasium.spaces import Box
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from harq_env.policies.seeding import seeded_globally
from harq_env.policies.wrappers.chain import Chain, inside, is_a, library_name, spaces_of
from harq_env.policies.wrappers.stages import (
    Acting,
    EachRow,
    FrameStack,
    Normalising,
    Observing,
    Replay,
    Stage,
)
from harq_env.policies.wrappers.trial_runs import TrialRun, frozen_copy, reproduces, trial_of

# Gymnasium's wrappers whose functions take a batch as they take one value
ELEMENTWISE = ("ClipAction", "RescaleAction", "RescaleObservation")
NO_CHANGE = Stage()


def stages_of(chain: Chain) -> list[Stage]:
    """The stages that change something, from the innermost out. The chain is left as it is."""
    stages, inner = [], None
    for wrapper in chain.wrappers:
        if known := _known_stage(wrapper):
            stages.append(known)
            continue
        with seeded_globally(0):
            try:
                trial = trial_of(wrapper, inner)
            except Exception as error:
                stages.append(_assumed_stage(wrapper, error))
            else:
                stages.append(_matching_stage(trial))
                inner = trial.wrapper
    return [stage for stage in stages if stage is not NO_CHANGE]


def _known_stage(wrapper: Any) -> Stage | None:
    """Rule 1."""
    name = library_name(wrapper)
    if isinstance(wrapper, gymnasium.Wrapper):
        return None
    if is_a(wrapper, "VecNormalize"):
        if not wrapper.norm_obs:
            return NO_CHANGE
        twin = copy.deepcopy(wrapper)
        twin.class_attributes = twin.returns = None  # a copy lacks these, and pickling needs them
        return Normalising(twin.normalize_obs, wrapper.obs_rms)
    if name == "VecFrameStack" and len(wrapper.venv.observation_space.shape or ()) == 1:
        return FrameStack(wrapper.stacked_obs.n_stack, 0, joined=True)
    if name == "NormalizeObservation":
        return Normalising(frozen_copy(wrapper, None).observations, wrapper.obs_rms)
    if name and hasattr(wrapper, "wrapper"):  # a single env's wrapper, applied to each env
        return _likeliest_stage(wrapper.wrapper)
    return None


def _matching_stage(trial: TrialRun) -> Stage:
    """Rule 2."""
    for stage in _candidates(trial.wrapper):
        if reproduces(stage, trial.turns):
            return stage
    raise _refusal(trial.wrapper)


def _candidates(wrapper: Any) -> Iterator[Stage]:
    yield _likeliest_stage(wrapper)
    if isinstance(wrapper, gymnasium.Wrapper):
        yield Replay(wrapper)


def _assumed_stage(wrapper: Any, error: Exception) -> Stage:
    """Rule 3."""
    stage = _likeliest_stage(wrapper)
    is_passive = stage is NO_CHANGE
    if is_passive and spaces_of(wrapper) != spaces_of(inside(wrapper)):
        raise _refusal(wrapper) from error
    assumed = "to change neither observations nor actions" if is_passive else "to keep no state"
    warnings.warn(
        f"A copy of the wrapper {type(wrapper).__name__} could not be tried ({error!r:.100}). "
        f"It is taken {assumed}.",
        stacklevel=2,
    )
    return stage


def _likeliest_stage(wrapper: Any) -> Stage:
    """What a wrapper of this class does, unless it has a state or overrides `step`."""
    name = library_name(wrapper)
    if isinstance(wrapper, gymnasium.ObservationWrapper):
        if name == "NormalizeObservation":
            return Normalising(wrapper.observation, getattr(wrapper, "obs_rms", None))
        if name == "FlattenObservation" and isinstance(wrapper.env.observation_space, Box):
            return Observing(_flattened)
        return Observing(_on_batches(wrapper.observation, name))
    if isinstance(wrapper, gymnasium.ActionWrapper):
        return Acting(_on_batches(wrapper.action, name))
    if isinstance(wrapper, VectorObservationWrapper):
        return Observing(wrapper.observations)
    if isinstance(wrapper, VectorActionWrapper):
        return Acting(wrapper.actions)
    if name == "FrameStackObservation":
        padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
        return FrameStack(wrapper.stack_size, padding, joined=False)
    return NO_CHANGE


def _on_batches(function: Any, wrapper_name: str | None) -> Any:
    return function if wrapper_name in ELEMENTWISE else EachRow(function)


def _flattened(batch: Any) -> Any:
    return batch.reshape(len(batch), -1)


def _refusal(wrapper: Any) -> ValueError:
    return ValueError(
        f"The wrapper {type(wrapper).__name__} cannot be applied to a score: what it does is "
        "random, or depends on more than one message's observations and actions. Do its work in "
        "a predict() of your own. To score without it, give harq_env.Wrapped(policy, env) an env "
        "that lacks it, and for an SB3 model, model.policy."
    )
