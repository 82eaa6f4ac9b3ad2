"""What one wrapper does to observations and actions, done to a whole batch of messages.

Most wrappers are a function of one observation or action. A frame stack has a memory of its own.
For any other, `Replay` takes a copy of the wrapper through each episode's past, which is slow.
"""

import copy
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import gymnasium
import numpy as np

from harq_env.episodes import FIRST_INFO
from harq_env.inputs import Flags
from harq_env.policies.wrappers.copies import frozen_copy

Function = Callable[[Any], Any]
TOLERANCE = 1e-6  # float32's rounding


class Turn(NamedTuple):
    """One step of a batch of episodes, on both sides of a wrapper."""

    is_first: bool
    shown: Any  # by the env
    seen: Any  # by the policy
    chosen: Any  # by the policy
    sent: Any  # to the env


class Stage:
    """A wrapper that changes nothing. A stage's `memory` is None before its first round."""

    changes_observations = changes_actions = remembers = False

    def observe(self, observations: Any, memory: Any, starts: Flags) -> tuple[Any, Any]:
        """What the policy's side sees, and the new memory. `starts` marks the new messages."""
        return observations, None

    def act(self, actions: Any, memory: Any) -> tuple[Any, Any]:
        """What the env's side is sent, and the new memory."""
        return actions, memory

    def reproduces(self, turns: list[Turn]) -> bool:
        """Whether it does what a wrapper did: in any order, if it has no memory."""
        return self._in_order(turns) and (self.remembers or self._in_order(turns[::-1]))

    def _in_order(self, turns: list[Turn]) -> bool:
        memory = None
        for turn in turns:
            starts = np.full(len(rows_of(turn.shown)), turn.is_first)
            try:
                seen, memory = self.observe(copy.deepcopy(turn.shown), memory, starts)
                sent, memory = self.act(copy.deepcopy(turn.chosen), memory)
            except Exception:  # it needs something of the real env's
                return False
            if not (same(seen, turn.seen) and same(sent, turn.sent)):
                return False
        return True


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

    changes_actions = True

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
    """An episode so far: what the env showed, and what the policy answered."""

    observations: tuple[Any, ...]
    actions: tuple[Any, ...]

    def __deepcopy__(self, memo: Any) -> Self:
        """It never changes, and episodes that share one past share their calls."""
        return self


class Scripted(Stage):
    """A stage that plays a copy of a single env's wrapper on given observations."""

    changes_observations = changes_actions = True

    def __init__(self, wrapper: Any, first_info: dict[str, Any]) -> None:
        self._script = Script(wrapper.env)
        self._script.info = first_info
        self._wrapper = frozen_copy(wrapper, {id(wrapper.env): self._script}).env

    def _relive(self, past: Past) -> Any:
        """The wrapper's observation at the end of this past."""
        self._script.observations = past.observations
        seen = self._wrapper.reset()[0]
        for action in past.actions:
            seen = self._wrapper.step(copy.copy(action))[0]
        return copy.deepcopy(seen)


class Memoryless(Scripted):
    """A wrapper whose `step` depends on the action alone, or also on the present observation."""

    def __init__(
        self, wrapper: Any, first_info: dict[str, Any], changes_observations: bool, reads: bool
    ) -> None:
        super().__init__(wrapper, first_info)
        self.changes_observations, self._reads = changes_observations, reads
        self._any_observation = copy.deepcopy(wrapper.env.reset(seed=0)[0])

    def observe(self, observations: Any, memory: Any, starts: Flags) -> tuple[Any, Any]:
        """Its memory of the observations lasts only until it acts."""
        seen = EachRow(self._seen)(observations) if self.changes_observations else observations
        return seen, copy.deepcopy(observations) if self._reads else None

    def act(self, actions: Any, memory: Any) -> tuple[Any, Any]:
        if self._reads:
            return EachRow(lambda pair: self._sent(*pair))((actions, memory)), None
        return EachRow(lambda action: self._sent(action, self._any_observation))(actions), None

    def _seen(self, observation: Any) -> Any:
        return self._relive(Past((observation,), ()))

    def _sent(self, action: Any, observation: Any) -> Any:
        self._relive(Past((observation,), (action,)))
        return self._script.last_action


class Replay(Scripted):
    """Any wrapper that remembers only the running episode, or only its last `window` steps."""

    remembers = True
    _window: int | None = None  # stored pickles lack it

    def __init__(self, wrapper: Any, first_info: dict[str, Any], window: int | None) -> None:
        super().__init__(wrapper, first_info)
        self._window = window

    def observe(self, observations: Any, memory: Any, starts: Flags) -> tuple[Any, Any]:
        def extended(past: Past, observation: Any) -> tuple[Any, Past]:
            kept = slice(-self._window if self._window else None, None)
            past = Past((*past.observations[kept], observation), past.actions[kept])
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


class Script(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Stands in for an env: it shows given observations, and then the last one again."""

    observations: tuple[Any, ...]
    last_action: Any
    info = FIRST_INFO

    def __getattr__(self, name: str) -> Any:
        """A wrapper may read its env's attributes."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._round = 0
        return copy.copy(self.observations[0]), dict(self.info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.last_action = copy.copy(action)
        self._round = min(self._round + 1, len(self.observations) - 1)
        return copy.copy(self.observations[self._round]), 0.0, False, False, dict(self.info)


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


def same(ours: Any, theirs: Any) -> bool:
    """Whether two batches are equal, but for rounding."""
    if type(ours) is not type(theirs):
        return False
    if isinstance(ours, dict):
        return ours.keys() == theirs.keys() and all(same(ours[key], theirs[key]) for key in ours)
    if isinstance(ours, tuple):
        return len(ours) == len(theirs) and all(map(same, ours, theirs, strict=True))
    if ours.shape != theirs.shape:
        return False
    if ours.dtype == theirs.dtype and ours.tobytes() == theirs.tobytes():  # the quick, usual case
        return True
    return np.array_equal(ours, theirs) or np.allclose(ours, theirs, TOLERANCE, TOLERANCE)


def _key(row: Any) -> Any:
    if isinstance(row, tuple):
        return tuple(map(_key, row))
    return row.tobytes() if hasattr(row, "tobytes") else pickle.dumps(row)


def _for_each_distinct(
    function: Callable[[Any, Any], tuple[Any, Any]], pasts: list[Any], batch: Any
) -> tuple[Any, list[Any]]:
    """Map each (past, row) to a (result, past). Messages that are alike share one call."""
    done: dict[tuple[int, Any], tuple[Any, Any]] = {}
    results = []
    for past, row in zip(pasts, rows_of(batch), strict=True):
        key = id(past), _key(row)
        if key not in done:
            done[key] = function(past, row)
        results.append(done[key])
    return batch_of([result for result, _ in results]), [past for _, past in results]
