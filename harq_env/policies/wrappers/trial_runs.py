"""Play a copy of a wrapper or a subclass on random actions, and watch what it does.

It may change observations, actions and rewards. For anything else, the trial raises an error that
says what it did. This is a test and no proof: `chance` covers only the usual ways to escape it.
"""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorRewardWrapper

from harq_env.policies.wrappers.chain import (
    inside,
    is_a,
    layers_of,
    overrides_playing,
    problem_of,
    spaces_of,
    users_classes,
)
from harq_env.policies.wrappers.chance import (
    changes_in,
    just_before,
    makes_generators,
    marks_of,
    random_state,
    tallies_in,
)
from harq_env.policies.wrappers.copies import Copy, frozen_copy
from harq_env.policies.wrappers.drivers import autoreset_mode_of, driver_of
from harq_env.policies.wrappers.stages import Turn, batch_of, rows_of, same
from harq_env.policies.wrappers.stand_ins import (
    RandomEnvs,
    plain_env,
    plain_envs,
    plain_rules,
    random_batch,
    seeded,
)

SHORT_EPISODE, LONG_EPISODE = 50, 1000  # steps of an endless one; more than any stage remembers
LATE_EPISODES = 5  # enough for a count of episodes to pass its mark
VECTOR_STEPS, FEWEST_VECTOR_STEPS = 100, 12
VECTOR_ROWS = 20_000  # a large vector env takes fewer steps


class ChangedError(Exception):
    """What a layer did to its problem, in words that follow "it"."""


class TrialRun(NamedTuple):
    """A copy of a wrapper, and what it did. The rest is about its problem."""

    wrapper: Any
    turns: list[Turn]
    first_info: dict[str, Any]
    is_endless: bool


class Call(NamedTuple):
    """A call of `reset` with its seed, or of `step` with its action, and what came of it."""

    name: str
    argument: Any
    observation: Any
    ends: tuple[bool, ...]
    info: dict[str, Any]
    generator_states: tuple[Any, Any]  # of the env, before and after


def trial_of(wrapper: Any, steps: int) -> TrialRun:
    """Play a copy of a wrapper. Around a single env, it takes about this many steps."""
    base, turns = layers_of(wrapper)[-1], list[Turn]()
    if not isinstance(wrapper, gymnasium.Wrapper):
        envs = RandomEnvs(inside(wrapper))
        twin = frozen_copy(wrapper, {id(base): envs, id(inside(wrapper)): envs})
        _thoroughly(twin, lambda _: _play_together(twin.env, envs, turns), steps)
        return TrialRun(twin.env, turns, {}, False)
    is_ours = is_a(base, "HasSettings") and not users_classes(base)
    for stand_in in plain_envs(base) if is_ours else [frozen_copy(base).env]:
        twin = frozen_copy(wrapper, {id(base): stand_in})
        first_info, is_endless = _play_single(twin, steps, turns)
    return TrialRun(twin.env, turns, first_info, is_endless)


def try_subclass(base: Any, steps: int) -> None:
    """Play a copy of an innermost env that is the user's own, beside our plain one."""
    twin = frozen_copy(base)
    if isinstance(base, gymnasium.Env):
        _play_single(twin, steps, [])
    elif isinstance(base, VectorEnv):
        _thoroughly(twin, lambda _: _play_side_by_side(twin.env), steps)
    else:
        raise ChangedError("is a VecEnv of your own, which cannot be compared with ours")


def _thoroughly(twin: Copy, play: Callable[[int], None], steps: int, late_steps: int = 0) -> None:
    """Play now and much later, and refuse a layer that draws random numbers."""
    layer, own = twin.env, vars(twin.env).get("_np_random")
    generators = [each for each in twin.generators if each is not own]
    tallies, marks, state = tallies_in(layer), marks_of(layer), random_state(layer, generators)
    play(steps)
    if makes_generators(layer) or state != random_state(layer, generators):
        _refuse_chance(layer)
    if not users_classes(layer):
        return
    changes, errors = changes_in(layer, tallies), []
    for mark in marks if changes else [marks[-1]]:
        with just_before(mark, changes):
            try:
                play(late_steps)
            except ChangedError as error:
                errors.append(error)
        if errors:
            raise ChangedError(f"{errors[0]}, after many steps")


def _refuse_chance(layer: Any) -> None:
    """Random rewards are harmless, where a wrapper's class shows that they are all it changes."""
    on_rewards = isinstance(layer, gymnasium.RewardWrapper | VectorRewardWrapper)
    if overrides_playing(layer) or not on_rewards:
        raise ChangedError("draws random numbers")


def _play_single(twin: Copy, steps: int, turns: list[Turn]) -> tuple[dict[str, Any], bool]:
    """Play a single env or its wrapper. Return its problem's `first_info`, and if it is endless."""
    layers = layers_of(twin.env)
    layer, base, inner = layers[0], layers[-1], layers[min(1, len(layers) - 1)]
    plain = plain_env(base) if problem_of(base) else None
    first_info = dict(plain_rules(plain).first_info) if plain else {}
    is_endless = bool(plain and plain_rules(plain).most_steps)
    for env in (base, *(each for each in vars(base).values() if isinstance(each, gymnasium.Env))):
        env.np_random = np.random.default_rng(0)
    space, problem = seeded(layer.action_space), problem_of(base)
    length = problem.base.rounds if problem and not is_endless else SHORT_EPISODE

    def play(count: int) -> None:
        with _watched(base) as calls, _watched(inner) as inner_calls:
            total = len(turns) + count
            lengths = [LONG_EPISODE] if is_endless and count >= LONG_EPISODE // 2 else []
            while len(turns) < total or lengths:
                actions = random_batch(space, lengths.pop() if len(turns) >= total else length)
                _play_episode(layer, inner_calls, actions, turns, first_info, is_endless)
        if problem_of(base) != problem:
            raise ChangedError("changes the link")
        if plain:
            _check_against(plain, calls, first_info, is_endless)
        if layer is not base:
            _check_seeds_and_draws(layers, calls)

    own = [each for each in twin.generators if not _belongs_within(each, layers)]
    _thoroughly(twin._replace(generators=own), play, steps, LATE_EPISODES * length)
    return first_info, is_endless


def _belongs_within(generator: Any, layers: list[Any]) -> bool:
    """Whether an inner layer draws from it. That one has had its own trial."""
    inner = [*layers[1:], *(x for x in vars(layers[-1]).values() if isinstance(x, gymnasium.Env))]
    return any(generator is value for layer in inner for value in vars(layer).values())


def _play_episode(
    layer: Any,
    calls: list[Call],
    actions: Any,
    turns: list[Turn],
    first_info: dict[str, Any],
    is_endless: bool,
) -> None:
    """`calls` are those that reach the env within. Some episodes hold one action throughout."""
    rows, count = rows_of(actions), len(calls)
    calls_of_reset = sum(call.name == "reset" for call in calls)
    if calls_of_reset % 2 and not (is_endless and len(rows) == LONG_EPISODE):
        rows = rows[:1] * len(rows)
    seen = layer.reset()[0]
    if [call.name for call in calls[count:]] != ["reset"]:
        raise ChangedError("does not pass each reset() on as one reset()")
    for round_, action in enumerate(rows):
        shown, seen, count = batch_of([calls[-1].observation]), batch_of([seen]), len(calls)
        after, _, terminated, truncated, info = layer.step(copy.deepcopy(action))
        if [call.name for call in calls[count:]] != ["step"]:
            raise ChangedError("does not pass each step() on as one step()")
        inner = calls[-1]
        turns.append(Turn(round_ == 0, shown, seen, batch_of([action]), batch_of([inner.argument])))
        _check_outcome(
            (terminated, truncated), info, inner.ends, inner.info, first_info, is_endless
        )
        if terminated or truncated or any(inner.ends):
            return
        seen = after


def _check_outcome(
    ends: tuple[Any, ...],
    info: dict[str, Any],
    own_ends: tuple[Any, ...],
    own_info: dict[str, Any],
    keys: dict[str, Any],
    is_endless: bool,
) -> None:
    """An endless episode may be cut anywhere, and entries of the info may be added or dropped."""
    if not is_endless and any(ends) != any(own_ends):
        raise ChangedError("changes where episodes end")
    for key in keys.keys() & info.keys() & own_info.keys():
        if info[key] is not own_info[key] and not np.array_equal(info[key], own_info[key]):
            raise ChangedError(f"changes info[{key!r}]")


def _check_against(plain: Any, calls: list[Call], keys: dict[str, Any], is_endless: bool) -> None:
    """Repeat the calls on the plain env, with the same random numbers."""
    for call in calls:
        plain.np_random.bit_generator.state = call.generator_states[0]
        if call.name == "reset":
            observation, info = plain.reset(seed=call.argument)
            ends = []
        else:
            observation, _, *ends, info = plain.step(call.argument)
        if not same(np.asarray(call.observation), observation):
            raise ChangedError("behaves differently from the plain env on its link")
        _check_outcome(call.ends, call.info, tuple(ends), info, keys, is_endless)
        if plain.np_random.bit_generator.state != call.generator_states[1]:
            raise ChangedError("draws random numbers")


def _check_seeds_and_draws(layers: list[Any], calls: list[Call]) -> None:
    """Nothing but the env itself may use the env's generator."""
    seeds = [call.argument for call in calls if call.name == "reset" and call.argument is not None]
    if len(set(seeds)) < len(seeds):
        raise ChangedError("repeats a seed, and so the same channel")
    states = [state for call in calls for state in call.generator_states]
    excused = any(isinstance(layer, gymnasium.RewardWrapper) for layer in layers[1:])
    if states[1:-1:2] != states[2::2] and not excused:
        _refuse_chance(layers[0])


@contextlib.contextmanager
def _watched(env: Any) -> Iterator[list[Call]]:
    """Note the calls of a single env. No layer is added, which could hide it from its wrappers."""
    calls: list[Call] = []
    base, reset, step = env.unwrapped, env.reset, env.step
    source = next((x for x in vars(base).values() if isinstance(x, gymnasium.Env)), base)

    def watched_reset(**arguments: Any) -> Any:
        before, problem = source.np_random.bit_generator.state, problem_of(base)
        observation, info = reset(**arguments)
        if problem_of(base) != problem:
            raise ChangedError("changes the link at a reset")
        states = before, source.np_random.bit_generator.state
        seed = arguments.get("seed")
        calls.append(Call("reset", seed, copy.deepcopy(observation), (), dict(info), states))
        return observation, info

    def watched_step(action: Any) -> Any:
        before, given = source.np_random.bit_generator.state, copy.deepcopy(action)
        observation, _, *ends, info = result = step(action)
        states = before, source.np_random.bit_generator.state
        calls.append(
            Call("step", given, copy.deepcopy(observation), tuple(ends), dict(info), states)
        )
        return result

    vars(env).update(reset=watched_reset, step=watched_step)
    try:
        yield calls
    finally:
        vars(env).pop("reset", None), vars(env).pop("step", None)


def _vector_steps(envs: Any) -> range:
    return range(max(min(VECTOR_STEPS, VECTOR_ROWS // envs.num_envs), FEWEST_VECTOR_STEPS))


def _play_together(wrapper: Any, envs: RandomEnvs, turns: list[Turn]) -> None:
    """Steps of a vector wrapper around `envs`."""
    driver, space = driver_of(wrapper, envs.keys), seeded(spaces_of(wrapper)[1])
    seen, resets = driver.reset(None), envs.resets
    for step in _vector_steps(envs):
        actions, shown, seen = random_batch(space, envs.num_envs), envs.shown, copy.deepcopy(seen)
        envs.sent = []
        outcome = driver.step(copy.deepcopy(actions))
        if len(envs.sent) != 1 or envs.resets != resets:
            raise ChangedError("does not pass each step() on as one step()")
        turns.append(Turn(step == 0, shown, seen, actions, envs.sent[0]))
        if not np.array_equal(outcome.terminated | outcome.truncated, envs.ends):
            raise ChangedError("changes where episodes end")
        info = {key: column for key, column in outcome.info.items() if not np.isnan(column).any()}
        _check_outcome((), info, (), envs.info, info, False)
        seen = outcome.observations


def _play_side_by_side(envs: Any) -> None:
    """Steps of a vector env of the user's own, and of our plain one on the same seed."""
    plain = plain_env(envs, num_envs=envs.num_envs, autoreset_mode=autoreset_mode_of(envs))
    drivers = [driver_of(each, list(plain_rules(plain).first_info)) for each in (envs, plain)]
    space, results = seeded(plain.single_action_space), [each.reset(0) for each in drivers]
    for _ in _vector_steps(envs):
        actions = random_batch(space, envs.num_envs)
        agree = same(*results)
        results = [tuple(each.step(actions.copy())) for each in drivers]
        if not (agree and same(*results)) or problem_of(envs) != plain.problem:
            raise ChangedError("behaves differently from the plain env on its link")
