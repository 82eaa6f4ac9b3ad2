"""What a run's record says of it: the cost of learning, its use of the model, and its settings."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from harq_env import Link, LinkRange, Schedule, Traffic, calibrate, evaluate
from tests.scenarios.models import Frames

pytestmark = pytest.mark.slow

TARGET = 0.1
LINK = Link(pathloss_to_noise=40, blocklengths="2x10", message_bits=24, outage_target=TARGET)
PROBLEMS = {
    "link": LINK,
    "range": LinkRange(LINK, pathloss_to_noise=(40, 80)),
    "queue": Traffic(LINK, 0.3, 3),
    "scenario": Frames(LINK, (0.2, 1.0), TARGET),
}


def zero(observations):
    return np.zeros(len(observations), dtype=int)


def single_infos(task):
    env = task.make()
    env.reset()
    for _ in range(1200):  # past a queue's time limit
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        yield info
        if terminated or truncated:
            env.reset()


def vector_infos(task):
    envs = task.make_vec(2)
    envs.reset()
    for _ in range(1200):
        *_, terminated, truncated, infos = envs.step(envs.action_space.sample())
        for n, ended in enumerate(terminated | truncated):
            own = infos["final_info"] if ended else infos
            yield {key: own[key][n] for key in ("cost", "messages")}


def sb3_infos(task):
    envs = task.sb3_vec_env(2)
    envs.reset()
    for _ in range(1200):
        yield from envs.step(np.array([envs.action_space.sample() for _ in range(2)]))[3]


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("infos", [single_infos, vector_infos, sb3_infos])
def test_the_cost_of_learning_is_the_plugins_own_count(kind, infos):
    seen = []

    def learn(task):
        seen.extend((info["cost"], info["messages"]) for info in infos(task))
        return zero

    training = baselines.train(PROBLEMS[kind], learn, 2400, track="unaided").training
    lost, messages = np.sum(seen, axis=0)
    assert 10 < lost < messages
    assert training["cost"] == lost
    assert training["cost_rate"] == pytest.approx(lost / messages / TARGET)
    assert training["cost_curve"][-1] == [len(seen), lost, pytest.approx(messages * TARGET)]


@pytest.mark.parametrize(("kind", "splitting"), [("link", False), ("queue", True)])
def test_steps_that_are_not_natural_have_no_cost(kind, splitting):
    def learn(task):
        envs = task.make_vec(64, splitting=splitting)
        envs.reset()
        envs.step(envs.action_space.sample())
        return zero

    training = baselines.train(PROBLEMS[kind], learn, 64, track="unpriced").training
    assert training["cost"] is None and training["cost_rate"] is None


def own_envs(task):
    envs = gym.make_vec("harq/AckNack-v0", 2, link=task.link, outage_penalty=0)
    envs.reset()
    envs.step(np.zeros((2, 1)))


USES = {
    "the optimum": lambda task: baselines.best_adaptive(task.link),
    "an allocator": lambda task: baselines.equal_power(task.link),
    "calibrate": lambda task: calibrate(task.link, zero),
    "evaluate": lambda task: evaluate(task.link, zero),
    "other envs": own_envs,
}


def after_one_step(use):
    def learn(task):
        env = task.make()
        env.reset()
        env.step(env.action_space.sample())
        use(task)
        return zero

    return learn


@pytest.mark.parametrize("use", USES)
def test_a_use_of_the_model_is_recorded_off_the_guided_track_alone(use):
    learn = after_one_step(USES[use])
    assert baselines.train(LINK, learn, 10, track="unaided").training["model_use"]
    assert not baselines.train(LINK, learn, 10, track="guided").training["model_use"]


@pytest.mark.parametrize("kind", PROBLEMS)
def test_reports_and_the_built_in_learner_are_no_use_of_the_model(kind):
    def learn(task):
        task.report(zero)
        return task.learn("ppo_lagrangian", {"n_envs": 50, "n_steps": 8})

    assert not baselines.train(PROBLEMS[kind], learn, 2000, track="unaided").training["model_use"]


def test_a_plugins_settings_and_numbers_are_stored_and_a_misspelt_setting_is_named():
    def learn(task):
        task.report(price=1.5)
        return Schedule(task.link, [task.settings.get("power", 1.0)] * 2)

    settings = {"power": 0.5, "powr": 0.1}
    with pytest.warns(UserWarning, match="never read its setting 'powr'"):
        agent = baselines.train(LINK, learn, 10, track="unaided", hyperparameters=settings)
    assert agent.score.energy == pytest.approx(evaluate(LINK, Schedule(LINK, [0.5] * 2)).energy)
    assert agent.training["hyperparameters"] == settings
    assert agent.training["reported"] == {"price": [[0, 1.5]]}


def test_a_run_that_resumes_from_its_folder_counts_every_step_that_was_taken(tmp_path):
    lost = []

    def learn(task):
        checkpoint, envs = task.folder / "checkpoint", task.make_vec(50)
        resumes = checkpoint.exists()
        checkpoint.touch()
        envs.reset()
        for _ in range(6):
            infos = envs.step(np.full((50, 1), -0.5))[4]
            lost.append(np.sum(infos["cost"] + infos.get("final_info", {}).get("cost", 0)))
        if not resumes:
            raise KeyboardInterrupt
        return zero

    with pytest.raises(KeyboardInterrupt):
        baselines.train(LINK, learn, 600, track="unaided", folder=tmp_path)
    agent = baselines.train(LINK, learn, 600, track="unaided", folder=tmp_path)
    assert (agent.steps, agent.training["cost"]) == (600, sum(lost)) and lost[:6] != lost[6:]
    with pytest.raises(ValueError, match="another problem, algorithm, seed"):
        baselines.train(LINK, learn, 600, seed=1, track="unaided", folder=tmp_path)
