"""What one wrapper does to observations and actions, done to a whole batch of messages.

Most wrappers are a function of one observation or action. A frame stack has a memory of its own.
For any other, `Replay` takes a copy of the wrapper through each message's past, which is slow.
"""

import copy
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from harq_env.episodes import FIRST_INFO
from harq_env.inputs import Flags

Function = Callable[[Any], Any]


class Stage:
    """A wrapper that changes nothing. A stage's `memory` is None before its first round."""

    changes_observations = remembers = False

    def observe(self, observations: Any, memory: Any, starts: Flags) -> tuple[Any, Any]:
        """What the policy's side sees, and the new memory. `starts` marks the new messages."""
        return observations, None

    def act(self, actions: Any, memory: Any) -> tuple[Any, Any]:
        """What the env's side is sent, and the new memory."""
        return actions, memory


class Observing(Stage):
    """A function of a batch of observations."""

    changes_observations = True

    def __init__(self, function: Function) -> None:
        self.function = function

    def observe(self, observations: Any, memory: Any, starts: Flags) -> tuple[Any, Any]:
        return self.function(observations), None


class Normalising(Observing):
    """A normaliser with frozen statistics. It is `fresh` if they come from no observation."""

    def __init__(self, function: Function, statistics: Any) -> None:
        super().__init__(function)
        self.fresh = getattr(statistics, "count", 1) < 1


class Acting(Stage):
    """A function of a batch of actions."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def act(self, actions: Any, memory: Any) -> tuple[Any, Any]:
        return self.function(actions), None


class FrameStack(Stage):
    """The last few observations, oldest first: along a new axis, or `joined` end to end.

    `padding` stands for the frames before the first. None repeats the first.
    """

    changes_observations = remembers = True

    def __init__(self, size: int, padding: Any, joined: bool) -> None:
        self._size, self._padding, self._joined = size, padding, joined

    def observe(self, observations: Any, memory: Any, starts: Flags) -> tuple[Any, Any]:
        newest = observations[:, None]
        frames = np.repeat(newest, self._size, axis=1)
        if self._padding is not None:
            frames[:, :-1] = self._padding
        if memory is not None:
            frames[~starts, :-1] = memory[~starts, 1:]
        seen = frames.reshape(len(frames), -1) if self._joined else frames
        return seen.copy(), frames


class Past(NamedTuple):
    """A message so far: what the env showed, and what the policy answered."""

    observations: tuple[Any, ...]
    actions: tuple[Any, ...]


class Replay(Stage):
    """Any wrapper that remembers only the running message. A copy of it relives each one."""

    changes_observations = remembers = True

    def __init__(self, wrapper: gymnasium.Wrapper[Any, Any, Any, Any]) -> None:
        self._script = Script(wrapper.env)
        self._wrapper = copy.deepcopy(wrapper, {id(wrapper.env): self._script})

    def observe(self, observations: Any, memory: Any, starts: Flags) -> tuple[Any, Any]:
        def extended(past: Past, observation: Any) -> tuple[Any, Past]:
            past = Past((*past.observations, observation), past.actions)
            return self._relive(past), past

        new = Past((), ())
        pasts = [new if memory is None or start else memory[n] for n, start in enumerate(starts)]
        return _for_each_distinct(extended, pasts, observations)

    def act(self, actions: Any, memory: Any) -> tuple[Any, Any]:
        def extended(past: Past, action: Any) -> tuple[Any, Past]:
            past = Past(past.observations, (*past.actions, action))
            self._relive(past)
            return self._script.last_action, past

        return _for_each_distinct(extended, memory, actions)

    def _relive(self, past: Past) -> Any:
        """The wrapper's observation at the end of this past."""
        self._script.observations = past.observations
        seen = self._wrapper.reset()[0]
        for action in past.actions:
            seen = self._wrapper.step(copy.copy(action))[0]
        return copy.deepcopy(seen)


class Script(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Stands in for an env: it shows given observations, and then the last one again."""

    observations: tuple[Any, ...]
    last_action: Any

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._round = 0
        return copy.copy(self.observations[0]), dict(FIRST_INFO)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.last_action = copy.copy(action)
        self._round = min(self._round + 1, len(self.observations) - 1)
        return copy.copy(self.observations[self._round]), 0.0, False, False, dict(FIRST_INFO)


class EachRow:
    """A function of one observation or action, as a function of a batch."""

    def __init__(self, function: Function) -> None:
        self._function = function

    def __call__(self, batch: Any) -> Any:
        def result(_: None, row: Any) -> tuple[Any, None]:
            return copy.copy(self._function(row)), None  # it may write in one array every time

        return _for_each_distinct(result, [None] * len(rows_of(batch)), batch)[0]


def rows_of(batch: Any) -> list[Any]:
    """The members of a batch of arrays, or of dictionaries or tuples of them."""
    if isinstance(batch, dict):
        return [dict(zip(batch, row, strict=True)) for row in rows_of(tuple(batch.values()))]
    if isinstance(batch, tuple):
        return list(zip(*map(rows_of, batch), strict=True))
    return list(batch)


def batch_of(rows: list[Any]) -> Any:
    """The inverse of `rows_of`."""
    if isinstance(rows[0], dict):
        return {key: batch_of([row[key] for row in rows]) for key in rows[0]}
    if isinstance(rows[0], tuple):
        return tuple(batch_of(list(column)) for column in zip(*rows, strict=True))
    return np.array(rows)


def _for_each_distinct(
    function: Callable[[Any, Any], tuple[Any, Any]], pasts: list[Any], batch: Any
) -> tuple[Any, list[Any]]:
    """Map each (past, row) to a (result, past). Messages that are alike share one call."""
    done: dict[tuple[int, bytes], tuple[Any, Any]] = {}
    results = []
    for past, row in zip(pasts, rows_of(batch), strict=True):
        key = id(past), row.tobytes() if hasattr(row, "tobytes") else pickle.dumps(row)
        if key not in done:
            done[key] = function(past, row)
        results.append(done[key])
    return batch_of([result for result, _ in results]), [past for _, past in results]
