"""An id registered with a user's own code is never scored as the plain env in silence."""

import gymnasium as gym
import pytest
from gymnasium.wrappers import RecordEpisodeStatistics

from baselines.comparison.links import cases_of
from harq_env import HarqEnv, Link

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Only the link")]


class Weakened(HarqEnv):
    def step(self, action):
        return super().step(action - 0.01)


class OnItsOwnLink(HarqEnv):
    def __init__(self, **arguments):
        super().__init__(**arguments, pathloss_to_noise=24)


class Counting(HarqEnv):
    steps = 0

    def step(self, action):
        self.steps += 1
        return super().step(action)


@pytest.fixture
def registered():
    def register(entry_point, **spec):
        gym.register("Mine-v0", entry_point, kwargs={"antennas": 2, "outage_penalty": 1}, **spec)
        return "Mine-v0"

    yield register
    del gym.registry["Mine-v0"]


@pytest.mark.parametrize(
    ("entry", "spec", "cause"),
    [
        (Weakened, {}, "the class Weakened"),
        (f"{__name__}:OnItsOwnLink", {}, "the class OnItsOwnLink"),
        (HarqEnv, {"max_episode_steps": 2}, "max_episode_steps=2"),
    ],
)
def test_an_env_that_behaves_differently_from_its_link_is_refused(registered, entry, spec, cause):
    with pytest.raises(ValueError, match=f"made with {cause}, and may behave differently"):
        cases_of(registered(entry, **spec), {})


def test_an_env_that_only_watches_is_scored_with_a_warning(registered):
    wrapper = RecordEpisodeStatistics.wrapper_spec()
    with pytest.warns(UserWarning, match="not the class Counting and the wrapper RecordEpisode"):
        (case,) = cases_of(registered(Counting, additional_wrappers=(wrapper,)), {})
    assert case.link == Link(antennas=2)
