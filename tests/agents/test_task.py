import copy
import pickle

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.vec_env import VecNormalize

import baselines
from baselines.agents.exporting import as_network_policy
from harq_env import Link, LinkRange, Schedule, evaluate

SOFT = Link(feedback="information")
FAR_CAP = Link(pathloss_to_noise=1e5, blocklengths=(20, 20, 20))


def middle(observations):
    return np.zeros(len(observations))


def task_of(link, **arguments):
    tasks = []
    baselines.train(link, lambda task: tasks.append(task) or middle, shift=False, **arguments)
    return tasks[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrapped",
    [
        lambda task: task.learn("ppo"),
        lambda task: baselines.train(task.link, "ppo", task.steps, task.seed),
    ],
)
def test_a_function_that_wraps_ppo_gets_its_scores(agent, wrapped):
    ours = baselines.train(agent.link, wrapped, agent.training["steps"], agent.training["seed"])
    assert ours.steps == agent.steps
    assert ours.score.energy == pytest.approx(agent.score.energy, rel=1e-6)
    assert ours.score.outage == pytest.approx(agent.score.outage, rel=1e-5)
    np.testing.assert_allclose(ours.curve[:-1], agent.curve[:-1], rtol=1e-5)


def test_every_env_counts_its_steps_and_reports_land_on_the_curve():
    def learn(task):
        env, envs, adapter = task.make(), task.make_vec(10), task.sb3_vec_env(100)
        for each in (env, envs, adapter):
            each.reset()
        copy.deepcopy(env).step(0.0)
        task.report(lambda observations: middle(observations) + 1)
        envs.step(np.zeros(10))
        adapter.step(np.zeros(100))
        return middle

    shares = []
    agent = baselines.train(SOFT, learn, 222, progress=shares.append)
    assert [point.steps for point in agent.curve] == [1, 111] and shares[-1] == 0.5
    assert agent.curve[0].energy == pytest.approx(15.46, rel=1e-3)  # full power
    assert (agent.training["algo"], agent.training["steps"], agent.steps) == ("learn", 222, 111)


def test_the_envs_follow_the_seed_and_share_no_stream():
    def draws(seed):
        task = task_of(SOFT, seed=seed)
        envs = [task.make(), task.make(), task.make_vec(1), task.sb3_vec_env(1)]
        for env in envs:
            env.reset()
        return [env.step(np.zeros((1, 1)))[0].ravel()[-1] for env in envs]

    first = draws(0)
    assert first == draws(0) and len({*first, *draws(1)}) == 8


@pytest.mark.parametrize("link", [Link(), FAR_CAP])
def test_the_best_policys_return_is_near_minus_one(link):
    task = task_of(link)
    best = Schedule(task.link, baselines.best_schedule(link).powers)
    envs, total = task.make_vec(20_000), 0.0
    observations, _ = envs.reset()
    for _ in range(link.rounds):
        observations, rewards, *_ = envs.step(best.predict(observations)[0])
        total += rewards.mean()
    assert total == pytest.approx(-1, abs=0.02)
    assert (observations[:, 0] == 1).all()  # the step that ended them began the next episodes


def test_without_a_penalty_the_reward_is_the_scaled_energy():
    task = task_of(Link(blocklengths=[10], pathloss_to_noise=1e6))
    env = task.make(outage_penalty=0)
    env.reset()
    _, reward, _, _, info = env.step(0.0)
    assert info["cost"] > 0 and reward == -task.reward_scale * info["energy"]


def test_envs_cannot_leave_the_process_that_counts_them():
    with pytest.raises(TypeError, match=r"task\.make_vec"):
        pickle.dumps(task_of(Link()).make())


@pytest.mark.slow
def test_an_agent_acts_in_its_links_own_actions():
    def learn(task):
        assert task.link.reference_power is not None
        # Each round answers the action before it, which it must see on the scale that it knows.
        return lambda observations: 0.1 + observations[:, 3:].sum(axis=1)

    agent = baselines.train(FAR_CAP, learn, shift=False)
    powers = task_of(FAR_CAP).link.power([0.1, 0.2, 0.4])
    expected = evaluate(FAR_CAP, Schedule(FAR_CAP, powers))
    assert agent.link == FAR_CAP
    for link in (FAR_CAP, task_of(FAR_CAP).link):
        assert evaluate(link, agent).energy == pytest.approx(expected.energy, rel=1e-4)
        assert evaluate(link, agent).outage == pytest.approx(expected.outage, rel=1e-4)


def perceptron(activation):
    return torch.nn.Sequential(torch.nn.Linear(6, 8), activation(), torch.nn.Linear(8, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        *(
            lambda task, kind=kind: kind("MlpPolicy", task.sb3_vec_env(2), seed=0)
            for kind in (sb3.PPO, sb3.A2C, sb3.SAC, sb3.TD3)
        ),
        lambda task: perceptron(torch.nn.ReLU),
    ],
)
def test_a_plain_network_is_stored_and_acts_like_the_original(build, tmp_path):
    link, built = Link(feedback="information", reference_power=0.5), []
    agent = baselines.train(link, lambda task: built.append(build(task)) or built[0], shift=False)
    agent.save(tmp_path / "agent.zip")
    observations = np.random.default_rng(1).random((50, 6), dtype=np.float32)
    if hasattr(built[0], "predict"):
        expected = built[0].predict(observations, deterministic=True)[0]
    else:
        expected = built[0](torch.from_numpy(observations)).detach().numpy()
    loaded = baselines.Agent.load(tmp_path / "agent.zip")
    np.testing.assert_allclose(loaded.predict(observations)[0], expected, atol=1e-5)


def test_a_model_with_statistics_or_other_layers_is_not_mistaken_for_a_plain_network():
    normalised = sb3.PPO("MlpPolicy", VecNormalize(baselines.sb3_vec_env(SOFT, 2)))
    for policy in (normalised, perceptron(torch.nn.ELU)):
        assert as_network_policy(SOFT, policy) is policy


def test_any_other_policy_is_shifted_and_pickles_but_has_no_file(tmp_path):
    agent = baselines.train(SOFT, lambda task: middle)
    assert agent.score.energy == pytest.approx(10.08, rel=1e-3)  # equal power
    assert evaluate(SOFT, pickle.loads(pickle.dumps(agent))) == agent.score
    with pytest.raises(ValueError, match="not a plain network"):
        agent.save(tmp_path / "agent.zip")
    assert not agent.storable and not list(tmp_path.iterdir())


def test_a_range_gives_one_policy_for_every_link_inside():
    links = LinkRange(Link(blocklengths=(10, 10, 10)), pathloss_to_noise=(300, 3000))
    agent = baselines.train(links, lambda task: middle)
    for link in links.sample(2):
        plain = Link(blocklengths=link.blocklengths, pathloss_to_noise=link.pathloss_to_noise)
        expected = evaluate(plain, Schedule(plain, [link.reference_power] * 3))
        assert evaluate(plain, agent).outage == pytest.approx(expected.outage, rel=1e-4)
    assert agent.link == links and agent.shift == 0


@pytest.mark.parametrize(
    ("algo", "arguments", "cause"),
    [
        (lambda task: None, {}, "returned no policy"),
        (lambda task: 3, {}, "3 is not a policy"),
        (sb3.PPO, {}, "is a class"),
        (middle, {"hyperparameters": {"gamma": print}}, "cannot be stored with the run"),
    ],
)
def test_a_misfit_function_is_told_what_to_mend(algo, arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        baselines.train(Link(), algo, **arguments)
