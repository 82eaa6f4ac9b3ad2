"""A policy's memory, copied along with the queues that it is about.

Only what `predict` returns as its state can be copied. A policy that remembers anything elsewhere
would act on another queue's past, so that is tested for as it plays, and refused.
"""

import copy
import sys
from typing import Any

import numpy as np

from harq_env.inputs import Floats, Indices, Singles
from harq_env.policies.runner import PolicyRunner
from harq_env.policies.schedule import Schedule
from harq_env.policies.seeding import rewinding

# A network's float32 sums depend a little on a row's place in its batch.
SAME_ACTION = 1e-5
SHARED = (type(None), bool, int, float, complex, str, bytes, np.generic)  # one value for all rows
REMEDY = (
    "Return the memory as the state of predict(), in arrays with one axis for the batch, or use "
    "method='monte_carlo'."
)


class UncopiableMemoryError(ValueError):
    """The policy remembers something that cannot be copied from one queue to another."""


class CopiedMemory:
    """Asks a policy about queues that are copied and dropped between its calls."""

    def __init__(self, runner: PolicyRunner) -> None:
        self._runner, self._calls, self._next_test = runner, 0, 2

    def __call__(self, observations: Singles) -> Floats:
        if self._calls == self._next_test and type(self._runner.policy) is not Schedule:
            self._next_test += self._calls // 2
            self._refuse_hidden_memory(observations)
        self._calls += 1
        return self._runner(observations, self._calls == 1)

    def copy(self, parents: Indices) -> None:
        """Give each row the memory that its parent had."""
        self._runner.state = _rows(self._runner.state, parents)

    def _refuse_hidden_memory(self, observations: Singles) -> None:
        """Ask the same question twice, with the same random numbers, and others in between."""
        runner, state, rows = self._runner, self._runner.state, np.arange(len(observations))
        answers = []
        for order in (rows, rows[::-1], np.roll(rows, rows.size // 3), rows):
            runner.state = _rows(state, order)
            with rewinding(runner.policy):
                answers.append(runner(observations[order]))
        runner.state = state
        if np.abs(answers[0] - answers[-1]).max() > SAME_ACTION:
            raise UncopiableMemoryError(
                "Splitting copies a policy's memory with its queue, but this policy gave two "
                "answers to one observation and state, so it has memory outside that state. "
                f"{REMEDY}"
            )


def _rows(state: Any, rows: Indices) -> Any:
    """These rows of a batch's state, of which there are as many as before."""
    if isinstance(state, SHARED):
        return state
    if isinstance(state, np.ndarray) and state.dtype != object:
        return _along_the_batch(state, rows)
    if "torch" in sys.modules and isinstance(state, sys.modules["torch"].Tensor):
        return _along_the_batch(state, rows)
    if type(state) is dict and len(state) < rows.size:
        return {key: _rows(part, rows) for key, part in state.items()}
    if type(state) is list and len(state) == rows.size:
        return [copy.deepcopy(state[row]) for row in rows.tolist()]
    if isinstance(state, list | tuple) and len(state) < rows.size:
        parts = [_rows(part, rows) for part in state]
        return getattr(type(state), "_make", type(state))(parts)
    raise UncopiableMemoryError(
        f"Splitting copies a policy's memory with its queue, and cannot tell which part of a "
        f"{type(state).__name__} belongs to which queue. {REMEDY}"
    )


def _along_the_batch(array: Any, rows: Indices) -> Any:
    shape = tuple(array.shape)
    if shape.count(rows.size) == 1:
        return array[(*[slice(None)] * shape.index(rows.size), rows)]
    if np.prod(shape) < rows.size:  # too small to hold something of each row
        return copy.deepcopy(array)
    raise UncopiableMemoryError(
        f"Splitting copies a policy's memory with its queue, and cannot tell which axis of the "
        f"shape {shape} is for the batch of {rows.size}. {REMEDY}"
    )
