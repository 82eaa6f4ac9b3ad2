"""The tracks. A track says what help every algorithm gets, whether it is built in or a plug-in.

| track | it stands for |
| --- | --- |
| guided | A model is at hand. How good a policy can be learned? |
| unpriced | A simulator is at hand, and nothing else. |
| unaided | A real radio. |
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from baselines.kinds import kind_of
from harq_env.inputs import choice
from harq_env.problem import Problem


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

    def on(self, problem: Problem) -> "Track":
        """The track without the help that this kind of problem cannot give."""
        kind = kind_of(problem)
        return self._replace(
            sampling=self.sampling if self.sampling in kind.core.samplings else "natural",
            shift=self.shift and kind.shifts,
            algo=kind.default_algo(self.algo),
        )

    def budget(self, problem: Problem, sampling: str) -> int:
        """The steps that every algorithm of a comparison gets."""
        return self.steps or kind_of(problem).guided_steps(sampling)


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
