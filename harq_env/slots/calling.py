"""Calling a scenario's `step` and `observe`, and checking what they return."""

import contextlib
import copy
import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harq_env.inputs import Floats, Singles, suggestion
from harq_env.link import round_energy
from harq_env.slots.slot import NO_MESSAGE, Chance, OpenMessage, Send, Slot, SlotError

if TYPE_CHECKING:
    from harq_env.scenario import Scenario

# All that a slot depends on: the user's state, and the message that each process holds
type Node = tuple[Hashable, tuple[OpenMessage, ...]]

LARGEST = float(np.finfo(np.float32).max)  # observations and rewards are float32
# Keys of a step's info that the envs, or the libraries around them, fill in
TAKEN = ("energy", "weight", "episode", "final_obs", "final_info", "terminal_observation")


class ScenarioError(ValueError):
    """A scenario is not written as it must be."""


class Stepped(NamedTuple):
    """What one call of `step` did."""

    node: Node
    metrics: tuple[float, ...]  # in the order of `StepCaller.metric_names`
    send: Send | None
    outcome: int


class StepCaller:
    """Calls a copy of the scenario, so that what its code keeps stays with this one caller.

    Attributes:
        metric_names: "energy", and then the scenario's own. The first step tells them.
        state_size: The length of what `observe` returns.
    """

    def __init__(
        self,
        scenario: "Scenario",
        metric_names: tuple[str, ...] = (),
        state_size: int | None = None,
    ) -> None:
        self.scenario = copy_of(scenario)
        self.metric_names, self.state_size = metric_names, state_size
        self.actions, self.link = list(self.scenario.actions), self.scenario.link
        self.first: Node = self.scenario.start, (NO_MESSAGE,) * self.scenario.processes
        self._slot = Slot(self.link, self.scenario.processes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_slot"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _slot=Slot(state["link"], len(state["first"][1])))

    def step(self, node: Node, number: int, chance: Chance) -> Stepped:
        """Take the action of this number."""
        slot, state, action = self._slot, node[0], self.actions[number]
        slot._messages, slot._chance, slot._send, slot._outcome = list(node[1]), chance, None, 0
        try:
            after, metrics = self._read(self.scenario.step(state, action, slot))
        except SlotError as error:
            raise ScenarioError(f"{self._place(node, action)}, {error}") from error
        except Exception as error:
            error.add_note(f"{self._place(node, action)}.")
            raise
        send: Send | None = slot._send
        energy = round_energy(self.link, send.power, self.link.blocklengths[0]) if send else 0.0
        return Stepped(
            (after, tuple(slot._messages)), (float(energy), *metrics), send, slot._outcome
        )

    def observe(self, state: Any) -> Singles:
        """The state's part of the observation."""
        place = f"In the state {state!r:.200} of {type(self.scenario).__name__}"
        try:
            given = self.scenario.observe(state)
        except Exception as error:
            error.add_note(f"{place}.")
            raise
        try:
            seen: Floats = np.array(given, dtype=np.float64)
        except TypeError, ValueError:
            seen = np.array(math.nan)
        if seen.ndim != 1 or not (np.abs(seen) <= LARGEST).all():
            raise ScenarioError(
                f"{place}, observe returned {given!r:.80}. Return a list of finite numbers."
            )
        if self.state_size is None:
            self.state_size = seen.size
        if seen.size != self.state_size:
            raise ScenarioError(
                f"{place}, observe returned {seen.size} numbers, and {self.state_size} at the "
                "start. An observation keeps its length: pad it, as with zeros."
            )
        return seen.astype(np.float32)

    def _place(self, node: Node, action: Any) -> str:
        rounds = [message.round for message in node[1]]
        held = f", after {' and '.join(map(str, rounds))} round(s)" if any(rounds) else ""
        name = type(self.scenario).__name__
        return f"In the state {node[0]!r:.200} of {name}{held}, with the action {action!r:.100}"

    def _read(self, answer: Any) -> tuple[Hashable, list[float]]:
        if not (
            isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], dict | Mapping)
        ):
            raise SlotError(
                f"step returned {answer!r:.80}. Return the next state and a dictionary of metrics."
            )
        state, metrics = answer
        try:
            hash(state)
        except TypeError:
            raise SlotError(
                f"step returned the state {state!r:.80}, which is not hashable. Use numbers, "
                "tuples and frozen dataclasses in place of lists, arrays and dictionaries."
            ) from None
        if not self.metric_names:
            self.metric_names = self._first_names(metrics)
        names = self.metric_names[1:]
        try:
            values = [metrics[name] + 0.0 for name in names]
            if len(metrics) == len(names) and math.hypot(*values) <= LARGEST:
                return state, list(map(float, values))
        except KeyError, TypeError, ValueError:
            pass
        raise SlotError(_fault_of(metrics, names))

    def _first_names(self, metrics: Mapping[Any, Any]) -> tuple[str, ...]:
        goal = self.scenario.goal
        # info["cost"] is what the limit is on. A metric of that name must not be another thing.
        taken = TAKEN if goal.limited[:1] in ((), ("cost",)) else (*TAKEN, "cost")
        for name in metrics:
            if name in taken:
                raise SlotError(
                    f"step returned the metric {name!r}, which the env fills in itself. Give "
                    "yours another name."
                )
            if not isinstance(name, str) or "/" in name or name[:1] in ("", "_"):
                raise SlotError(
                    f"step returned a metric named {name!r}. Name it with text that has no slash, "
                    "and does not begin with an underscore."
                )
        names = ("energy", *metrics)
        for needed in (goal.objective, *goal.limited):
            if needed not in names:
                raise SlotError(
                    f"the metric {needed!r} is missing, and the goal names it. Return it in every "
                    f"slot, as 0 where nothing happens. {suggestion(needed, names)}"
                )
        return names


def copy_of(scenario: "Scenario") -> "Scenario":
    """A deep copy. What cannot be copied, like an open file, is shared with the original."""
    twin = object.__new__(type(scenario))
    copies = {id(scenario): twin}
    for name, value in _attributes(scenario).items():
        with contextlib.suppress(TypeError, ValueError, RuntimeError, copy.Error):
            value = copy.deepcopy(value, copies)
        object.__setattr__(twin, name, value)
    return twin


def _attributes(thing: Any) -> dict[str, Any]:
    state: Any = object.__getstate__(thing) or {}
    return {**(state[0] or {}), **state[1]} if isinstance(state, tuple) else dict(state)


def _fault_of(metrics: Mapping[Any, Any], names: tuple[str, ...]) -> str:
    remedy = "Return the same metrics in every slot, with 0 where nothing happens."
    for name in names:
        if name not in metrics:
            return f"the metric {name!r} is missing. {remedy}"
        value = metrics[name]
        if not (isinstance(value, Real | np.bool_) and abs(float(value)) <= LARGEST):
            return f"the metric {name!r} is {value!r:.80}. It must be a finite number."
    extra = [name for name in metrics if name not in names]
    return f"step returned the metrics {extra}, which are missing in other slots. {remedy}"
