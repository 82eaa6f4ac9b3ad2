"""What a problem asks for: one metric to minimise or to maximise, and at most one limit.

The paper's `prob` is the goal of every link: the least energy, with an outage of at most ε. Solvers
and rankings work on the cost, which is the objective with the sign that makes less better.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from harq_env.inputs import Floats, number


@dataclasses.dataclass(frozen=True, kw_only=True)
class Goal:
    """The best long-run mean of one metric, while another stays within a limit.

    Attributes:
        minimise, maximise: The name of the objective. Give one of the two.
        keep: The name of the metric that is limited, or a ratio of two, like "lost/messages".
            A ratio is that of the two long-run means. None is no limit.
        at_most: The limit.

    Example:
        >>> from harq_env import Goal
        >>> print(Goal(maximise="bits", keep="lost/messages", at_most=1e-3))
        the most bits, with lost/messages at most 0.001
    """

    minimise: str | None = None
    maximise: str | None = None
    keep: str | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        if (self.minimise is None) == (self.maximise is None):
            raise ValueError(
                f"A Goal needs one objective, and got minimise={self.minimise!r} and "
                f"maximise={self.maximise!r}. Give one of the two, like minimise='energy'."
            )
        if len(_names("the objective", self.objective)) > 1:
            raise ValueError(
                f"The objective {self.objective!r} is a ratio, but only keep may be a ratio. Name "
                "one metric: its mean per slot is the objective."
            )
        if (self.keep is None) != (self.at_most is None):
            raise ValueError(
                f"A limit needs both keep and at_most, and got keep={self.keep!r} and "
                f"at_most={self.at_most!r}. Write it like keep='energy', at_most=1."
            )
        if self.keep is not None:
            object.__setattr__(self, "keep", "/".join(_names("keep", self.keep)))
            object.__setattr__(self, "at_most", number("at_most", self.at_most, -1e300, 1e300))

    def __str__(self) -> str:
        words = f"the {'least' if self.sign > 0 else 'most'} {self.objective}"
        return f"{words}, with {self.keep} at most {self.at_most:g}" if self.keep else words

    @property
    def objective(self) -> str:
        """The name of the metric that is minimised or maximised."""
        return self.maximise or "" if self.minimise is None else self.minimise

    @property
    def sign(self) -> int:
        """The objective times this is a cost: 1 if it is minimised, and −1 if it is maximised."""
        return -1 if self.minimise is None else 1

    @property
    def limited(self) -> tuple[str, ...]:
        """The metrics in `keep`: none, one, or a ratio's numerator and denominator."""
        return tuple(self.keep.split("/")) if self.keep else ()

    @property
    def limit(self) -> float:
        """`at_most`, or infinity if there is no limit."""
        return math.inf if self.at_most is None else self.at_most

    def kept(self, metrics: Mapping[str, float]) -> float | None:
        """The value of `keep` for these means. A ratio of 0 to 0 is 0: nothing was lost."""
        if not self.keep:
            return None
        above, below, *_ = *(metrics[name] for name in self.limited), 1.0
        return above / below if below else math.copysign(math.inf, above) if above else 0.0

    def excess[Value: (float, Floats)](self, metrics: Mapping[str, Value]) -> Value:
        """What the price is paid on: its mean is at most 0 just where the limit is kept."""
        if not self.keep:
            return 0 * metrics[self.objective]
        above, *below = (metrics[name] for name in self.limited)
        return above - self.limit * (below[0] if below else 1.0)

    def gap(self, objective: float, best: float | None) -> float | None:
        """By how much an objective is worse than the best, as a share of that. None at 0."""
        return (self.sign * objective - self.sign * best) / abs(best) if best else None

    def overrun(self, kept: float) -> float:
        """`kept` over the limit: above 1 just where the limit is missed."""
        return kept / self.limit if self.limit > 0 else 1 + (kept - self.limit) / (-self.limit or 1)

    def charged_gap(self, gap: float, kept: float | None) -> float:
        """The gap, plus the share by which `kept` is over the limit. Neither part is below 0.

        So each percent over the limit counts as a percent of the objective, and a miss earns
        nothing for what it saved.
        """
        over = 0.0 if kept is None else self.overrun(kept) - 1
        return max(gap, 0.0) + max(over, 0.0)

    def rank(self, objective: float, kept: float | None) -> tuple[float, float]:
        """Sorts the candidates of a search, best first.

        Those that keep the limit come first, by their cost, and the others by how far they are
        over it. If `kept` was simulated, give its interval's upper end.
        """
        missed = (kept or 0.0) > self.limit
        return float(missed), (kept or 0.0) if missed else self.sign * objective

    def to_dict(self) -> dict[str, Any]:
        """As JSON data, which `Goal(**data)` reads."""
        return {name: value for name, value in vars(self).items() if value is not None}


def _names(what: str, given: Any) -> list[str]:
    names = [name.strip() for name in given.split("/")] if isinstance(given, str) else []
    if not (1 <= len(names) <= 2 and all(names)):
        raise ValueError(
            f"In a Goal, {what} is {given!r}. Give the name of a metric, like 'energy'; keep may "
            "also be a ratio of two, like 'lost/messages'."
        )
    return names
