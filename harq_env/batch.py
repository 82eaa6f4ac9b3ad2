"""Many envs as arrays: what the vector env and the SB3 adapter are both made of."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from harq_env.episodes import Messages, RoundRecord, Rows, Scene, many_actions
from harq_env.inputs import Flags, Floats, Indices, Singles, env_count
from harq_env.settings import EnvSettings

BLOCK = 8192  # rows at a time, so that a step's arrays stay in cache however many envs there are


class BatchStep(NamedTuple):
    """A step of every env. Those that sent nothing have the values of a reset."""

    rewards: Floats
    done: Flags
    infos: dict[str, Floats]


class Group(NamedTuple):
    """The messages that began under one problem."""

    problem: EnvSettings
    messages: Messages
    members: Flags


class Batch:
    """`count` envs. A message ends under the problem that it began under."""

    def __init__(self, problem: EnvSettings, count: Any, name: str, traced: bool = False) -> None:
        """`name` is what the caller calls the count. `traced` keeps each round, for rendering."""
        self.count = env_count(name, count)
        messages = Messages(problem.rules, self.count)
        self.observations: Singles = messages.observations
        self._groups = [Group(problem, messages, np.ones(self.count, dtype=bool))]
        self._layout, self.first_info = problem.rules.layout, problem.rules.first_info
        self._first_infos = {key: np.full(self.count, x) for key, x in self.first_info.items()}
        shape = (self.count if traced else 0, problem.link.rounds, len(RoundRecord._fields))
        self._trace, self._traced_rounds = np.zeros(shape), np.zeros(self.count, dtype=np.intp)

    def checked_actions(self, actions: Any) -> Floats:
        return many_actions(actions, self.count, self._layout.action_size)

    def restart(self, rng: Generator, rows: Indices, problem: EnvSettings) -> None:
        """Begin new messages in these rows."""
        if problem is not self._groups[-1].problem:
            messages = Messages(problem.rules, self.count, self.observations)
            self._groups.append(Group(problem, messages, np.zeros(self.count, dtype=bool)))
        latest = self._groups[-1]
        if len(self._groups) > 1:
            for group in self._groups:
                group.members[rows] = group is latest
            self._groups = [*(group for group in self._groups[:-1] if group.members.any()), latest]
        if self._trace.size:
            self._traced_rounds[rows] = 0
        latest.messages.restart(rows, problem.draw(rng, rows.size))

    def step(self, rng: Generator, actions: Floats, sending: Flags | None = None) -> BatchStep:
        """Send a round at checked actions: in every env, or in those that are `sending`."""
        rewards, done = np.zeros(self.count), np.zeros(self.count, dtype=bool)
        infos = {key: first.copy() for key, first in self._first_infos.items()}
        for problem, messages, members in self._groups:
            chosen = sending
            if len(self._groups) > 1:
                chosen = members if sending is None else members & sending
            for rows in self._blocks(chosen):
                if self._trace.size:
                    self._traced_rounds[rows] = messages.state(rows).round + 1
                result = messages.step(rng, actions, rows)
                rewards[rows] = problem.reward(result, messages.drawn(rows))
                if problem.rules.terminates:
                    done[rows] = result.done
                for key, values in problem.rules.info(result).items():
                    if isinstance(values, np.ndarray) or values != self.first_info[key]:
                        infos[key][rows] = values
                if self._trace.size:
                    shown = np.column_stack(np.broadcast_arrays(*RoundRecord.values(result)))
                    self._trace[np.arange(self.count)[rows], self._traced_rounds[rows] - 1] = shown
        return BatchStep(rewards, done, infos)

    def scene(self, row: int) -> Scene:
        """What a picture shows of one env. The batch must be traced."""
        problem, messages, _ = next(group for group in self._groups if group.members[row])
        rows = slice(row, row + 1)
        link, drawn = problem.rules.link, messages.drawn(rows)
        if drawn is not None:
            link = problem.link.link_at(drawn.place[0]).base
        history = [RoundRecord(*x) for x in self._trace[row, : self._traced_rounds[row]].tolist()]
        return Scene(link, history, self.observations[row, self._layout.ages].tolist())

    def _blocks(self, chosen: Flags | None) -> Sequence[Rows]:
        if chosen is None:
            return [slice(start, start + BLOCK) for start in range(0, self.count, BLOCK)]
        (rows,) = chosen.nonzero()
        return [rows[start : start + BLOCK] for start in range(0, rows.size, BLOCK)]
