"""Many envs as arrays: what the vector env and the SB3 adapter are both made of."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.random import Generator

from harq_env.episodes import Episodes, Messages, Picture, Rows, SplitRules, resampled
from harq_env.inputs import Flags, Floats, Indices, Singles, env_count
from harq_env.settings import EnvSettings

BLOCK = 8192  # rows at a time, so that a step's arrays stay in cache however many envs there are


class BatchStep(NamedTuple):
    """A step of every env. Those that sent nothing have the values of a reset."""

    rewards: Floats
    done: Flags
    dropped: Flags  # cut short by the batch itself
    infos: dict[str, Floats]


class Group(NamedTuple):
    """The episodes that began under the same settings."""

    settings: EnvSettings
    episodes: Episodes
    members: Flags


class Batch:
    """`count` envs. An episode ends under the settings that it began under.

    Attributes:
        lasting_info: The keys of the info that a restart leaves as the step gave them.
    """

    lasting_info: tuple[str, ...] = ()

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

    def restart(self, rng: Generator, rows: Indices, settings: EnvSettings, anew: Flags) -> None:
        """Begin new episodes in these rows. Those of the envs marked `anew` follow no other."""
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
                for key in infos:
                    values = info[key]
                    if isinstance(values, np.ndarray) or values != self.first_info[key]:
                        infos[key][rows] = values
        return BatchStep(rewards, done, np.zeros(self.count, dtype=bool), infos)

    def bin_of(self, observations: Singles) -> Indices:
        return self._layout.round_of(observations)

    @property
    def bin_count(self) -> int:
        return self._groups[-1].settings.problem.base.rounds

    def picture(self, row: int) -> Picture:
        """Of one env. Its steps must have been traced."""
        return next(group for group in self._groups if group.members[row]).episodes.picture(row)

    def _blocks(self, chosen: Flags | None) -> Sequence[Rows]:
        if chosen is None:
            return [slice(start, start + BLOCK) for start in range(0, self.count, BLOCK)]
        (rows,) = chosen.nonzero()
        return [rows[start : start + BLOCK] for start in range(0, rows.size, BLOCK)]


class SplitBatch(Batch):
    """Weighted envs that are resampled after each step. They are one long run, with one settings.

    One that is not drawn is dropped, and starts again as a copy of another. One that a time limit
    truncates goes on from where it was, since to empty it would bias the long run.
    """

    lasting_info = ("weight",)

    def __init__(self, settings: EnvSettings, count: Any, name: str) -> None:
        super().__init__(settings, count, name)
        self._weights, self._sources = np.ones(self.count), np.arange(self.count)

    def restart(self, rng: Generator, rows: Indices, settings: EnvSettings, anew: Flags) -> None:
        old = cast(Messages, self._groups[0].episodes)
        if settings is not self._groups[0].settings:
            new = cast(Messages, settings.rules.episodes(self.count, self.observations))
            new.put(slice(None), old.state(), self.observations)
            self._groups, old = [self._groups[0]._replace(settings=settings, episodes=new)], new
        old.copy(rows, self._sources[rows])
        old.begin(rng, rows[anew[rows]])
        if anew.all():
            self._weights = np.ones(self.count)

    def step(self, rng: Generator, actions: Any, sending: Flags | None, traced: bool) -> BatchStep:
        step = super().step(rng, actions, sending, traced)
        step.infos.update(weight=self._weights, cost=step.infos["cost"] * self._weights)
        self._sources, self._weights = resampled(rng, self.bin_of(self.observations), self._weights)
        return step._replace(dropped=self._sources != np.arange(self.count))

    def bin_of(self, observations: Singles) -> Indices:
        return cast(SplitRules, self._groups[0].settings.rules).bin_of(observations)

    @property
    def bin_count(self) -> int:
        return cast(SplitRules, self._groups[0].settings.rules).bin_count
