"""An env that may pose another problem is never scored as its link. One that only records is."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from baselines import sb3_vec_env
from harq_env import HarqEnv, Traffic, Wrapped, evaluate
from harq_env.policies import adapted
from tests.policies import own_envs as own
from tests.policies.models import lively, reloaded
from tests.policies.own_envs import FREE, WEAK, full

pytestmark = pytest.mark.slow
REMEDY = r".*evaluate\(env, policy\)"


def plain(**settings):
    return HarqEnv(WEAK, **FREE, **settings)


def patched():
    env = plain()
    env.step = lambda action: HarqEnv.step(env, action - 0.1)
    return env


REFUSED = {
    "Erasing.*draws random numbers": lambda: own.Erasing(WEAK, **FREE),
    "RarelyErasing": lambda: own.RarelyErasing(WEAK, **FREE),
    "Erasing cannot": lambda: own.Erasing(Traffic(WEAK, 0.2, 4), **FREE),
    "ErasingEnvs": lambda: own.ErasingEnvs(4, WEAK, **FREE),
    "Holding": lambda: own.Holding(plain()),
    "Shadowed.*changes the link": lambda: own.Shadowed(plain()),
    "Jammed.*random": lambda: own.Jammed(plain(), 1e-9),
    "Curriculum.*after many steps": lambda: own.Curriculum(plain()),
    "Milestone.*after many steps": lambda: own.Milestone(plain()),
    "Battery": lambda: own.Battery(plain()),
    "Remembering": lambda: own.Remembering(plain(), is_harmful=True),
    "Exploring.*random": lambda: own.Exploring(plain()),
    "Periodic": lambda: own.Periodic(plain()),
    "GivingUp.*where episodes end": lambda: own.GivingUp(plain()),
    "Dearer.*energy": lambda: own.Dearer(plain()),
    "OneChannel.*seed": lambda: own.OneChannel(plain()),
    "Scripted.*silences cannot be copied": lambda: own.Scripted(plain()),
    "TimeLimit.*short": lambda: wrappers.TimeLimit(plain(), 2),
    "max_episode_steps=2": lambda: plain(max_episode_steps=2),
    r"step\(\) replaced": patched,
    "VecShadowed.*sets the link": lambda: own.VecShadowed(sb3_vec_env(WEAK, 4, **FREE)),
    "Jammed": lambda: DummyVecEnv([lambda x=x: own.Jammed(plain(), x) for x in (0, 0, 0.2)]),
    "Capped.*not the same": lambda: DummyVecEnv([plain, lambda: own.Capped(plain())]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_may_change_the_problem_is_refused_with_the_remedy(cause):
    with pytest.raises(ValueError, match=cause + REMEDY):
        Wrapped(full, REFUSED[cause]())


def test_what_only_records_is_scored_exactly_and_records_nothing_of_the_trial(tmp_path):
    with (tmp_path / "log").open("w") as file:
        logging = own.Logging(Monitor(own.Counting(WEAK, **FREE), str(tmp_path / "run")), file)
        logs = {path: path.read_text() for path in tmp_path.iterdir()}
        envs = [
            logging,
            own.CountingEnvs(4, WEAK, **FREE),
            own.VecRecording(VecMonitor(sb3_vec_env(WEAK, 4, **FREE))),
            own.Remembering(plain(), is_harmful=False),
        ]
        for env in envs:
            assert evaluate(WEAK, Wrapped(full, env)) == evaluate(WEAK, full)
    assert logs == {path: path.read_text() for path in tmp_path.iterdir()}
    assert logging.steps == logging.unwrapped.steps == envs[1].steps == 0


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: own.Erasing(WEAK, **FREE), "Erasing" + REMEDY),
        (lambda: own.Shadowed(plain()), "Shadowed" + REMEDY),
        (lambda: own.Capped(plain()), "behind Capped, which the saved file does not include"),
    ],
)
def test_a_saved_model_knows_that_its_env_mattered(make, error, tmp_path):
    loaded = reloaded(lively(make()), tmp_path)
    with pytest.raises(ValueError, match=error):
        evaluate(WEAK, loaded)
    assert type(loaded.action_space.harq_link) is dict
    assert not Wrapped(loaded, plain()).changes_anything  # the way to ask for the link's score


def test_a_saved_model_whose_env_only_recorded_is_scored(tmp_path):
    env = wrappers.FlattenObservation(own.Counting(WEAK, **FREE))
    loaded = reloaded(lively(env), tmp_path)
    assert adapted(WEAK, loaded) is loaded and env.unwrapped.steps == 32


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: own.Shadowed(plain()), "Shadowed"),
        (lambda: own.Capped(plain()), r"subprocesses \(Capped\)"),
        (lambda: wrappers.ClipAction(plain()), "subprocesses"),
        (lambda: Monitor(own.Counting(WEAK, **FREE)), None),
    ],
)
def test_envs_in_subprocesses_are_inspected_there(make, error):
    envs = own.in_subprocesses(make)
    for _ in ("open", "closed"):
        if error:
            with pytest.raises(ValueError, match=error + REMEDY):
                Wrapped(full, envs)
        else:
            assert Wrapped(full, envs).link == WEAK
        envs.close()


def test_every_subprocess_of_gymnasiums_is_inspected():
    envs = gym.vector.AsyncVectorEnv([plain, lambda: own.Erasing(WEAK, **FREE)])
    for _ in ("open", "closed"):
        with pytest.raises(ValueError, match="Erasing" + REMEDY):
            Wrapped(full, envs)
        envs.close()


def test_a_trial_leaves_the_global_generator_alone():
    class Noisy(gym.RewardWrapper):
        def reward(self, reward):
            return reward + np.random.normal()  # noqa: NPY002

    before = np.random.get_state()[1:3]  # noqa: NPY002
    assert not Wrapped(full, Noisy(plain())).changes_anything
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
