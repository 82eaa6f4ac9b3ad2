"""A scenario's observation and its actions."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from harq_env.episodes.feedback import DEPTH_NATS
from harq_env.episodes.observations import coming_round
from harq_env.episodes.scenarios.radio import nats_of
from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Floats, Indices, Real, Singles, clipped
from harq_env.physics import receiver_of

LARGEST = float(np.finfo(np.float32).max)


class ScenarioLayout:
    """What `observe` returns, and then for each process:

    1. its coming round, as M one-hot entries;
    2. where sizes vary, its message's size over the link's, or 0 if it holds none;
    3. under "ack", the power of each of the first M − 1 rounds over the cap, or 0 if not sent;
       under "information", the share of the message that is missing, or 1 if it holds none.

    Attributes:
        tells_missing: Whether the feedback is "information".
        sizes: By process, the column of the size, if there is one.
        news: By process, the columns of the third part.
    """

    def __init__(self, scenario: FrozenScenario) -> None:
        self._scenario, self.shape, link = scenario, scenario.shape, scenario.link
        self.tells_missing, self._rounds = link.feedback == "information", link.rounds
        self.outputs, self.processes = len(self.shape.actions), self.shape.processes
        told = 1 if self.tells_missing else link.rounds - 1
        width = link.rounds + self.shape.shows_sizes + told
        self.size = self.shape.state_size + self.shape.processes * width
        self._starts = list(range(self.shape.state_size, self.size, width))
        self.sizes = [start + link.rounds for start in self._starts] * self.shape.shows_sizes
        self.news = [slice(start + width - told, start + width) for start in self._starts]

    def __str__(self) -> str:
        link, (actions, processes, state_size, shows_sizes) = self._scenario.link, self.shape
        return (
            f"a scenario with {len(actions)} actions, {state_size} observed number(s) and "
            f"{processes} process(es) of {link.rounds} rounds with feedback={link.feedback!r}"
            f"{' and several sizes' if shows_sizes else ''} ({self.size} entries)"
        )

    @property
    def round_columns(self) -> slice:
        return slice(self._starts[0], self._starts[0] + self._rounds)

    @property
    def real_numbers(self) -> tuple[int, ...]:
        return tuple(part.start for part in self.news) if self.tells_missing else ()

    @cached_property
    def missing_range(self) -> tuple[float, float]:
        """The least and the most that a missing share can be."""
        link = self._scenario.link
        sizes = [send.bits for send in self._scenario.survey.sends] or [link.message_bits]
        nats = nats_of(link, min(sizes))
        return min(receiver_of(link).least_missing, 0.0) / nats, 1 + DEPTH_NATS / nats

    def space(self) -> Box:
        """Where the scenario has a table, the bounds are its observations', and hold 0 and 1."""
        low, high, table = np.zeros(self.size), np.ones(self.size), self._scenario.survey.table
        if table is None:
            low[: self.shape.state_size] = -LARGEST
            high[[*range(self.shape.state_size), *self.sizes]] = LARGEST
        else:
            seen = self.before_the_news(table.seen, table.rounds, table.bits)
            low, high = np.minimum(low, seen.min(axis=0)), np.maximum(high, seen.max(axis=0))
        for column in self.real_numbers:
            low[column], high[column] = self.missing_range
        return Box(low.astype(np.float32), high.astype(np.float32), dtype=np.float32)

    def action_space(self) -> Discrete[Any]:
        return Discrete(self.outputs)

    def checked_actions(
        self, actions: Any, count: int, source: str = "step() was given"
    ) -> Indices:
        """Check the numbers of a batch of actions."""
        array = as_array(actions)
        if array.dtype.kind not in "fiub" or array.size != count:
            fault = (
                f"{actions!r:.80}"
                if array.dtype.kind not in "fiub"
                else f"actions of shape {array.shape}"
            )
        else:
            numbers: NDArray[Any] = array.reshape(count)
            is_whole = array.dtype.kind != "f" or bool((numbers == np.rint(numbers)).all())
            if is_whole and numbers.min() >= 0 and numbers.max() < self.outputs:
                return numbers.astype(np.intp, copy=False)
            fault = (
                f"the action {next(x for x in numbers.tolist() if x not in range(self.outputs))}"
            )
        raise ValueError(
            f"{source} {fault}. Give an action's number, from 0 to {self.outputs - 1}, for each of "
            f"the {count} observation(s), and not the item of `actions` itself."
        )

    def round_of(self, observations: Singles, process: int = 0) -> Indices:
        return coming_round(observations, self._rounds, self._starts[process])

    def take_over(self, other: Any) -> None:
        ours, theirs = self.space(), other.space()
        names = [
            each._scenario.survey.metric_names for each in (self, other) if str(each) == str(self)
        ]
        if (
            len(set(names)) != 1
            or len(names) == 1
            or not (ours.low in theirs and ours.high in theirs)
        ):
            raise ValueError(
                f"This env is for {other}, and the new scenario has another layout, wider bounds "
                f"or other metrics: {self}. Make a new env for it."
            )

    def before_the_news(self, seen: Singles, rounds: Indices, bits: Floats) -> Singles:
        """Observations by node, with 1 wherever an open message's news is to be written."""
        parts: list[Any] = [seen]
        for process in range(self.shape.processes):
            round_ = rounds[:, process, None]
            parts.append(round_ == np.arange(self._rounds))
            if self.sizes:
                parts.append(bits[:, process, None] / self._scenario.link.message_bits)
            parts.append(
                np.ones_like(round_) if self.tells_missing else round_ > np.arange(self._rounds - 1)
            )
        return np.hstack(parts, dtype=np.float32, casting="unsafe")

    def told(self, power: Real, missing: Real, nats: Real) -> Any:
        """The news of a round at this power, after which this much of the message is missing."""
        if self.tells_missing:
            return clipped(missing / nats, *self.missing_range)
        return power / self._scenario.link.max_power


def as_array(value: Any) -> Any:
    """A numpy array of what may be a PyTorch tensor. What makes none has the type object."""
    try:
        return np.asarray(value.detach().cpu().numpy() if hasattr(value, "detach") else value)
    except ValueError:
        return np.asarray(None)
