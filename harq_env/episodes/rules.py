"""From an action to the next observation.

The action's first entry becomes the power p on the link's scale, and the link's timing gives the
length L. `Dynamics` sends that round, and the `Layout` writes what the feedback tells of it.
"""

from collections.abc import Sequence
from typing import Any

from numpy.random import Generator

from harq_env.episodes.feedback import RoundReport
from harq_env.episodes.messages import DrawnLink, Message, Messages
from harq_env.episodes.observations import Layout
from harq_env.inputs import Real, Singles, Size, Whole, power_scale
from harq_env.link import Link, scale_of, timing_of
from harq_env.physics import Dynamics, Forcing, Round, State, Transmission
from harq_env.problem import PowerProblem

# Each info key, and its value at a reset
FIRST_INFO = {
    "power": 0.0,
    "energy": 0.0,
    "cost": 0.0,
    "weight": 1.0,
    "messages": 0.0,
    "length": 0.0,
}


class Rules:
    """How the episodes of a link go.

    Attributes:
        first, varying: The state at a reset, and the fields of it that change.
        first_info: The info of a reset. It has `length` only where actions choose it.
        terminates: Whether an episode ends with its message.
        most_steps: After which an episode is truncated, if it is.
    """

    terminates = True
    most_steps: int | None = None

    def __init__(self, problem: PowerProblem, tilts: Forcing | None = None) -> None:
        self.link = problem.base
        self.dynamics, self.layout = Dynamics(self.link, tilts), Layout(problem)
        self._timing, self._scale = timing_of(self.link), scale_of(self.link)
        self._nats = self.link.message_nats
        self.first, self.varying = self.dynamics.first, self.dynamics.varying
        self.first_info = dict(FIRST_INFO)
        if not self._timing.chooses_lengths:
            del self.first_info["length"]

    def episode(self, rng: Generator | None) -> Message:
        return Message(self, None if rng is None else self.draw(rng, None))

    def episodes(self, count: int, observations: Singles | None = None) -> Messages:
        return Messages(self, count, observations)

    def draw(self, rng: Generator, size: Size) -> DrawnLink | None:
        """The links of new messages, where those differ."""
        return None

    def link_of(self, drawn: DrawnLink | None) -> Link:
        """The link of one message."""
        return self.link

    def reward(self, result: Round, drawn: DrawnLink | None, price: float | None) -> Real:
        return result.reward(price or 0.0)

    def step(
        self,
        rng: Generator,
        state: State,
        action: Sequence[Real],
        observations: Singles,
        start: Whole = 0,
        size: Size = None,
        drawn: DrawnLink | None = None,
    ) -> Round:
        """Send a round, and update the flat observations that begin at `start`."""
        ratio: Real = self.link.pathloss_to_noise
        nats: Real = self._nats
        scale = self._scale
        if drawn is not None:
            ratio, nats = drawn.pathloss_to_noise, drawn.message_nats
            scale = power_scale(ratio, self.link.max_power, drawn.reference_power)
        power = scale.power(action[0])
        length = self._timing.length(action, state.round, state.time_left)
        result = self.dynamics.step(rng, state, Transmission(power, length, ratio * power), size)
        after = result.state
        report = RoundReport(state.round, after.missing, nats, result.gain, result.failed)
        self.layout.advance(observations, start, action, report, after.time_left)
        return result

    def info(self, result: Round) -> dict[str, Real]:
        """The info of a step."""
        info: dict[str, Any] = {
            "power": result.sent.power,
            "energy": result.energy,
            "cost": result.cost,
            "weight": result.state.weight,
            "messages": 1.0 * result.done,
        }
        if "length" in self.first_info:
            info["length"] = result.sent.length
        return info
