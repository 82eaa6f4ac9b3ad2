"""A scenario's envs: their spaces, rewards and truncation, and the shipped files."""

import ast
import copy
import inspect
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import baselines
import harq_env
from harq_env import Link, evaluate, round_of, scenarios
from harq_env.scenarios import Freshness, LinkAdaptation, TwoUsers
from tests.scenarios.models import Frames, always, scenario_of

IDS = [f"harq/{name}-v0" for name in scenarios.__all__]
FREE = {"outage_penalty": 0.0}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass(env_id):
    env = gym.make(env_id, **FREE).unwrapped
    check_env(env, skip_render_check=True), sb3_check_env(env)
    assert (
        gym.envs.registration.EnvSpec.from_json(env.spec.to_json()).make().unwrapped.problem
        == env.problem
    )


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_plain_model_trains_and_is_scored_also_after_loading(algorithm, tmp_path):
    settings = {"n_steps": 128} if algorithm is PPO else {}
    model = algorithm("MlpPolicy", gym.make("harq/Freshness-v0"), seed=0, **settings).learn(256)
    model.save(tmp_path / "model")
    score = evaluate(Freshness(), model, "exact")
    assert evaluate(Freshness(), algorithm.load(tmp_path / "model")) == score
    low, high = evaluate(Freshness(), model, "monte_carlo", 20_000).intervals["age"]
    assert low - 0.1 <= score.objective <= high + 0.1


@pytest.mark.parametrize("vector", [False, True])
def test_the_observation_tells_of_each_open_message(vector):
    weak = TwoUsers(
        link=Link(pathloss_to_noise=1e-3, blocklengths="3x10"), far_pathloss_to_noise=1e-3
    )
    env = weak.make_vec(1, **FREE) if vector else weak.make(**FREE)
    env.reset(seed=0)
    for action in (1, 7, 4):  # the near user at 0.25, and the far one at 1 and at 0.125
        seen = env.step([action] if vector else action)[0].ravel()
    assert seen.tolist() == pytest.approx([0.6, 1, 1, 0, 1, 0, 0.25, 0, 0, 0, 1, 1, 0.125])
    assert (round_of(weak, seen), round_of(weak, seen, 1)) == (1, 2)


@pytest.mark.parametrize("vector", [False, True])
def test_the_observation_tells_a_messages_size_and_what_it_misses(vector):
    def step(state, bits, slot):
        return 0, {"x": slot.send(1, bits=slot.bits or bits, gain=1 / 23).decoded}

    link = Link(blocklengths="3x10", decoder="shannon", feedback="information")  # 10 bits a round
    scenario = scenario_of(step, actions=[8, 25], link=link)
    env = scenario.make_vec(1) if vector else scenario.make()
    assert env.reset(seed=0)[0].ravel().tolist() == [1, 0, 0, 0, 1]
    seen = [env.step([action] if vector else action)[0].ravel() for action in (1, 0, 0)]
    assert np.array(seen) == pytest.approx(
        np.array([[0, 1, 0, 25 / 40, 0.6], [0, 0, 1, 25 / 40, 0.2], [1, 0, 0, 0, 1]])
    )


def test_the_reward_is_the_objective_less_the_priced_excess():
    envs = LinkAdaptation(levels=3, sizes=(500,)).make_vec(500, outage_penalty=70)
    envs.reset(seed=0)
    for _ in range(3):
        _, rewards, _, _, infos = envs.step(np.zeros(500, dtype=int))
        assert rewards == pytest.approx(
            infos["bits"] - 70 * (infos["lost"] - 1e-3 * infos["messages"])
        )
    assert infos["cost"].any() and (infos["cost"] == infos["lost"]).all()


@pytest.mark.parametrize("steps", [None, 1200])
def test_an_episode_is_truncated_and_never_terminates(steps):
    limit = {} if steps is None else {"max_episode_steps": steps}
    env, envs = Freshness().make(**limit), gym.make_vec("harq/Freshness-v0", 2, **limit)
    env.reset(seed=0), envs.reset(seed=0)
    ends = [
        (*env.step(0)[2:4], *np.any(envs.step([0, 0])[2:4], axis=1)) for _ in range(steps or 1000)
    ]
    assert not np.any(ends[:-1]) and ends[-1] == (False, True, False, True)


def test_the_vec_env_gives_every_metric_and_the_last_observation():
    envs = baselines.sb3_vec_env(Freshness(), 2)
    envs.reset()
    for _ in range(1000):
        seen, _, done, infos = envs.step(np.zeros(2, dtype=int))
    assert done.all() and infos[0]["TimeLimit.truncated"] and infos[0]["age"] == 40
    assert (infos[0]["terminal_observation"][0], seen[0, 0]) == pytest.approx((1, 1 / 40))


def test_fields_are_arguments_of_make_and_options_of_reset():
    env = gym.make(
        "harq/Freshness-v0", budget=2, antennas=2, link=Link(blocklengths="4x20")
    ).unwrapped
    assert env.problem == Freshness(Link(blocklengths="4x20", antennas=2), budget=2)
    price = env.outage_penalty
    env.reset(options={"budget": 0.5})
    assert env.problem.goal.at_most == 0.5 and env.outage_penalty > price
    with pytest.raises(ValueError, match="Make a new env"):
        env.reset(options={"powers": (1,)})


@pytest.mark.parametrize("vector", [False, True])
def test_a_copy_of_an_env_goes_on_as_the_env_does(vector):
    scenario = Frames(limit=0.1)
    env, action = (scenario.make_vec(4), [0] * 4) if vector else (scenario.make(), 0)
    env.reset(seed=0), env.step(action)
    played = [
        [each.step(action)[0] for _ in range(9)]
        for each in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env)
    ]
    assert np.array_equal(played[0], played[2]) and np.array_equal(played[1], played[2])


def test_envs_without_a_table_share_nothing_that_their_step_keeps():
    def step(self, state, action, slot):
        self.calls += 1
        return 0, {"x": self.calls}

    scenario = type("Counting", (type(scenario_of(None)),), {"step": step, "calls": 0})()
    envs = scenario.make_vec(3)
    envs.reset(seed=0), envs.step([0] * 3)
    assert envs.step([0] * 3)[-1]["x"].tolist() == [2, 2, 2] and scenario.calls == 0


@pytest.mark.slow
@pytest.mark.parametrize("vector", [False, True])
def test_an_episode_is_rendered(vector):
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = (
            Freshness().make_vec(1, render_mode=mode)
            if vector
            else Freshness().make(render_mode=mode)
        )
        env.reset(seed=0), env.step([4] if vector else 4)
        frames[mode] = env.render()[0] if vector else env.render()
    assert "state 1, action ['new', 1]\n    round 1 at the power 1" in frames["ansi"]
    assert frames["rgb_array"].shape == (320, 640, 3) and frames["rgb_array"].std() > 10


@pytest.mark.parametrize("name", scenarios.__all__)
def test_a_shipped_scenario_is_one_short_file_on_public_names(name):
    source = Path(inspect.getfile(getattr(scenarios, name))).read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    ours = [x for x in nodes if isinstance(x, ast.ImportFrom) and x.module.startswith("harq_env")]
    assert {x.module for x in ours} == {"harq_env"} and "import harq_env" not in source
    assert {alias.name for x in ours for alias in x.names} <= set(harq_env.__all__)
    assert not [x for x in nodes if isinstance(x, ast.Attribute) and x.attr.startswith("_")]
    assert len(source.splitlines()) < 130


@pytest.mark.slow
def test_the_age_threshold_spends_its_budget_and_beats_every_constant():
    scenario = Freshness(oldest=10, powers=(0.5,))
    score = evaluate(scenario, scenario.baselines()["age_threshold"])
    assert 0.97 < score.kept <= 1 and 0 <= score.gap < 0.1
    assert all(evaluate(scenario, always(action)).rank > score.rank for action in range(3))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This score of")
def test_olla_holds_the_share_of_first_rounds_that_fail():
    scenario = LinkAdaptation(levels=4)
    olla, envs = scenarios.link_adaptation.Olla(scenario, 0.2, 0.5), scenario.make_vec(200, **FREE)
    seen, state, rounds = envs.reset(seed=0)[0], None, []
    for _ in range(900):
        actions, state = olla.predict(seen, state)
        seen = envs.step(actions)[0]
        rounds.append(round_of(scenario, seen))
    counts = np.bincount(np.ravel(rounds[200:]))
    assert counts[1] / counts[0] == pytest.approx(0.2, abs=0.01)
