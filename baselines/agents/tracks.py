"""The tracks. A track says what help every algorithm gets, whether it is built in or a plug-in.

| track | it stands for |
| --- | --- |
| guided | A model is at hand. How good a policy can be learned? |
| unpriced | A simulator is at hand, and nothing else. |
| unaided | A real radio. |
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from harq_env.episodes import feedback_of
from harq_env.inputs import choice
from harq_env.link import timing_of
from harq_env.physics import independent
from harq_env.problem import Problem

GUIDED_STEPS = 300_000  # PPO's default on a plain link of up to five rounds
QUEUE_STEPS = 3_000_000  # PPO's behind a queue, where losses are seen only as often as they occur
RICH_POLICY_FACTOR, NATURAL_FACTOR = 3, 4  # on those


class Track(NamedTuple):
    """The help that a run gets.

    Attributes:
        priced: Whether the rewards hold the optimum's price of an outage.
        shift: Whether the link's model brings the learned policy onto the target.
        steps: The budget. None where it grows with the link.
        algo: The default algorithm.
    """

    name: str
    sampling: str
    priced: bool
    shift: bool
    steps: int | None
    algo: str

    def sampling_on(self, link: Problem) -> str:
        """A queue has only the natural one, on every track."""
        return "natural" if link.ages else self.sampling

    def budget(self, link: Problem, sampling: str) -> int:
        """The steps that every algorithm of a comparison gets."""
        if self.steps is not None:
            return self.steps
        if link.ages:
            return QUEUE_STEPS
        factor = RICH_POLICY_FACTOR if needs_a_rich_policy(link) else 1
        return for_rounds(
            link, GUIDED_STEPS * (NATURAL_FACTOR if sampling == "natural" else factor)
        )


GUIDED = Track("guided", "rare_event", priced=True, shift=True, steps=None, algo="ppo")
UNPRICED = Track("unpriced", "rare_event", False, False, 1_000_000, "ppo_lagrangian")
UNAIDED = Track("unaided", "natural", False, False, 10_000_000, "ppo_lagrangian")
TRACKS = {track.name: track for track in (GUIDED, UNPRICED, UNAIDED)}


def track_named(name: Any) -> Track:
    """Read a track's name."""
    return TRACKS[choice("track", name, tuple(TRACKS))]


def with_track(training: Mapping[str, Any]) -> dict[str, Any]:
    """A stored record of a training. Those from before there were tracks were all guided."""
    return {**training, "track": track_named(training.get("track", GUIDED.name)).name}


def for_rounds(link: Problem, steps: int) -> int:
    """A budget for five rounds, on this link. Longer episodes get more, but not in proportion."""
    return int(round(steps * math.sqrt(max(link.rounds / 5, 1)), -3))


def needs_a_rich_policy(link: Problem) -> bool:
    """Whether the best action depends on more than the round and the missing information."""
    if link.ranges or link.ages or timing_of(link.base).chooses_lengths:
        return True
    levels = feedback_of(link.base).levels
    return levels != 1 and (levels is not None or not independent(link.base))
