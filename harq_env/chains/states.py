"""A scenario's states: a node of its table, and for each process a number for its open message.

That number must tell all that the transmitter knows of the message. Under "ack" it is the history
of its rounds, and under "information" a cell of what is missing. It is 0 for a new message.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from harq_env.chains.rounds import Lattices
from harq_env.inputs import Floats, Indices, Singles
from harq_env.lattice import PROMISED_ERROR

if TYPE_CHECKING:
    from harq_env.chains.space import StateSpace

MOST_NUMBERS = 40_000_000  # in any one table: of failures, of masses, or of transitions


class TooLarge(ValueError):
    """A scenario has too many states, or too many transitions, for the reason given."""


def keys_of(*columns: Any) -> NDArray[np.uint64]:
    """One 64-bit key for each row of these whole numbers. Two rows share one once in 1e19 times."""
    keys = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in np.column_stack(columns).astype(np.uint64).T:
        keys = (keys ^ column) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
        keys = (keys ^ (keys >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        keys ^= keys >> np.uint64(29)
    return keys


class States(ABC):
    """The states at one level of refinement. State 0 is the start.

    A round is a *row*: a send, from the number that its process holds.

    Attributes:
        nodes: By state.
        held: By state and process.
        cells: How many numbers a round that fails may leave a message with, or 0 if it is just one.
    """

    nodes: Indices
    held: Indices
    cells = 0
    tolerance, caution, doubt = PROMISED_ERROR / 2, 1.0, 0.0

    def __init__(self, space: "StateSpace", level: int, lattice_level: int) -> None:
        self.space, self.table, self.level, self.finest = space, space.table, level, space.finest
        self.lattices = Lattices(space.scenario.link, self.table.send_kinds, lattice_level)
        self.spacing = self.lattices.spacing

    @abstractmethod
    def index(self, nodes: Indices, held: Indices) -> Indices:
        """The number of each of these states. What a closed process holds must be 0."""

    @abstractmethod
    def rows(self, sends: Indices, held: Indices) -> Indices: ...

    @abstractmethod
    def failing(self, rows: Indices) -> Floats:
        """The probability that each round fails."""

    @abstractmethod
    def after(self, rows: Indices) -> Indices:
        """What its process then holds. If that is one of `cells`, this is the first of them."""

    @abstractmethod
    def observations(self, states: Indices, within: Floats | float = 0.5) -> Singles:
        """What a policy sees. `within` is the place in each process's cell, from 0 to 1."""

    @abstractmethod
    def tags(self, states: Indices) -> Indices:
        """The part of each state that is the same at every level, as one number."""

    def landing(self, rows: Indices) -> sparse.csr_array:
        """By row, the law of the cell in which a round that fails leaves its message."""
        raise NotImplementedError
