"""For each wrapper, the stage that does its work. The first of these rules that applies decides.

1. A library's wrapper with running statistics, or its vector frame stack, is known by its class.
2. Any other is copied and played. Its class suggests some stages, and the quickest one that
   reproduces the trial is taken.
3. If none does, or the trial fails, the wrapper is refused. Nothing is assumed to be harmless.
"""

import copy
from collections.abc import Iterator
from typing import Any

import gymnasium
from gymnasium.spaces import Box
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from harq_env.policies.wrappers.chain import inside, is_a, library_name, overrides_playing
from harq_env.policies.wrappers.copies import frozen_copy
from harq_env.policies.wrappers.stages import (
    Acting,
    EachRow,
    FrameStack,
    Memoryless,
    Normalising,
    Observing,
    Replay,
    Stage,
)
from harq_env.policies.wrappers.trial_runs import ChangedError, TrialRun

# Gymnasium's wrappers whose functions take a batch as they take one value
ELEMENTWISE = ("ClipAction", "RescaleAction", "RescaleObservation")
NO_CHANGE = Stage()
WINDOWS = (1, 2, 4, 8, 16, 32)  # how many steps of an endless episode a wrapper may remember


def known_stage(wrapper: Any) -> Stage | None:
    """Rule 1."""
    if is_a(wrapper, "VecNormalize") and not overrides_playing(wrapper):
        return _likeliest_stage(wrapper)
    name = library_name(wrapper)
    if name == "VecFrameStack" and len(wrapper.venv.observation_space.shape or ()) == 1:
        return FrameStack(wrapper.stacked_obs.n_stack, 0, joined=True)
    if name == "NormalizeObservation":
        return _likeliest_stage(frozen_copy(wrapper, {id(inside(wrapper)): None}).env)
    return None


def matching_stage(trial: TrialRun) -> Stage:
    """Rules 2 and 3."""
    for stage in _candidates(trial):
        if stage.reproduces(trial.turns):
            return stage
    if not isinstance(trial.wrapper, gymnasium.Wrapper):
        raise ChangedError(
            "changes observations or actions in a way that is supported only in the wrapper of "
            "a single env"
        )
    past = f"the last {WINDOWS[-1]} steps'" if trial.is_endless else "one message's"
    raise ChangedError(f"depends on more than {past} observations and actions")


def _candidates(trial: TrialRun) -> Iterator[Stage]:
    wrapper, first_info = trial.wrapper, trial.first_info
    yield _likeliest_stage(wrapper)
    if not isinstance(wrapper, gymnasium.Wrapper):
        return
    for reads_observations in (False, True):
        for changes_observations in (False, True):
            yield Memoryless(wrapper, first_info, changes_observations, reads_observations)
    for window in WINDOWS if trial.is_endless else [None]:
        yield Replay(wrapper, first_info, window)


def _likeliest_stage(wrapper: Any) -> Stage:
    """What a wrapper of this class does, unless it has a state or overrides `step`."""
    name = library_name(wrapper)
    if is_a(wrapper, "VecNormalize"):
        if not wrapper.norm_obs:
            return NO_CHANGE
        twin = copy.deepcopy(wrapper)
        twin.class_attributes = twin.returns = None  # a copy lacks these, and pickling needs them
        return Normalising(twin.normalize_obs, wrapper.obs_rms)
    if name and isinstance(vars(wrapper).get("wrapper"), gymnasium.Wrapper):
        return _likeliest_stage(wrapper.wrapper)  # a single env's wrapper, applied to each env
    if isinstance(wrapper, gymnasium.ObservationWrapper):
        if name == "NormalizeObservation":
            return Normalising(wrapper.observation, getattr(wrapper, "obs_rms", None))
        if name == "FlattenObservation" and isinstance(wrapper.env.observation_space, Box):
            return Observing(_flattened)
        return Observing(_on_batches(wrapper.observation, name))
    if isinstance(wrapper, gymnasium.ActionWrapper):
        return Acting(_on_batches(wrapper.action, name))
    if isinstance(wrapper, VectorObservationWrapper):
        if name == "NormalizeObservation":
            return Normalising(wrapper.observations, getattr(wrapper, "obs_rms", None))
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
