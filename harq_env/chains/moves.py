"""Where pairs of a state and an action lead, and the metrics that they give on the way.

Under "information" a round that fails can land in any cell, and then each of the slot's later draws
can follow. Multiplying those out would take many times the memory. So such a slot has three moves:

    a state → a round from its cell → the cell that it lands in → the next state

Only the states count as time. A policy's chain runs over all three.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from harq_env.chains.cells import CellStates
from harq_env.chains.states import MOST_NUMBERS, States, TooLarge, keys_of
from harq_env.chains.stationary import Chain
from harq_env.inputs import Flags, Floats, Indices
from harq_env.link import error_floor
from harq_env.slots import OUTCOMES, Outcome


class Moves(NamedTuple):
    """Matrices of probabilities.

    Attributes:
        visits: From a pair to the rows of the table's `metrics`.
        direct: From a pair to the next state.
        sending: From a pair to a round that fails, and whose message stays open.
        landing: From such a round to a cell.
        onward: From there to the next state.
        closed: By state, whether it holds no message.
        first: By such a round, whether it is its message's first.
    """

    visits: sparse.csr_array
    direct: sparse.csr_array
    sending: sparse.csr_array
    landing: sparse.csr_array
    onward: sparse.csr_array
    closed: Flags
    first: Flags

    def expected(self, values: Floats) -> Floats:
        """By pair, the mean of the next state's value."""
        return np.asarray(
            self.direct @ values + self.sending @ (self.landing @ (self.onward @ values))
        )

    def chain(self, policy: sparse.csr_array) -> Chain:
        """The chain, with the states first, of a policy: a matrix from states to pairs."""
        direct, sending = policy @ self.direct, policy @ self.sending
        rounds = np.unique(sending.indices)
        if not rounds.size:
            return Chain(sparse.csr_array(direct), np.ones_like(self.closed))
        blocks = [
            [direct, sending[:, rounds], None],
            [None, None, self.landing[rounds]],
            [self.onward, None, None],
        ]
        renewals = self.closed, self.first[rounds], np.zeros(self.onward.shape[0], dtype=bool)
        return Chain(
            sparse.csr_array(sparse.block_array(blocks, format="csr")), np.hstack(renewals)
        )


def moves_of(states: States, chosen: Indices, actions: Indices) -> Moves:
    """Those of each chosen state with its action."""
    table, size = states.table, states.nodes.size
    pairs = states.nodes[chosen] * table.action_count + actions
    if table.openings.counts[pairs].sum() * OUTCOMES > MOST_NUMBERS:
        raise TooLarge(f"it has more than {MOST_NUMBERS:,} transitions")
    owners, openings = table.openings.entries(pairs)
    sends, held, each = table.sends[openings], states.held[chosen[owners]], np.arange(owners.size)
    process, round_ = table.processes_and_rounds(sends)
    rows = states.rows(sends, held[each, process] * (round_ > 0))
    chances = _outcomes(states, sends, round_, rows) * table.openings.probabilities[openings]

    visits = sparse.csr_array((chosen.size, len(table.metrics)))
    direct = sparse.csr_array((chosen.size, size))
    spreads = np.zeros(0, dtype=np.intp)  # the openings whose round leaves a law over the cells
    for outcome, chance in enumerate(chances):
        (own,) = chance.nonzero()
        places, endings = table.endings.entries(openings[own] * OUTCOMES + outcome)
        own, nodes = own[places], table.next_nodes[endings]
        weights, after = chance[own] * table.endings.probabilities[endings], held[own]
        visits = visits + _matrix(weights, owners[own], table.metric_rows[endings], visits.shape)
        if outcome == Outcome.GOES_ON:
            after[np.arange(own.size), process[own]] = states.after(rows[own])
            if states.cells:
                spreads = np.unique(own[table.rounds[nodes, process[own]] > 0])
                weights = weights * ~np.isin(own, spreads)
        reached = states.index(nodes, after * (table.rounds[nodes] > 0))
        direct = direct + _matrix(weights, owners[own], reached, direct.shape)
    closed = (table.rounds.sum(axis=1) == 0)[states.nodes]
    if not (spreads.size and isinstance(states, CellStates)):
        sending, landing, onward = map(sparse.csr_array, [(chosen.size, 0), (0, 0), (0, size)])
        return Moves(visits, direct, sending, landing, onward, closed, closed[:0])

    held, process, rows = held[spreads], process[spreads], rows[spreads]
    held[np.arange(spreads.size), process] = 0
    lists = openings[spreads] * OUTCOMES + Outcome.GOES_ON
    # Rounds that go on in the same way share their cells, and if they begin alike, they are one.
    _, first, blocks = np.unique(keys_of(_alike(states, lists), process, held), True, True)
    _, rounds, which = np.unique(keys_of(blocks, rows), True, True)
    sending = _matrix(
        chances[Outcome.GOES_ON, spreads], owners[spreads], which, (chosen.size, rounds.size)
    )
    laws = states.landing(rows[rounds])
    columns = laws.indices + np.repeat(
        (blocks[rounds] * states.cells).astype(np.int32), np.diff(laws.indptr)
    )
    landing = sparse.csr_array(
        (laws.data, columns, laws.indptr), (rounds.size, first.size * states.cells)
    )
    onward = _onward(states, lists[first], process[first], held[first])
    return Moves(visits, direct, sending, landing, onward, closed, round_[spreads][rounds] == 0)


def _outcomes(states: States, sends: Indices, rounds: Indices, rows: Indices) -> Floats:
    """By outcome, its probability. Each is a product, so that rare ones keep their precision."""
    link, is_sent = states.space.scenario.link, sends >= 0
    fails, floor = states.failing(rows) * is_sent, error_floor(link) * is_sent
    ends = np.where(rounds == link.rounds - 1, 1.0, link.false_ack)
    return np.stack(
        [(1 - fails) * (1 - floor), fails * (1 - ends), fails * ends + (1 - fails) * floor]
    )


def _alike(states: States, lists: Indices) -> Indices:
    """A key for each list of endings: the same for those with the same law of the next node."""
    distinct, which = np.unique(lists, return_inverse=True)
    table = states.table
    places, endings = table.endings.entries(distinct)
    keys = keys_of(table.next_nodes[endings], table.endings.probabilities[endings].view(np.int64))
    return np.add.reduceat(keys, np.searchsorted(places, np.arange(distinct.size))).view(np.intp)[
        which
    ]


def _onward(
    states: CellStates, lists: Indices, process: Indices, held: Indices
) -> sparse.csr_array:
    """From each cell of each block of cells, through the block's endings, to the next state."""
    table, cells = states.table, np.arange(states.cells)
    blocks, endings = table.endings.entries(lists)
    nodes = table.next_nodes[endings]
    first = states.index(nodes, held[blocks])
    reached = first[:, None] + states.strides[nodes, process[blocks], None] * cells
    weights = np.repeat(table.endings.probabilities[endings], cells.size)
    shape = lists.size * cells.size, states.nodes.size
    return _matrix(weights, (blocks[:, None] * cells.size + cells).ravel(), reached.ravel(), shape)


def _matrix(
    values: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]
) -> sparse.csr_array:
    matrix = sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)
    matrix.eliminate_zeros()
    return matrix
