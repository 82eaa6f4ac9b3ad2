"""The policy that is fixed in advance: the paper's power vector (p_1, …, p_M).

With only ACK and NACK to go by, a deterministic policy knows nothing but the round, so every such
policy is a schedule. Its actions are rounded up to float32, so an env sends at least its powers.
"""

from typing import Any

import numpy as np

from harq_env.episodes import Layout, actions_for, coming_round
from harq_env.inputs import Floats, Singles, check_lengths_fit, number, numbers, read_lengths, units
from harq_env.link import CAP_SLACK, Link, added_behaviour, powers_for
from harq_env.policies.base import LayoutError, LinkPolicy
from harq_env.traffic import LinkOrTraffic, checked_link_or_traffic


class Schedule(LinkPolicy):
    """A power for each round, and under a deadline a length, fixed in advance.

    Attributes:
        link: The link that it was made for.
        powers: p_1 … p_M, as a read-only array.
        lengths: L_1 … L_M: the link's blocklengths, unless given. Rounds for which the earlier
            ones leave no slot have the length 0.

    Example:
        >>> from harq_env import Link, Schedule, evaluate
        >>> rising = Schedule(Link(), [0.3, 0.4, 0.6, 1, 1])
        >>> evaluate(Link(), rising).meets_target
        True
    """

    link: LinkOrTraffic

    def __init__(self, link: LinkOrTraffic, powers: Any, lengths: Any = None) -> None:
        self.link, link = checked_link_or_traffic(link), link.base
        self.powers = checked_powers(link, powers)
        self.lengths = link.blocklengths if lengths is None else _checked_lengths(link, lengths)
        exact = actions_for(link, self.powers, np.array(self.lengths, dtype=np.float64))
        if "power" in added_behaviour(link) and not np.allclose(
            powers_for(link, exact[:, 0]), self.powers, rtol=1e-6, atol=0
        ):
            name = type(link).__name__
            raise ValueError(
                f"The actions for the powers {self.powers.tolist()} send other powers, as "
                f"{name}.action is not the inverse of {name}.power. Replace both methods."
            )
        # Round up, so that float32 never takes a schedule below the power that meets its target.
        rounded = exact.astype(np.float32)
        self._by_round = np.where(rounded < exact, np.nextafter(rounded, np.float32(2)), rounded)

    def __repr__(self) -> str:
        powers = ", ".join(f"{power:.4g}" for power in self.powers)
        if self.lengths == self.link.base.blocklengths:
            return f"Schedule(powers=[{powers}])"
        return f"Schedule(powers=[{powers}], lengths={list(self.lengths)})"

    def on(self, link: LinkOrTraffic) -> "Schedule":
        """The same powers, and any lengths of its own, on another link."""
        own_lengths = self.lengths != self.link.base.blocklengths
        return Schedule(link, self.powers, self.lengths if own_lengths else None)

    def _reads(self, observations: Singles) -> bool:
        """It reads only the round, which every layout begins with."""
        rounds, own = self.link.rounds, Layout(self.link.base)
        if observations.shape[-1] in (2 * rounds, 3 * rounds, rounds + 1, rounds + 2, own.size):
            return True
        if observations.shape[-1] < own.size:
            return False
        # Behind a queue, a new message looks as it does on the link, and 0s and 1s follow.
        new, ages = observations[observations[:, 0] == 1, : own.size], observations[:, own.size :]
        return bool((new == own.first).all() and ((ages == 0) | (ages == 1)).all())

    def _actions(self, observations: Singles) -> Singles:
        actions: Singles = self._by_round[coming_round(observations, self.link.rounds)]
        return actions


def checked_powers(link: Link, powers: Any) -> Floats:
    """Read one power in [0, P] for each round."""

    def read(values: list[Any]) -> list[float]:
        if len(values) != link.rounds:
            raise LayoutError(
                f"Got {len(values)} powers, but the link has {link.rounds} rounds. "
                "Give one per round."
            )
        top = link.max_power * CAP_SLACK
        return [number(f"powers[{m}]", x, 0, top, units.POWER) for m, x in enumerate(values)]

    result: Floats = np.minimum(numbers("powers", powers, read), link.max_power)
    result.flags.writeable = False
    return result


def _checked_lengths(link: Link, value: Any) -> tuple[int, ...]:
    lengths = read_lengths("lengths", value, shortest=0)
    if link.deadline is None:
        if lengths != link.blocklengths:
            raise LayoutError(
                f"lengths={lengths} need a link with a deadline. Without one, give them to the "
                "link as its blocklengths."
            )
        return lengths
    if len(lengths) != link.rounds:
        raise LayoutError(
            f"Got {len(lengths)} lengths, but the link has {link.rounds} rounds. Give one for each."
        )
    sent = lengths[: (*lengths, 0).index(0)]
    check_lengths_fit("lengths", sent, link.deadline, link.slot, link.feedback_delay)
    time_left = link.deadline - sum(sent) - link.feedback_delay * len(sent)
    if len(sent) < link.rounds and (time_left >= link.slot or sum(sent) < sum(lengths)):
        raise ValueError(
            f"lengths={lengths} skip round {len(sent) + 1}, which can be done only when no slot is "
            f"left. Give it at least slot={link.slot}, at the power 0 if it should be silent."
        )
    return lengths
