"""A policy that is a table over the round, the time left and the missing information."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from harq_env.episodes import Layout, actions_for
from harq_env.inputs import Floats, Singles
from harq_env.lattice import first_time
from harq_env.link import Link
from harq_env.policies import LinkPolicy

Stage = tuple[int, float]  # the round, and the time left


class Choices(NamedTuple):
    """What is sent from each cell."""

    powers: Floats
    lengths: Floats


class LookupPolicy(LinkPolicy):
    """Interpolates the power between cells. Where the length changes, the nearer cell counts."""

    unchanging = True

    def __init__(self, link: Link, missing: Floats, choices: Mapping[Stage, Choices]) -> None:
        self.link, self._news = link, Layout(link).news
        order = np.argsort(missing)
        self._fractions = missing[order] / link.message_nats
        self._table = np.array([actions_for(link, *each)[order] for each in choices.values()])
        # By round and slots left, a row of the table. A state that cannot occur gets the nearest.
        times = np.arange((link.deadline or 0) // link.slot + 1)
        self._rows = np.zeros((link.rounds, times.size), dtype=np.intp)
        rounds, stage_times = np.array(list(choices)).T
        for round_ in range(link.rounds):
            (own,) = (rounds == min(round_, rounds.max())).nonzero()
            slots = np.minimum(stage_times[own], link.deadline or 0) // link.slot
            self._rows[round_] = own[np.abs(slots - times[:, None]).argmin(axis=1)]

    def __repr__(self) -> str:
        return f"LookupPolicy({self.link.rounds} rounds × {self._fractions.size} cells)"

    def _actions(self, observations: Singles) -> Floats:
        link, last = self.link, self._fractions.size - 1
        rounds = observations[:, : link.rounds].argmax(axis=1)
        slots = np.zeros_like(rounds)
        if link.deadline is not None:
            time_left = np.rint(observations[:, self._news.stop].clip(0, 1) * first_time(link))
            slots = time_left.astype(np.intp) // link.slot
        rows = self._rows[rounds, slots]
        places = np.interp(observations[:, self._news.start], self._fractions, np.arange(last + 1))
        below = places.astype(np.intp)
        lower, upper = self._table[rows, below], self._table[rows, np.minimum(below + 1, last)]
        same_length = (lower[:, 1:] == upper[:, 1:]).all(axis=1)
        shares = np.where(same_length, places - below, np.rint(places - below))
        actions: Floats = lower + (upper - lower) * shares[:, None]
        return actions
