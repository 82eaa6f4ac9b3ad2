"""What an env poses. Callers ask a problem these questions, and do not test its class."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from harq_env.inputs import Flags, Floats

if TYPE_CHECKING:
    from harq_env.link import Link
    from harq_env.traffic import LinkOrTraffic


class Problem:
    """A `Link`, a `LinkRange` or a `Traffic`. `HarqEnv` plays each of them.

    Attributes:
        ranges: The two ends of each field that varies from episode to episode.
    """

    ranges: Mapping[str, tuple[float, float]] = MappingProxyType({})

    @property
    @abstractmethod
    def base(self) -> "Link":
        """A link with the fields that all its episodes share."""

    @abstractmethod
    def link_at(self, place: Floats) -> "LinkOrTraffic":
        """The link at a place, which runs from −1 to 1 along each field that varies."""

    @abstractmethod
    def place_of(self, link: "Link") -> Floats:
        """The place of one of its links."""

    @abstractmethod
    def scored_on(self, count: int) -> Sequence["LinkOrTraffic"]:
        """The links on which a policy for it is scored: itself, or `count` drawn from a range."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """As JSON data, which the envs take as their `link`."""

    def identity(self) -> dict[str, Any]:
        """`to_dict` without the budget: the same for equal problems, however they were made."""
        return {name: value for name, value in self.to_dict().items() if name != "budget"}

    def around(self, reference_power: float | str | None) -> "Problem":
        """The same problem with its action 0 at this power, or at "auto". A range keeps its own."""
        return self

    def auto_reference(self) -> float:
        """What reference_power="auto" stands for: the equal power that meets the target.

        It is rounded to two digits, so that every machine arrives at the same env.
        """
        # The package's one import from a higher layer: `from_id` must solve the link it builds.
        from harq_env.optimum import typical_power

        return min(float(f"{typical_power(self.middle):.1e}"), self.base.max_power)

    def messages_in(self, ended: Flags) -> Floats:
        """How many messages a step of each env accounts for, given which episodes it ended."""
        return ended.astype(np.float64)

    @property
    def ages(self) -> int:
        """How many ages a message in its queue can have. 0 where messages do not queue."""
        return 0

    @property
    def middle(self) -> "LinkOrTraffic":
        """The one link that stands for it, as in a learning curve."""
        return self.link_at(np.zeros(len(self.ranges)))

    @property
    def rounds(self) -> int:
        """M, the most rounds that a message may take."""
        return len(self.base.blocklengths)


def checked_problem(problem: Any) -> Problem:
    """Refuse anything but a problem, and say how to get one."""
    if not isinstance(problem, Problem):
        raise not_a_link(problem)
    return problem


def not_a_link(given: Any) -> TypeError:
    """The error for something else in a link's place."""
    return TypeError(
        f"Expected a Link, got {given!r}. Use Link(...), Link.from_id('AckNack') "
        "or env.unwrapped.link."
    )
