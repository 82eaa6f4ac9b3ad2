"""From each wrapper of a chain to the stage that does its work."""

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium
from gymnasium.spaces import Box
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from harq_env.policies.seeding import seeded_globally
from harq_env.policies.wrappers.chain import Chain, inside, is_a, library_name, spaces_of
from harq_env.policies.wrappers.rehearsal import (
    RandomEnvs,
    Recorder,
    played_alone,
    played_together,
    reproduces,
    stand_in,
)
from harq_env.policies.wrappers.stages import (
    Acting,
    EachRow,
    FrameStack,
    Normalising,
    Observing,
    Replay,
    Stage,
)

# Gymnasium's wrappers whose functions take a batch as they take one value
ELEMENTWISE = ("ClipAction", "RescaleAction", "RescaleObservation")


def stages_of(chain: Chain) -> list[Stage]:
    """The stages that change something, from the innermost out. The chain is left as it is."""
    stages, below = [], None
    with seeded_globally(0):
        for wrapper in chain.wrappers:
            if isinstance(wrapper, gymnasium.Wrapper):
                stage, below = _single_stage(wrapper, below)
            else:
                stage = _known_vector_stage(wrapper) or _vector_stage(wrapper)
            stages.append(stage)
    return [stage for stage in stages if type(stage) is not Stage]


def _single_stage(wrapper: Any, below: Any) -> tuple[Stage, Any]:
    """The stage, and a copy of the wrapper. `below` is the copy of the last one, if any."""
    try:
        recorder = Recorder(stand_in(wrapper.unwrapped) if below is None else below)
        twin = _twin(wrapper, recorder, {id(wrapper.unwrapped): recorder.unwrapped})
        turns = played_alone(twin, recorder)
    except Exception as error:
        return _unchecked(wrapper, error), below
    for stage in _candidates(twin):
        if reproduces(stage, turns):
            return stage, twin
    raise _refusal(wrapper)


def _vector_stage(wrapper: Any) -> Stage:
    try:
        envs = RandomEnvs(inside(wrapper))
        twin = _twin(wrapper, envs, {})
        turns = played_together(twin, envs)
    except Exception as error:
        return _unchecked(wrapper, error)
    for stage in _candidates(twin):
        if reproduces(stage, turns):
            return stage
    raise _refusal(wrapper)


def _known_vector_stage(wrapper: Any) -> Stage | None:
    name = library_name(wrapper)
    if is_a(wrapper, "VecNormalize"):
        if not wrapper.norm_obs:
            return Stage()
        twin = copy.deepcopy(wrapper)
        twin.class_attributes = twin.returns = None  # a copy lacks these, and pickling needs them
        return Normalising(twin.normalize_obs, wrapper.obs_rms)
    if name == "VecFrameStack" and len(wrapper.venv.observation_space.shape or ()) == 1:
        return FrameStack(wrapper.stacked_obs.n_stack, 0, joined=True)
    if name == "NormalizeObservation":
        return Normalising(_twin(wrapper, None, {}).observations, wrapper.obs_rms)
    if name and hasattr(wrapper, "wrapper"):  # a single env's wrapper, applied to each env
        return next(_candidates(wrapper.wrapper))
    return None


def _candidates(wrapper: Any) -> Iterator[Stage]:
    """The stages that may do a wrapper's work, the quickest first."""
    name = library_name(wrapper)
    if isinstance(wrapper, gymnasium.ObservationWrapper):
        if name == "NormalizeObservation":
            yield Normalising(wrapper.observation, getattr(wrapper, "obs_rms", None))
        elif name == "FlattenObservation" and isinstance(wrapper.env.observation_space, Box):
            yield Observing(lambda batch: batch.reshape(len(batch), -1))
        else:
            observe = wrapper.observation
            yield Observing(observe if name in ELEMENTWISE else EachRow(observe))
    elif isinstance(wrapper, gymnasium.ActionWrapper):
        yield Acting(wrapper.action if name in ELEMENTWISE else EachRow(wrapper.action))
    elif isinstance(wrapper, VectorObservationWrapper):
        yield Observing(wrapper.observations)
    elif isinstance(wrapper, VectorActionWrapper):
        yield Acting(wrapper.actions)
    elif name == "FrameStackObservation":
        padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
        yield FrameStack(wrapper.stack_size, padding, joined=False)
    else:
        yield Stage()
    if isinstance(wrapper, gymnasium.Wrapper):
        yield Replay(wrapper)


def _twin(wrapper: Any, env: Any, replaced: dict[int, Any]) -> Any:
    """A copy of the wrapper around another env, with any running statistics frozen."""
    twin = object.__new__(type(wrapper))
    replaced = {**replaced, id(wrapper): twin, id(inside(wrapper)): env}
    if members := vars(wrapper).get("class_attributes"):  # SB3's list of them cannot be copied
        replaced[id(members)] = members
    vars(twin).update(copy.deepcopy(vars(wrapper), replaced))
    if is_a(twin, "NormalizeObservation"):
        twin.update_running_mean = False
    return twin


def _unchecked(wrapper: Any, error: Exception) -> Stage:
    """The likeliest stage for a wrapper that cannot be played."""
    stage = next(_candidates(wrapper))
    is_passive = type(stage) is Stage
    if is_passive and spaces_of(wrapper) != spaces_of(inside(wrapper)):
        raise _refusal(wrapper) from error
    assumed = "to change neither observations nor actions" if is_passive else "to keep no state"
    warnings.warn(
        f"A copy of the wrapper {type(wrapper).__name__} could not be tried ({error!r:.100}). "
        f"It is taken {assumed}.",
        stacklevel=2,
    )
    return stage


def _refusal(wrapper: Any) -> ValueError:
    return ValueError(
        f"The wrapper {type(wrapper).__name__} cannot be applied to a score: what it does is "
        "random, or depends on more than one message's observations and actions. Do its work in "
        "a predict() of your own. To score without it, give harq_env.Wrapped(policy, env) an env "
        "that lacks it, and for an SB3 model, model.policy."
    )
