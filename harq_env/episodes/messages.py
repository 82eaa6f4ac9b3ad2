"""Many messages in flight at once: the state behind the vector envs and the simulations.

Each field of the `State` that varies is an array with a row for each message. `Rules.step` is the
same for those arrays as for one message's numbers.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harq_env.episodes.rules import DrawnLink, Rules
from harq_env.inputs import Floats, Indices, Singles
from harq_env.physics import Round, State

Rows = Indices | slice


class Messages:
    """`count` messages, each at its own round. Two batches may share one array of observations."""

    def __init__(self, rules: Rules, count: int, observations: Singles | None = None) -> None:
        self.rules, layout = rules, rules.layout
        # A new message's state. The fields that vary are arrays in `_state`.
        self._fixed: dict[str, Any] = rules.first._asdict()
        self._state: dict[str, NDArray[Any]] = {
            name: np.full((count, *np.shape(self._fixed[name])), self._fixed[name])
            for name in rules.varying
        }
        self._drawn: list[Floats] = []  # the columns of a DrawnLink, in a range of links
        # As one item: a copy per row is quicker than one per entry.
        self._first_row = layout.first.view(f"V{layout.first.nbytes}")
        self._starts = np.arange(count) * layout.size
        self.observations = (
            np.tile(layout.first, (count, 1)) if observations is None else observations
        )

    def state(self, rows: Rows = slice(None)) -> State:
        """The state of these rows."""
        values = self._fixed.copy()
        for name, array in self._state.items():
            values[name] = array[rows]
        return State._make(values.values())

    def drawn(self, rows: Rows) -> DrawnLink | None:
        """The links of these rows, in a range of links."""
        return DrawnLink(*(column[rows] for column in self._drawn)) if self._drawn else None

    def restart(self, rows: Indices, drawn: DrawnLink | None = None) -> None:
        """Begin new messages in these rows, on the links that were drawn for them if any were."""
        for name, array in self._state.items():
            array[rows] = self._fixed[name]
        self.observations.view(self._first_row.dtype).put(rows, self._first_row)
        if drawn is not None:
            count = self._starts.size
            self._drawn = self._drawn or [np.ones((count, *np.shape(new)[1:])) for new in drawn]
            for column, new in zip(self._drawn, drawn, strict=True):
                column[rows] = new
            self._state["missing"][rows] = drawn.message_nats
            self.observations[rows, self.rules.layout.place] = drawn.place

    def put(self, rows: Rows, state: State, observations: Singles) -> None:
        """Give these rows this state, and its observations."""
        for name, array in self._state.items():
            array[rows] = getattr(state, name)
        self.observations[rows] = observations

    def step(self, rng: Generator, actions: Floats, rows: Rows = slice(None)) -> Round:
        """Send the next round of these rows. The result has one entry for each of them."""
        action = [actions[:, entry][rows] for entry in range(actions.shape[1])]
        starts = self._starts[rows]
        flat = self.observations.reshape(-1)
        result = self.rules.step(
            rng, self.state(rows), action, flat, starts, starts.size, self.drawn(rows)
        )
        for name, array in self._state.items():
            array[rows] = getattr(result.state, name)
        return result


class MessagesInStep(Messages):
    """Messages that all send each round together. Their round is one number, which is quicker."""

    def __init__(self, rules: Rules, count: int) -> None:
        super().__init__(rules, count)
        del self._state["round"]

    def step(self, rng: Generator, actions: Floats, rows: Rows = slice(None)) -> Round:
        result = super().step(rng, actions, rows)
        self._fixed["round"] += 1
        return result
