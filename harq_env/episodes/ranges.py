"""The episodes of a range of links: each message draws its link, with that link's price."""

from collections.abc import Callable

from numpy.random import Generator

from harq_env.episodes.messages import DrawnLink
from harq_env.episodes.rules import Rules
from harq_env.inputs import Real, Size
from harq_env.link import Link
from harq_env.link_range import LinkRange
from harq_env.physics import Forcing, Round


class RangeRules(Rules):
    """Rewards are in units of about each link's least energy."""

    def __init__(
        self, links: LinkRange, tilts: Forcing | None, draw: Callable[[Generator, Size], DrawnLink]
    ) -> None:
        super().__init__(links, tilts)
        self._links, self._draw = links, draw

    def draw(self, rng: Generator, size: Size) -> DrawnLink:
        return self._draw(rng, size)

    def link_of(self, drawn: DrawnLink | None) -> Link:
        return self.link if drawn is None else self._links.link_at(drawn.place.reshape(-1))

    def reward(self, result: Round, drawn: DrawnLink | None, price: float | None) -> Real:
        assert drawn is not None
        return result.reward(drawn.outage_penalty if price is None else price) / drawn.energy_unit
