"""The states under "ack", where a message is known by the rounds that it has had."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from harq_env.chains.rounds import rounded_to_one
from harq_env.chains.states import MOST_NUMBERS, States, TooLarge, keys_of
from harq_env.inputs import TINY, Flags, Floats, Indices, Singles
from harq_env.lattice import Lattice
from harq_env.slots import MOST_STATES, OUTCOMES, Outcome, Send, Table

if TYPE_CHECKING:
    from harq_env.chains.space import StateSpace

FIRST_HISTORY_LEVEL = 2  # the cells of a history are no states, so they can be fine from the start
AT_ONCE = 2**20  # pairs of a state and an action


class Histories:
    """Every state that can be reached under "ack". A history is a shorter one, and one more round.

    Attributes:
        kinds: The different rounds, whatever their process and their place in the message.
        kind_of: By send, its place in `kinds`.
        parents, last: By history: the one before its last round, and the kind of that round.
    """

    def __init__(self, table: Table) -> None:
        self._table, numbers = table, dict[Send, int]()
        plain = [send._replace(process=0, round=0) for send in table.send_kinds]
        self.kind_of = np.array([*(numbers.setdefault(x, len(numbers)) for x in plain), 0])
        self.kinds, self.width = list(numbers), max(len(numbers), 1)
        self._children: dict[int, int] = {}
        # What can be reached does not depend on the histories, so all closed nodes can be.
        frontier = np.zeros((len(table.nodes), 1 + table.rounds.shape[1]), dtype=np.intp)
        frontier[:, 0] = np.arange(len(frontier))
        frontier = frontier[~table.rounds.any(axis=1)]
        found, seen, size = (
            [frontier],
            set(keys_of(frontier).tolist()),
            max(AT_ONCE // table.action_count // 8, 1),
        )
        for states in found:  # which grows meanwhile
            for start in range(0, len(states), size):
                reached = self._successors(states[start : start + size])
                keys, first = np.unique(keys_of(reached), return_index=True)
                is_new = [key not in seen for key in keys.tolist()]
                seen.update(keys.tolist())
                found += [reached[first[is_new]]] if any(is_new) else []
                if len(seen) > MOST_STATES or len(self._children) * self.width > MOST_NUMBERS:
                    raise TooLarge(
                        f"with the histories of its {len(self.kinds):,} different rounds it has "
                        f"more than {MOST_STATES:,} states. Use fewer powers or rounds, or "
                        "feedback='information'"
                    )
        self.states = np.concatenate(found)
        keys = keys_of(self.states)
        self.order = np.argsort(keys)
        self.keys, rows = keys[self.order], np.array([0, *self._children], dtype=np.intp)
        self.parents, self.last = np.divmod(rows, self.width)
        self.children = np.zeros(rows.size * self.width, dtype=np.int32)
        self.children[rows[1:]] = np.arange(1, rows.size)
        self.depths = np.zeros(rows.size, dtype=np.intp)
        for _ in range(table.rounds.max()):
            self.depths[1:] = self.depths[self.parents[1:]] + 1

    def _successors(self, states: Indices) -> Indices:
        table, count = self._table, self._table.action_count
        owners, openings = table.openings.entries(
            (states[:, :1] * count + np.arange(count)).ravel()
        )
        lists = (openings[:, None] * OUTCOMES + np.arange(OUTCOMES)).ravel()
        places, endings = table.endings.entries(lists)
        sends, nodes = table.sends[lists[places] // OUTCOMES], table.next_nodes[endings]
        held = states[owners[places // OUTCOMES] // count, 1:]
        process, round_ = table.processes_and_rounds(sends)
        (stays,) = (
            (lists[places] % OUTCOMES == Outcome.GOES_ON) & (table.rounds[nodes, process] > 0)
        ).nonzero()
        before = held[stays, process[stays]] * (round_[stays] > 0)
        rows, which = np.unique(
            before * self.width + self.kind_of[sends[stays]], return_inverse=True
        )
        children = [
            self._children.setdefault(row, len(self._children) + 1) for row in rows.tolist()
        ]
        held[stays, process[stays]] = np.array(children, dtype=np.intp)[which]
        return np.column_stack([nodes, held * (table.rounds[nodes] > 0)])


class HistoryStates(States):
    """Under "ack". The level changes only the probabilities."""

    def __init__(self, space: "StateSpace", level: int) -> None:
        super().__init__(space, level, level + FIRST_HISTORY_LEVEL)
        self._histories = space.histories
        self.nodes, self.held = self._histories.states[:, 0], self._histories.states[:, 1:]

    def index(self, nodes: Indices, held: Indices) -> Indices:
        return self._histories.order[np.searchsorted(self._histories.keys, keys_of(nodes, held))]

    def rows(self, sends: Indices, held: Indices) -> Indices:
        return np.asarray(held * self._histories.width + self._histories.kind_of[sends])

    def failing(self, rows: Indices) -> Floats:
        return self._failing.take(rows)

    def after(self, rows: Indices) -> Indices:
        return self._histories.children[rows].astype(np.intp)

    def observations(self, states: Indices, within: Floats | float = 0.5) -> Singles:
        seen = self.space.by_node[self.nodes[states]]
        for process, part in enumerate(self.space.layout.news):
            seen[:, part] = self._powers[self.held[states, process]]
        return seen

    def tags(self, states: Indices) -> Indices:
        return states

    @cached_property
    def _powers(self) -> Singles:
        """By history, what the observation shows of its rounds."""
        histories, link = self._histories, self.space.scenario.link
        told = np.array([self.space.layout.told(kind.power, 0.0, 1.0) for kind in histories.kinds])
        powers = np.zeros((histories.depths.size, link.rounds - 1), dtype=np.float32)
        for depth in range(histories.depths.max()):
            (own,) = (histories.depths == depth + 1).nonzero()
            powers[own] = powers[histories.parents[own]]
            powers[own, depth] = told[histories.last[own]]
        return powers

    @cached_property
    def _failing(self) -> Floats:
        """By history and kind of round. The law of the cells is kept only for those that go on."""
        histories, lattices = self._histories, self.lattices
        failing = np.zeros((histories.depths.size, histories.width))
        is_parent = np.bincount(histories.parents[1:], minlength=len(failing)) > 0
        for bits, lattice in lattices.by_size.items():
            kinds = [n for n, kind in enumerate(histories.kinds) if kind.bits == bits]
            if kinds:
                self._fill(failing, is_parent, kinds, lattice)
        return rounded_to_one(failing).ravel()

    def _fill(self, failing: Floats, is_parent: Flags, kinds: list[int], lattice: Lattice) -> None:
        """The entries of one size of message, round by round."""
        histories, lattices = self._histories, self.lattices

        def by_cell(round_: int) -> Floats:
            sends = [histories.kinds[kind]._replace(round=round_) for kind in kinds]
            return np.array([lattices.failing(send) for send in sends]).T

        masses, places = lattice.first_mass()[None], np.zeros(len(failing), dtype=np.intp)
        ahead = by_cell(0)
        failing[0, kinds] = ahead[lattice.start]
        for depth in range(histories.depths.max()):
            later = [np.zeros((0, lattice.size))]
            ahead = by_cell(depth + 1) if lattice.rounds_differ else ahead
            for kind in kinds:
                (own,) = ((histories.depths == depth + 1) & (histories.last == kind)).nonzero()
                if own.size:
                    before, goes_on = masses[places[histories.parents[own]]], is_parent[own]
                    landing = lattices.landing(histories.kinds[kind]._replace(round=depth))
                    failed = np.maximum(before @ landing.sum(axis=1), TINY)[:, None]
                    failing[np.ix_(own, kinds)] = before @ (landing @ ahead) / failed
                    places[own[goes_on]] = sum(map(len, later)) + np.arange(goes_on.sum())
                    later.append(before[goes_on] @ landing / failed[goes_on])
            masses = np.concatenate(later)
