"""The states under "information", where a message is known by a cell of what it misses."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from harq_env.chains.rounds import is_silent
from harq_env.chains.states import MOST_NUMBERS, States, TooLarge
from harq_env.episodes import ScenarioLayout
from harq_env.inputs import Floats, Indices, Singles
from harq_env.slots import Send

if TYPE_CHECKING:
    from harq_env.chains.space import StateSpace

NEGLIGIBLE_LANDING = 1e-17  # of a round's failures: smaller shares are left out


class CellStates(States):
    """Under "information". Each open message of a node may be in any cell.

    Cell 0 is a message that misses exactly all of itself, as a new one or a silent round leaves it.
    The lattice's own cells follow, and their last is repeated until all sizes have as many.
    """

    def __init__(self, space: "StateSpace", level: int) -> None:
        super().__init__(space, level, level)
        table, lattices = self.table, self.lattices
        self.cells = 1 + max(lattice.size for lattice in lattices.by_size.values())
        shapes = np.where(table.rounds > 0, self.cells, 1)
        self.strides = (shapes.cumprod(axis=1) // shapes) * (table.rounds > 0)
        counts = shapes.prod(axis=1)
        self._offsets = np.cumsum(counts) - counts
        self.nodes = np.repeat(np.arange(counts.size), counts)
        codes = np.arange(self.nodes.size) - self._offsets[self.nodes]
        self.held = codes[:, None] // np.maximum(self.strides, 1)[self.nodes] % shapes[self.nodes]

        self._sizes = np.array(list(lattices.by_size))
        self._of_lattice = np.array(
            [
                np.append(x.start, np.arange(self.cells - 1).clip(max=x.size - 1))
                for x in lattices.by_size.values()
            ]
        )
        edges = [
            np.array(x.edges) / lattices.links[bits].message_nats
            for bits, x in lattices.by_size.items()
        ]
        self._edges = np.array(
            [each[:, cells].T for each, cells in zip(edges, self._of_lattice, strict=True)]
        )
        self._edges[:, 0] = 1.0  # by size, cell and end: the missing share
        numbers: dict[Send, int] = {}
        plain = map(lattices.plain, table.send_kinds)
        self._kind_of = np.array([*(numbers.setdefault(send, len(numbers)) for send in plain), 0])
        self._kinds, self._landings = list(numbers), dict[int, sparse.csr_array]()

    def index(self, nodes: Indices, held: Indices) -> Indices:
        states: Indices = self._offsets[nodes] + (held * self.strides[nodes]).sum(axis=1)
        return states

    def rows(self, sends: Indices, held: Indices) -> Indices:
        return np.asarray(self._kind_of[sends] * self.cells + held)

    def failing(self, rows: Indices) -> Floats:
        return self._failing.take(rows)

    def after(self, rows: Indices) -> Indices:
        return np.zeros_like(rows)

    def landing(self, rows: Indices) -> sparse.csr_array:
        kinds, cells = np.divmod(rows, self.cells)
        used, places = np.unique(kinds, return_inverse=True)
        stacked = sparse.csr_array(
            sparse.vstack([self._landing(kind) for kind in used.tolist()], format="csr")
        )
        if np.diff(stacked.indptr)[places * self.cells + cells].sum() > MOST_NUMBERS:
            raise TooLarge(f"on a lattice of {self.cells} cells it has too many transitions")
        return stacked[places * self.cells + cells]

    def observations(self, states: Indices, within: Floats | float = 0.5) -> Singles:
        nodes, layout = self.nodes[states], self.space.layout
        sizes = np.searchsorted(self._sizes, self.table.bits[nodes])
        low, high = np.moveaxis(self._edges[sizes, self.held[states]], -1, 0)
        seen = self.space.by_node[nodes]
        seen[:, layout.real_numbers] = (low + within * (high - low)).clip(*layout.missing_range)
        return seen

    def tags(self, states: Indices) -> Indices:
        return self.nodes[states]

    @cached_property
    def cell_finder(self) -> "CellFinder":
        return CellFinder(
            self.space.layout,
            self._sizes / self.space.scenario.link.message_bits,
            self._edges[:, 1:, 0],
        )

    @cached_property
    def _failing(self) -> Floats:
        by_kind = [self.lattices.failing(send)[self._cells_for(send)] for send in self._kinds]
        return np.concatenate(by_kind or [np.zeros(self.cells)])

    def _cells_for(self, send: Send) -> Indices:
        cells: Indices = self._of_lattice[np.searchsorted(self._sizes, send.bits)]
        return cells

    def _landing(self, kind: int) -> sparse.csr_array:
        if kind not in self._landings:
            send, laws = self._kinds[kind], np.eye(self.cells)
            if not is_silent(send):
                landing = self.lattices.landing(send)[self._cells_for(send)]
                totals = landing.sum(axis=1, keepdims=True)
                (fails,) = totals[:, 0].nonzero()
                laws[fails] = 0.0
                laws[fails, 1 : 1 + landing.shape[1]] = landing[fails] / totals[fails]
            self._landings[kind] = sparse.csr_array(laws * (laws > NEGLIGIBLE_LANDING))
        return self._landings[kind]


class CellFinder(NamedTuple):
    """From observations to the lattice's cell of each process's missing share."""

    layout: ScenarioLayout
    sizes: Floats  # as the observation shows them
    lows: Floats  # by size and cell, where that begins

    def __call__(self, observations: Singles) -> Indices:
        shares = observations[:, self.layout.real_numbers]
        shown = observations[:, self.layout.sizes] if self.layout.sizes else 0 * shares
        sizes = np.searchsorted((self.sizes[1:] + self.sizes[:-1]) / 2, shown)
        cells = np.zeros(shares.shape, dtype=np.intp)
        for size in np.unique(sizes).tolist():
            lows, first = np.unique(self.lows[size], return_index=True)
            cells[sizes == size] = (
                1 + first[np.searchsorted(lows[1:], shares[sizes == size], "right")]
            )
        return cells
