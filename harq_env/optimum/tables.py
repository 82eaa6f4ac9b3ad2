"""The optimal policies: tables of the backward pass's choices, interpolated between their nodes.

Users' pickles hold these objects, so their attributes keep their names.
"""

from collections.abc import Mapping

import numpy as np

from harq_env.episodes import Layout, actions_for, coming_round
from harq_env.inputs import Floats, Indices, Singles
from harq_env.lattice import Choices, MarkovLattice, Moment, PowerAxis
from harq_env.link import Link, timing_of
from harq_env.policies import LinkPolicy
from harq_env.traffic import Traffic

# Without noise the best power falls to 0 with what is missing, more steeply than a score's lattices
# can follow. Levelling it off over this many cells costs next to nothing.
LEVEL_CELLS = 2


class LookupPolicy(LinkPolicy):
    """By round, time left and cell. Where the length changes between cells, the nearer counts."""

    link: Link
    unchanging = True

    def __init__(self, link: Link, missing: Floats, choices: Mapping[Moment, Choices]) -> None:
        self.link, self._news = link, Layout(link).news
        order = np.argsort(missing)
        self._fractions = missing[order] / link.message_nats
        self._table = np.array([actions_for(link, *each)[order] for each in choices.values()])
        # By round and slots left, a row of the table. A state that cannot occur gets the nearest.
        most = timing_of(link).slots
        times = np.arange(most + 1)
        self._rows = np.zeros((link.rounds, times.size), dtype=np.intp)
        rounds, times_left = np.array(list(choices)).T
        for round_ in range(link.rounds):
            (own,) = (rounds == min(round_, rounds.max())).nonzero()
            slots = np.minimum(times_left[own], most * link.slot) // link.slot
            self._rows[round_] = own[np.abs(slots - times[:, None]).argmin(axis=1)]

    def __repr__(self) -> str:
        return f"LookupPolicy({self.link.rounds} rounds × {self._fractions.size} cells)"

    def _actions(self, observations: Singles) -> Floats:
        link, last = self.link, self._fractions.size - 1
        rounds = coming_round(observations, link.rounds)
        slots = np.zeros_like(rounds)
        if (timing := timing_of(link)).chooses_lengths:
            time_left = np.rint(observations[:, self._news.stop].clip(0, 1) * timing.total)
            slots = time_left.astype(np.intp) // link.slot
        rows = self._rows[rounds, slots]
        places = np.interp(observations[:, self._news.start], self._fractions, np.arange(last + 1))
        below = places.astype(np.intp)
        lower, upper = self._table[rows, below], self._table[rows, np.minimum(below + 1, last)]
        same_length = (lower[:, 1:] == upper[:, 1:]).all(axis=1)
        shares = np.where(same_length, places - below, np.rint(places - below))
        actions: Floats = lower + (upper - lower) * shares[:, None]
        return actions


class GainLookupPolicy(LinkPolicy):
    """Interpolates a table of powers by round, last gain and missing information."""

    link: Link
    unchanging = True

    def __init__(
        self,
        link: Link,
        lattice: MarkovLattice,
        typical_power: float,
        choices: Mapping[Moment, Choices],
    ) -> None:
        self.link, self._news = link, Layout(link).news.start
        self._log_amplitudes = np.log(lattice.gains) / 2
        self._fractions = lattice.cells.missing / link.message_nats
        first, *later = (choices[moment].powers for moment in sorted(choices))
        powers = np.stack([np.full_like(later[0], first[0, lattice.cells.start]), *later])
        powers[..., :LEVEL_CELLS] = powers[..., LEVEL_CELLS, None]
        self._axis = PowerAxis(link, typical_power)
        self._table = self._axis.of(powers)

    def __repr__(self) -> str:
        rounds, gains, cells = self._table.shape
        return f"GainLookupPolicy({rounds} rounds × {gains} gains × {cells} cells)"

    def _actions(self, observations: Singles) -> Floats:
        rounds = coming_round(observations, self.link.rounds)
        fractions, amplitudes = observations[:, self._news : self._news + 2].T.astype(np.float64)
        row, up = _between(np.log(np.maximum(amplitudes, 1e-30)), self._log_amplitudes)
        cell, right = _between(fractions, self._fractions)
        lower, upper = (
            (1 - right) * self._table[rounds, at, cell] + right * self._table[rounds, at, cell + 1]
            for at in (row, row + 1)
        )
        return np.asarray(self.link.action(self._axis.capped((1 - up) * lower + up * upper)))


class TreePolicy(LinkPolicy):
    """A power for each round and each history of levels."""

    link: Link

    def __init__(self, link: Link, powers: list[Floats]) -> None:
        """By round, `powers` has the nodes in order of their levels, the earliest counting most."""
        self.link, self._news = link, Layout(link).news
        self._table = link.action(np.concatenate(powers))

    def __repr__(self) -> str:
        return f"TreePolicy({self._table.size} nodes)"

    def _actions(self, observations: Singles) -> Floats:
        count = self.link.nack_levels
        rounds = coming_round(observations, self.link.rounds)
        levels = np.rint(observations[:, self._news] * count).clip(1, count).astype(np.intp)
        nodes = np.zeros_like(rounds)
        for round_ in range(self.link.rounds - 1):  # node n's children are n·count + 1, 2, …
            nodes = np.where(round_ < rounds, nodes * count + levels[:, round_], nodes)
        actions: Floats = self._table[nodes]
        return actions


class QueuePolicy(LinkPolicy):
    """By round, by the ages in the queue, and by cell."""

    link: Traffic
    unchanging = True

    def __init__(
        self, traffic: Traffic, missing: Floats, choices: Mapping[Moment, Choices]
    ) -> None:
        self.link, layout, order = traffic, Layout(traffic), np.argsort(missing)
        self._news, self._ages = layout.news.start, layout.ages
        self._fractions = missing[order] / traffic.message_nats
        rounds = min(traffic.rounds, traffic.latency)
        self._table = np.ones((rounds, 2**traffic.latency, missing.size), dtype=np.float32)
        for (round_, slots_left), (powers, _) in choices.items():
            oldest = int(2 ** (traffic.latency - slots_left))
            self._table[round_, oldest : 2 * oldest] = traffic.action(
                powers[:, order] if round_ else powers
            )
        self._table[:, 0] = -1  # an idle slot

    def __repr__(self) -> str:
        rounds, queues, cells = self._table.shape
        return f"QueuePolicy({rounds} rounds × {queues} queues × {cells} cells)"

    def _actions(self, observations: Singles) -> Floats:
        rounds, _, cells = self._table.shape
        masks = (observations[:, self._ages] > 0.5) @ 2 ** np.arange(self.link.latency)
        rows = coming_round(observations, rounds), masks
        places = np.interp(observations[:, self._news], self._fractions, np.arange(cells))
        below = places.astype(np.intp)
        lower, upper = (
            self._table[*rows, below],
            self._table[*rows, np.minimum(below + 1, cells - 1)],
        )
        actions: Floats = lower + (upper - lower) * (places - below)
        return actions


def _between(values: Floats, grid: Floats) -> tuple[Indices, Floats]:
    """On an even grid: the node below each value, and how far it is towards the next."""
    places = ((values - grid[0]) / (grid[1] - grid[0])).clip(0, grid.size - 1)
    below = np.minimum(places.astype(np.intp), grid.size - 2)
    return below, places - below
