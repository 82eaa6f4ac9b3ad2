"""The books of one training run: its steps, what they cost, and what it noted on the way.

The cost of learning is the sum of `info["cost"]`: on a link, the messages that were lost. Beside it
stands what the limit allows for the same messages. Only natural steps have such a cost.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

PROGRESS_REPORTS = 200
COST_POINTS = 40  # in a budget, evenly spaced
EARLY_GROWTH = 2  # between the points before the first of those, where most is lost


@dataclasses.dataclass
class Counts:
    """What a task's envs have done so far."""

    steps: int = 0
    cost: float = 0.0
    allowed: float = 0.0
    natural: bool = True  # whether every step was
    split: bool = False  # whether any step was


@dataclasses.dataclass
class Notes:
    """The rest of a run's history, which changes seldom.

    Attributes:
        costs: (steps, cost, allowed) at some of its steps.
        reported: By name, the (steps, value) of each number that the algorithm reported.
        model_use: What it used of the problem's model.
    """

    costs: list[tuple[int, float, float]] = dataclasses.field(default_factory=list)
    reported: dict[str, list[tuple[int, float | None]]] = dataclasses.field(default_factory=dict)
    model_use: list[str] = dataclasses.field(default_factory=list)


class Meter:
    """Counts the steps of a task's envs, and reports the share of the budget that is used.

    The steps also count on the `outer` meter: that of the run whose algorithm called `train`.

    Attributes:
        on_count, on_note: Called after each change to `counts`, and to `notes`.
    """

    def __init__(
        self, budget: int, progress: Callable[[float], None] | None, outer: "Meter | None" = None
    ) -> None:
        self.budget, self.counts, self.notes = budget, Counts(), Notes()
        self.on_count: Callable[[], None] = lambda: None
        self.on_note: Callable[[], None] = lambda: None
        self._progress, self._outer = progress, outer
        self._next_report, self._next_point = 0.0, 0.0

    def __deepcopy__(self, memo: Any) -> Self:
        """The steps of a copied env count too."""
        return self

    def __reduce__(self) -> Any:
        raise TypeError(
            "A task's envs count their steps, so they cannot be sent to another process. "
            "Use task.make_vec(n) or task.sb3_vec_env(n), which are quicker too."
        )

    def count(self, steps: int, sampling: str, cost: float, allowed: float) -> None:
        counts = self.counts
        counts.steps += steps
        counts.cost += cost
        counts.allowed += allowed
        counts.natural &= sampling == "natural"
        counts.split |= sampling == "splitting"
        self.on_count()
        if self._outer:
            self._outer.count(steps, sampling, cost, allowed)
        if counts.natural and counts.steps >= self._next_point:
            self.notes.costs.append((counts.steps, counts.cost, counts.allowed))
            spacing = max(self.budget, counts.steps) / COST_POINTS
            self._next_point = min(counts.steps + spacing, EARLY_GROWTH * counts.steps)
            self.on_note()
        share = min(counts.steps / self.budget, 1.0)
        if self._progress and share >= self._next_report:
            self._progress(share)
            self._next_report = share + 1 / PROGRESS_REPORTS

    def report(self, name: str, value: float) -> None:
        """Note one of the algorithm's own numbers. It replaces one at the same steps."""
        points = self.notes.reported.setdefault(name, [])
        if points and points[-1][0] == self.counts.steps:
            points.pop()
        points.append((self.counts.steps, value if math.isfinite(value) else None))

    def note_model_use(self, what: str) -> None:
        if what not in self.notes.model_use:
            self.notes.model_use.append(what)
            self.on_note()

    def record(self) -> dict[str, Any]:
        """Its part of `Agent.training`, as JSON data."""
        steps, cost, allowed, natural, _ = dataclasses.astuple(self.counts)
        points = [
            *(point for point in self.notes.costs if point[0] < steps),
            (steps, cost, allowed),
        ]
        return {
            "cost": cost if natural else None,
            "cost_rate": cost / allowed if natural and allowed > 0 else None,
            "cost_curve": [list(point) for point in points] if natural else [],
            "reported": {name: [*map(list, x)] for name, x in self.notes.reported.items()},
            "model_use": list(self.notes.model_use),
        }
