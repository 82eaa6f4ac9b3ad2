"""Many envs as arrays: what the vector env and the SB3 adapter are both made of."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from harq_env.episodes import Episodes, Picture, Rows
from harq_env.inputs import Flags, Floats, Indices, Singles, env_count
from harq_env.settings import EnvSettings

BLOCK = 8192  # rows at a time, so that a step's arrays stay in cache however many envs there are


class BatchStep(NamedTuple):
    """A step of every env. Those that sent nothing have the values of a reset."""

    rewards: Floats
    done: Flags
    infos: dict[str, Floats]


class Group(NamedTuple):
    """The episodes that began under the same settings."""

    settings: EnvSettings
    episodes: Episodes
    members: Flags


class Batch:
    """`count` envs. An episode ends under the settings that it began under."""

    def __init__(self, settings: EnvSettings, count: Any, name: str) -> None:
        """`name` is what the caller calls the count."""
        self.count = env_count(name, count)
        episodes = settings.rules.episodes(self.count)
        self.observations: Singles = episodes.observations
        self._groups = [Group(settings, episodes, np.ones(self.count, dtype=bool))]
        self._layout, self.first_info = settings.rules.layout, settings.rules.first_info
        self._first_infos = {key: np.full(self.count, x) for key, x in self.first_info.items()}

    def checked_actions(self, actions: Any) -> Any:
        return self._layout.checked_actions(actions, self.count)

    def restart(self, rng: Generator, rows: Indices, settings: EnvSettings) -> None:
        """Begin new episodes in these rows."""
        if settings is not self._groups[-1].settings:
            episodes = settings.rules.episodes(self.count, self.observations)
            self._groups.append(Group(settings, episodes, np.zeros(self.count, dtype=bool)))
        latest = self._groups[-1]
        if len(self._groups) > 1:
            for group in self._groups:
                group.members[rows] = group is latest
            self._groups = [*(group for group in self._groups[:-1] if group.members.any()), latest]
        latest.episodes.begin(rng, rows)

    def step(self, rng: Generator, actions: Any, sending: Flags | None, traced: bool) -> BatchStep:
        """Take checked actions: in every env, or in those that are `sending`."""
        rewards, done = np.zeros(self.count), np.zeros(self.count, dtype=bool)
        infos = {key: first.copy() for key, first in self._first_infos.items()}
        for settings, episodes, members in self._groups:
            chosen = sending
            if len(self._groups) > 1:
                chosen = members if sending is None else members & sending
            for rows in self._blocks(chosen):
                price = settings.outage_penalty
                rewards[rows], done[rows], info = episodes.play(rng, actions, rows, price, traced)
                for key, values in info.items():
                    if isinstance(values, np.ndarray) or values != self.first_info[key]:
                        infos[key][rows] = values
        return BatchStep(rewards, done, infos)

    def picture(self, row: int) -> Picture:
        """Of one env. Its steps must have been traced."""
        return next(group for group in self._groups if group.members[row]).episodes.picture(row)

    def _blocks(self, chosen: Flags | None) -> Sequence[Rows]:
        if chosen is None:
            return [slice(start, start + BLOCK) for start in range(0, self.count, BLOCK)]
        (rows,) = chosen.nonzero()
        return [rows[start : start + BLOCK] for start in range(0, rows.size, BLOCK)]
