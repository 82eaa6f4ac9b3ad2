"""Traffic: a link with a queue of messages, each of which is lost if it is late.

A step is one slot, which holds one round. At its start a message arrives with probability λ, and
the oldest message is sent. One that arrives in slot t can be sent in slots t … t + D − 1, and is
lost if those, or its M rounds, run out. The task is the least energy per message in the long run,
with a share of at most ε lost.

So a long message costs more than its own energy: it uses up the time of those behind it.
"""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from harq_env.inputs import READERS, TRAFFIC_READERS, Floats, budget, is_auto, whole_steps
from harq_env.link import Link, checked_link, make_link, round_interval, timing_of
from harq_env.link_range import LinkRange, link_or_range
from harq_env.problem import PowerProblem, Problem, not_a_link
from harq_env.registry import registered

FROM_THE_LINK = frozenset({*READERS, "message_nats", "power", "action"})


@dataclasses.dataclass(frozen=True)
class Traffic(PowerProblem):
    """A link behind a queue. The link's fields, `power` and `action` can be read from it too.

    Attributes:
        link: Its rounds must have one length, and it must have no deadline. Its `outage_target`
            is for the share of the messages that are lost.
        arrival_probability: λ, the probability that a message arrives in a slot.
        latency: D, the slots in which a message can be sent, from its arrival on. On a link with a
            bandwidth it may be a time, like "2 ms", which is rounded down to whole slots.

    Example:
        >>> from harq_env import Link, Schedule, Traffic, evaluate
        >>> traffic = Traffic(Link(pathloss_to_noise=50), arrival_probability=0.25, latency=8)
        >>> score = evaluate(traffic, Schedule(traffic, [1] * 5))
        >>> print(f"{score.outage:.0e} are lost, and the rest take {score.mean_delay:.2f} slots")
        3e-07 are lost, and the rest take 1.40 slots
    """

    link: Link
    arrival_probability: float = 0.25
    latency: int = 8

    def __post_init__(self) -> None:
        for name, read in TRAFFIC_READERS.items():
            object.__setattr__(self, name, read(name, getattr(self, name)))
        _check_carries_traffic(checked_link(self.link))
        rate = self.link.bandwidth and 1 / slot_seconds(self.link)
        slots = whole_steps("latency", self.latency, rate, "slots", is_limit=True)
        object.__setattr__(self, "latency", TRAFFIC_READERS["latency"]("latency in slots", slots))

    def __getattr__(self, name: str) -> Any:
        if name not in FROM_THE_LINK:
            raise AttributeError(f"'Traffic' object has no attribute {name!r}")
        return getattr(self.link, name)

    @classmethod
    def from_id(cls, env_id: str, **fields: Any) -> "Traffic":
        """The traffic of a registered env, such as "Queue", with any `fields` changed."""
        given, own = registered(env_id)
        problem = make_power_problem(given, budget.changed(own, fields))
        if not isinstance(problem, Traffic):
            raise ValueError(f"{env_id!r} has no queue. Give it one: arrival_probability=0.25.")
        return problem

    @property
    def base(self) -> Link:
        return self.link

    @property
    def queue_size(self) -> int:
        return self.latency

    def link_at(self, place: Floats) -> "Traffic":
        return self

    def centred_on(self, reference_power: float | str | None) -> "Traffic":
        fields = {"reference_power": reference_power}
        if is_auto(reference_power):
            fields = dict.fromkeys(
                [*fields, budget.AUTO_REFERENCE], self.centred_on(None).auto_reference()
            )
        return dataclasses.replace(self, link=make_link(self.link, fields))

    def to_dict(self) -> dict[str, Any]:
        return {**self.link.to_dict(), **{name: getattr(self, name) for name in TRAFFIC_READERS}}


type LinkOrTraffic = Link | Traffic  # what has one score, and one optimum


def checked_link_or_traffic(given: Any) -> LinkOrTraffic:
    """Refuse anything else, and say how to get one."""
    if not isinstance(given, Link | Traffic):
        raise not_a_link(given)
    return given


def make_power_problem(
    given: Problem | Mapping[str, Any] | None, fields: Mapping[str, Any]
) -> Link | LinkRange | Traffic:
    """As `link_or_range`, for queues too. A queue's fields add one."""
    queue: dict[str, Any] = {}
    build: Callable[..., Traffic] = Traffic
    if isinstance(given, Traffic):
        build = partial(dataclasses.replace, given)  # a subclass stays one
        given, queue = given.link, {name: getattr(given, name) for name in TRAFFIC_READERS}
    elif isinstance(given, Mapping):
        given, queue = _parted(given)
    fields, changes = _parted(fields)
    if not (queue or changes):
        return link_or_range(given, fields)

    # "auto" is the equal power that meets the target behind the queue, and not the link's own.
    own = given.get("reference_power") if isinstance(given, Mapping) else None
    auto = is_auto(fields.get("reference_power", own))
    link = link_or_range(given, {**fields, "reference_power": None} if auto else fields)
    if not isinstance(link, Link):
        raise ValueError(
            f"A queue needs one link, and this is a range over {' and '.join(link.ranges)}. Give "
            "one value for each, or leave arrival_probability and latency out."
        )
    auto |= budget.AUTO_REFERENCE in dict(link.budget) and bool(
        fields.keys() & budget.BUDGET_ARGUMENTS
    )
    traffic = build(link=link, **{**queue, **changes})
    return traffic.centred_on("auto") if auto else traffic


def slot_seconds(link: Link) -> float:
    """A queue's slot, on a link with a bandwidth: one round, or the time between two."""
    assert link.bandwidth
    return max(link.blocklengths[0] / link.bandwidth, round_interval(link))


def _parted(fields: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The link's fields, and the queue's."""
    queue = {name: fields[name] for name in TRAFFIC_READERS if fields.get(name) is not None}
    return {name: value for name, value in fields.items() if name not in TRAFFIC_READERS}, queue


def _check_carries_traffic(link: Link) -> None:
    if link.doppler is not None:
        raise ValueError(
            f"doppler={link.doppler:g} relates the rounds of one message, but a queue's fading "
            "continues from message to message. Use the first-order model: correlation, or a speed "
            "without jakes."
        )
    if timing_of(link).chooses_lengths:
        raise ValueError(
            f"Under deadline={link.deadline} a policy chooses each round's length, but a queue's "
            "slots have one length. Leave the deadline out: latency takes its place."
        )
    if len(set(link.blocklengths)) > 1:
        raise ValueError(
            f"A queue's slot holds one round, so the rounds must have one length, which "
            f"blocklengths={link.blocklengths} do not. Give equal ones, like '5x10'."
        )
