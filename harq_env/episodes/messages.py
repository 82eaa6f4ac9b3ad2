"""Messages in flight: one for the single env, and many for the vector envs and the simulations.

Of many, each field of the `State` that varies is an array with a row for each message.
`Rules.step` is the same for those arrays as for one message's numbers.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harq_env.episodes.actions import one_action
from harq_env.episodes.interfaces import Rows
from harq_env.episodes.rendering import RoundRecord, Scene
from harq_env.inputs import Flag, Floats, Indices, Real, Singles
from harq_env.link import Link
from harq_env.physics import Round, State

if TYPE_CHECKING:
    from harq_env.episodes.rules import Rules


class DrawnLink(NamedTuple):
    """The link that a range drew for a message."""

    place: Floats  # from −1 to 1, with a last axis for the fields that vary
    pathloss_to_noise: Real
    message_nats: Real
    reference_power: Real
    outage_penalty: Real
    energy_unit: Real  # rewards are divided by it


class Message:
    """One episode, in plain numbers, which are much quicker than arrays of length one."""

    def __init__(self, rules: "Rules", drawn: DrawnLink | None) -> None:
        self.rules, self.drawn = rules, drawn
        self.state, self.observation = rules.first, rules.layout.first.copy()
        self.rounds: list[Round] = []
        if drawn is not None:
            self.state = self.state._replace(missing=drawn.message_nats)
            self.observation[rules.layout.place] = drawn.place

    @property
    def problem(self) -> Link:
        return self.rules.link_of(self.drawn)

    def step(
        self, rng: Generator, action: Any, price: float | None, traced: bool
    ) -> tuple[float, bool, dict[str, float]]:
        rules = self.rules
        entries = one_action(action, rules.layout.action_size)
        result = rules.step(rng, self.state, entries, self.observation, 0, None, self.drawn)
        if traced:
            self.rounds[self.state.round :] = [result]  # behind a queue, a new message starts anew
        self.state = result.state
        info: dict[str, Any] = rules.info(result)
        for key, value in info.items():
            if type(value) is not float:  # numpy's numbers. Most are not, and a copy takes longer.
                info[key] = float(value)
        reward = float(rules.reward(result, self.drawn, price))
        return reward, rules.terminates and bool(result.done), info

    def picture(self) -> Scene:
        history = [RoundRecord(*map(float, RoundRecord.values(result))) for result in self.rounds]
        return Scene(self.problem, history, self.observation[self.rules.layout.ages].tolist())


class Messages:
    """`count` messages, each at its own round. Two batches may share one array of observations."""

    _trace: Floats | None = None  # each message's rounds, once a picture may be asked for
    _traced_rounds: Indices

    def __init__(self, rules: "Rules", count: int, observations: Singles | None = None) -> None:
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

    def begin(self, rng: Generator, rows: Indices) -> None:
        if self._trace is not None:
            self._traced_rounds[rows] = 0
        self.restart(rows, self.rules.draw(rng, rows.size))

    def play(
        self, rng: Generator, actions: Floats, rows: Rows, price: float | None, traced: bool
    ) -> tuple[Real, Flag, dict[str, Real]]:
        rules = self.rules
        result = (self._traced_step if traced else self.step)(rng, actions, rows)
        reward = rules.reward(result, self.drawn(rows), price)
        return reward, rules.terminates and result.done, rules.info(result)

    def picture(self, row: int) -> Scene:
        shown = [] if self._trace is None else self._trace[row, : self._traced_rounds[row]].tolist()
        link = self.rules.link_of(self.drawn(slice(row, row + 1)))
        queue = self.observations[row, self.rules.layout.ages].tolist()
        return Scene(link, [RoundRecord(*each) for each in shown], queue)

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

    def copy(self, rows: Indices, sources: Indices) -> None:
        """Make these rows copies of those."""
        self.put(rows, self.state(sources), self.observations[sources])
        if self._trace is not None:
            self._trace[rows] = self._trace[sources]
            self._traced_rounds[rows] = self._traced_rounds[sources]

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

    def _traced_step(self, rng: Generator, actions: Floats, rows: Rows) -> Round:
        count = self._starts.size
        if self._trace is None:
            self._trace = np.zeros((count, self.rules.link.rounds, len(RoundRecord._fields)))
            self._traced_rounds = np.zeros(count, dtype=np.intp)
        self._traced_rounds[rows] = self.state(rows).round + 1
        result = self.step(rng, actions, rows)
        shown = np.column_stack(np.broadcast_arrays(*RoundRecord.values(result)))
        self._trace[np.arange(count)[rows], self._traced_rounds[rows] - 1] = shown
        return result


class MessagesInStep(Messages):
    """Messages that all send each round together. Their round is one number, which is quicker."""

    def __init__(self, rules: "Rules", count: int) -> None:
        super().__init__(rules, count)
        del self._state["round"]

    def step(self, rng: Generator, actions: Floats, rows: Rows = slice(None)) -> Round:
        result = super().step(rng, actions, rows)
        self._fixed["round"] += 1
        return result
