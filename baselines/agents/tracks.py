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
        sampling: That of its envs. Under "splitting" they are natural unless asked to split.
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
        """The track with the help that this kind of problem can give."""
        kind = kind_of(problem)
        return self._replace(
            sampling="natural" if self.sampling == "natural" else kind.core.samplings[-1],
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


def env_sampling(sampling: str) -> str:
    """That of a task's envs, unless its algorithm asks for splitting as it would for any aid."""
    return "natural" if sampling == "splitting" else sampling


def sampling_words(sampling: str) -> str:
    """A sampling's name, as it stands in a sentence."""
    return sampling if sampling == "splitting" else f"{sampling.replace('_', '-')} sampling"


def with_track(training: Mapping[str, Any]) -> dict[str, Any]:
    """A stored record of a training. Those from before there were tracks were all guided."""
    return {**training, "track": track_named(training.get("track", GUIDED.name)).name}
