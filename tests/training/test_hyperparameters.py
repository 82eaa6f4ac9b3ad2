"""Every hyperparameter is applied, or refused."""

import math

import numpy as np
import pytest

import baselines
from baselines.training.hyperparameters import ALGORITHMS, checked_hyperparameters
from harq_env import Link, Traffic
from harq_env.making import checked_problem
from tests.scenarios.models import Frames

LINK = Link(blocklengths=(20, 20), pathloss_to_noise=30, feedback="information", outage_target=0.05)
SMALL = {"n_envs": 8, "batch_size": 32, "net_arch": [8], "learning_rate": 0.02}
OTHER = {
    "activation": "tanh",
    "net_arch": [9],
    "buffer_size": 100,
    "learning_starts": 40,
    "clip_range": 0.001,
    "max_grad_norm": 0.01,
    "log_std_final": None,
    "warm_up": 0.9,
    "confidence": 0.6,
    "trial_share": 0.5,
    "gradient_steps": 3,
    "target_update_interval": 100,
}


def other_value(name, value):
    if name in OTHER:
        return OTHER[name]
    if isinstance(value, bool):
        return not value
    return value + 2 if isinstance(value, int) else value / 2 or 0.1


@pytest.mark.slow
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_each_hyperparameter_changes_what_is_learned(algo, monkeypatch):
    monkeypatch.setattr(baselines.Task, "report", lambda task, policy: None)
    small = {name: x for name, x in SMALL.items() if (algo, name) != ("a2c", "batch_size")}
    # Only natural sampling leaves the rounds of a rollout out of balance.
    sampling, steps = ("natural", 600) if algo == "ppo_lagrangian" else ("rare_event", 240)
    problem, probes = LINK, np.random.default_rng(0).random((20, 3))
    if algo == "dqn":  # it needs discrete actions, and so a scenario
        problem, sampling = (
            checked_problem(Frames(LINK, tuple(np.linspace(0.1, 1, 8)), 0.05)),
            "natural",
        )
        probes = np.random.default_rng(0).random((2000, 5))

    def actions(changes):
        settings = {"shift": False, "hyperparameters": small | changes}
        return (
            baselines.train(problem, algo, steps, 0, sampling, **settings)
            .predict(probes)[0]
            .tolist()
        )

    usual, settings = actions({}), checked_hyperparameters(problem, algo, sampling, steps, small)
    changes = {name: other_value(name, value) for name, value in settings.items()}
    assert [name for name, value in changes.items() if actions({name: value}) == usual] == []


@pytest.mark.parametrize(
    ("algo", "given", "following"),
    [
        ("ppo", {"ent_coef": 0.01}, {"log_std_final": None}),
        ("ppo", {"n_envs": 4}, {"batch_size": 40}),
        ("sac", {"n_envs": 1024}, {"buffer_size": 65_536}),
        ("sac", {"buffer_size": 1000}, {"buffer_size": 1000}),
    ],
)
def test_a_default_gives_way_and_the_record_says_so(algo, given, following):
    assert following.items() <= checked_hyperparameters(LINK, algo, "rare_event", 1, given).items()


@pytest.mark.parametrize("env", ["SoftFeedback", "Queue"])
@pytest.mark.parametrize("algo", ["ppo", "a2c"])
@pytest.mark.parametrize("steps", [1000, 17_000, 50_000, 330_000])
def test_the_default_rollouts_fit_the_budget(env, algo, steps):
    link = Traffic.from_id(env) if env == "Queue" else Link.from_id(env)
    settings = checked_hyperparameters(link, algo, "natural", steps, {})
    rollout = settings["n_envs"] * settings["n_steps"]
    assert math.ceil(steps / rollout) * rollout <= 1.05 * steps


@pytest.mark.parametrize(
    ("algo", "given", "cause"),
    [
        ("a2c", {"ent_coef": 0.01, "log_std_final": -2}, "Leave one of them out"),
        ("ppo", {"n_envs": 4, "batch_size": 64}, "batch_size=64 is more than a rollout"),
        ("td3", {"buffer_size": 100}, "buffer_size=100.*at least 512"),
    ],
)
def test_settings_that_cannot_both_hold_are_refused(algo, given, cause):
    with pytest.raises(ValueError, match=cause):
        baselines.train(LINK, algo, hyperparameters=given)
