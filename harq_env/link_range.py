"""A range of links, from which an env draws one for each episode.

A link's place x runs from −1 to 1 along each field that varies, and is drawn uniformly. The field
is then low^((1−x)/2)·high^((1+x)/2).
"""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from harq_env.inputs import (
    READERS,
    UNIT_RANGE,
    Floats,
    Real,
    budget,
    number,
    seed_value,
    suggestion,
    whole,
)
from harq_env.link import Link, checked_link, field_values, make_link
from harq_env.problem import PowerProblem, Problem
from harq_env.registry import registered
from harq_env.waits import announced

# The fields that may vary, in the order of their places in the observation
RANGED = ("pathloss_to_noise", "message_bits", "outage_target")
EDGE_SLACK = 1e-9  # a link that rounding has put this far outside still counts as inside


class LinkRange(PowerProblem):
    """`link`, with some fields drawn log-uniformly, like `pathloss_to_noise=(50, 500)`.

    `pathloss_to_noise`, `message_bits` and `outage_target` can vary. Actions are on the centred
    scale, around each link's own reference power, which replaces that of `link`.

    Attributes:
        link: The fields that do not vary. The others are at their lower ends here.
        ranges: The two ends of each field that varies.
        reference_powers: At the range's corners: about the equal power that meets the target. In
            between, their logarithms are interpolated.

    Example:
        >>> from harq_env import Link, LinkRange
        >>> links = LinkRange(Link(feedback="information"), pathloss_to_noise=(50, 500))
        >>> [50 <= link.pathloss_to_noise <= 500 for link in links.sample(2)]
        [True, True]
    """

    def __init__(
        self, link: Link | None = None, *, reference_powers: Any = None, **ranges: Any
    ) -> None:
        for name in ranges.keys() - RANGED:
            raise ValueError(
                f"A LinkRange cannot vary {name!r}. {suggestion(name, RANGED)} Fix the other "
                "fields in its link."
            )
        if not ranges:
            raise ValueError("A LinkRange needs a range, like pathloss_to_noise=(50, 500).")
        self.ranges = {name: _ends(name, ranges[name]) for name in RANGED if name in ranges}
        lows = {name: low for name, (low, _) in self.ranges.items()}
        given = Link() if link is None else checked_link(link)
        self.link = make_link(given, {**lows, "reference_power": None})
        self._corners = np.array(list(itertools.product((-1.0, 1.0), repeat=len(self.ranges))))
        corners = [self._plain_link_at(corner) for corner in self._corners]
        if reference_powers is None:
            with announced("centring a range's actions", "Pass reference_powers= to skip this."):
                reference_powers = [corner.auto_reference() for corner in corners]
        if len(reference_powers) != len(corners):
            raise ValueError(f"reference_powers needs {len(corners)} values, one for each corner.")
        self.reference_powers = tuple(
            number("reference_powers", power, UNIT_RANGE**-2, self.link.max_power)
            for power in reference_powers
        )

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name}=({a:g}, {b:g})" for name, (a, b) in self.ranges.items())
        return f"LinkRange({self.link!r}, {ranges})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinkRange) and self.identity() == other.identity()

    def __hash__(self) -> int:
        return hash((self.link, *self.ranges.items()))

    def __contains__(self, link: Link) -> bool:
        return self._misfit(checked_link(link)) is None

    @classmethod
    def from_id(cls, env_id: str, **fields: Any) -> "LinkRange":
        """The range of a registered env, such as "AnyLink", with any `fields` changed."""
        link, own = registered(env_id)
        problem = link_or_range(link, budget.changed(own, fields))
        if isinstance(problem, Link):
            raise ValueError(f"{env_id!r} is one link, not a range. Use Link.from_id.")
        return problem

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "LinkRange":
        """The range that `to_dict` describes."""
        links = link_or_range(record, {})
        if isinstance(links, Link):
            raise ValueError("a range in it has no field that varies")
        return links

    def to_dict(self) -> dict[str, Any]:
        ranges = {name: list(ends) for name, ends in self.ranges.items()}
        references = list(self.reference_powers)
        return {**self.link.to_dict(), "ranges": ranges, "reference_powers": references}

    @property
    def base(self) -> Link:
        return self.link

    def scored_on(self, count: int) -> list[Link]:
        return self.sample(count)

    def sample(self, count: int, seed: int = 0) -> list[Link]:
        """Links drawn as the envs draw them, but from a stream that no env uses."""
        rng = np.random.default_rng(np.random.SeedSequence(seed_value(seed), spawn_key=(2**31,)))
        places = rng.uniform(-1, 1, (whole("count", count, 1, 10**6), len(self.ranges)))
        return [self.link_at(place) for place in places]

    def link_at(self, place: Floats) -> Link:
        reference = float(self.reference_at(place))
        return dataclasses.replace(self._plain_link_at(place), reference_power=reference)

    def place_of(self, link: Link) -> Floats:
        misfit = self._misfit(link)
        if misfit:
            raise OutsideRangeError(
                f"This link is outside the range that the policy was made for: {misfit}. "
                "Score it on a link inside, such as one from policy.link.sample(1)."
            )
        values = np.log([getattr(link, name) for name in self.ranges])
        lows, highs = np.log(list(self.ranges.values())).T
        place: Floats = np.clip(2 * (values - lows) / (highs - lows) - 1, -1, 1)
        return place

    def values_at(self, places: Floats) -> dict[str, Real]:
        values: dict[str, Real] = {}
        for axis, (name, (low, high)) in enumerate(self.ranges.items()):
            share = (places[..., axis] + 1) / 2
            values[name] = np.clip(low ** (1 - share) * high**share, low, high)
        return values

    def reference_at(self, places: Floats) -> Real:
        """The reference power at such places."""
        shares = np.prod(1 + places[..., None, :] * self._corners, axis=-1) / len(self._corners)
        power: Real = np.minimum(
            np.exp(shares @ np.log(self.reference_powers)), self.link.max_power
        )
        return power

    def _plain_link_at(self, place: Floats) -> Link:
        return make_link(self.link, self.values_at(np.asarray(place, dtype=np.float64)))

    def _misfit(self, link: Link) -> str | None:
        for name in READERS:
            value = getattr(link, name)
            if name in self.ranges:
                low, high = self.ranges[name]
                if not low * (1 - EDGE_SLACK) <= value <= high * (1 + EDGE_SLACK):
                    return f"{name}={value:g} is not in the range {low:g} to {high:g}"
            elif name != "reference_power" and value != getattr(self.link, name):
                return f"{name}={value!r} is not {getattr(self.link, name)!r}"
        return None


class OutsideRangeError(ValueError):
    """A link is not one of a range's."""


def link_or_range(
    link: Problem | Mapping[str, Any] | None, fields: Mapping[str, Any]
) -> Link | LinkRange:
    """As `make_link`, for ranges too. There two values make a field vary, and one fixes it."""
    fixed: Link | dict[str, Any]
    if isinstance(link, LinkRange):
        if not fields:
            return link
        fixed, ranges, references = link.link, dict[str, Any](link.ranges), None
    elif isinstance(link, Mapping) and "ranges" in link:
        fixed = dict(link)
        ranges, references = dict(fixed.pop("ranges")), fixed.pop("reference_powers", None)
    else:
        return make_link(link, fields)
    changes = dict(fields)
    if "pathloss" in changes:
        ranges.pop("pathloss_to_noise", None)
    for name in fields.keys() & RANGED:
        ranges.pop(name, None)
        if len(field_values(name, fields[name])) > 1:
            ranges[name] = changes.pop(name)
    if not ranges:
        return make_link(fixed, {"reference_power": "auto", **changes})
    if str(changes.pop("reference_power", "auto")).lower() != "auto":
        raise ValueError("In a range each link has its own reference_power. Leave that out.")
    base = make_link(fixed, changes)
    return LinkRange(base, reference_powers=None if fields else references, **ranges)


def _ends(name: str, value: Any) -> tuple[float, float]:
    ends = [float(READERS[name](name, end)) for end in field_values(name, value)]
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ValueError(f"{name}={value!r} is not a range. Give its lower and its upper end.")
    return ends[0], ends[1]
