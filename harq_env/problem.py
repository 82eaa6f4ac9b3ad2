"""What an env poses. A problem is plain data: what can be done with it is in `harq_env/kinds`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from harq_env.goal import Goal
from harq_env.inputs import Floats, Real, Singles
from harq_env.waits import announced

if TYPE_CHECKING:
    from harq_env.link import Link
    from harq_env.traffic import LinkOrTraffic


class Problem:
    """A `Link`, a `LinkRange`, a `Traffic` or a `Scenario`. `HarqEnv` plays each of them.

    Attributes:
        ranges: The two ends of each field that varies from episode to episode.
    """

    ranges: Mapping[str, tuple[float, float]] = MappingProxyType({})

    if TYPE_CHECKING:  # a scenario may assign its goal, which a property would not allow

        @property
        def goal(self) -> Goal: ...

    @property
    @abstractmethod
    def base(self) -> "Link":
        """The radio: a link with the fields that all its episodes share."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """As JSON data, which the envs take as their `link`."""

    def identity(self) -> dict[str, Any]:
        """`to_dict` without the budget: the same for equal problems, however they were made."""
        return {name: value for name, value in self.to_dict().items() if name != "budget"}

    @property
    def middle(self) -> "Problem":
        """The one problem that stands for it, as in a learning curve: itself, unless it varies."""
        return self

    def values_at(self, places: Floats) -> dict[str, Real]:
        """The fields that vary, at places with a last axis for those fields."""
        return {}

    def limits_at(self, observations: Singles) -> Real:
        """The goal's limit for each observation, or for each place. It can vary in a range."""
        places = observations[..., observations.shape[-1] - len(self.ranges) :]
        return self.values_at(places.astype(np.float64)).get("outage_target", self.goal.limit)

    def scored_on(self, count: int) -> Sequence["Problem"]:
        """What a policy for it is scored on: itself, or `count` links drawn from a range."""
        return [self]


class PowerProblem(Problem):
    """The paper's task: an action is a round's power, and the goal is the least energy at ε."""

    @abstractmethod
    def link_at(self, place: Floats) -> "LinkOrTraffic":
        """The link at a place, which runs from −1 to 1 along each field that varies."""

    def place_of(self, link: "Link") -> Floats:
        """The place of one of its links."""
        return np.zeros(0)

    def centred_on(self, reference_power: float | str | None) -> "PowerProblem":
        """The same problem with its action 0 at this power, or at "auto". A range keeps its own."""
        return self

    def auto_reference(self) -> float:
        """What reference_power="auto" stands for: the equal power that meets the target.

        It is rounded to two digits, so that every machine arrives at the same env. So it may
        miss the target by a few percent.
        """
        # The package's one import from a higher layer: `from_id` must solve the link it builds.
        from harq_env.kinds import model_of

        with announced("solving for reference_power='auto'", "Give a number to skip this."):
            power = model_of(self.middle).typical_power()
        return min(float(f"{power:.1e}"), self.base.max_power)

    @property
    def goal(self) -> Goal:
        """The least energy, with an outage of at most the target."""
        return Goal(minimise="energy", keep="outage", at_most=self.middle.outage_target)

    @property
    def queue_size(self) -> int:
        """The most messages that can wait or be sent behind a queue, and 0 without one."""
        return 0

    @property
    def middle(self) -> "LinkOrTraffic":
        return self.link_at(np.zeros(len(self.ranges)))

    @property
    def rounds(self) -> int:
        """M, the most rounds that a message may take."""
        return len(self.base.blocklengths)


def not_a_link(given: Any) -> TypeError:
    """The error for something else in a link's place."""
    return TypeError(
        f"Expected a Link, got {given!r}. Use Link(...), Link.from_id('AckNack') "
        "or env.unwrapped.link. The link of a queue or a scenario is its .link."
    )
