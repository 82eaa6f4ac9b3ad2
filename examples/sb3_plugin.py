"""Stable-Baselines3's own PPO as a plug-in, with each aid that the built-in one has.

Usage: harq compare --env SoftFeedback Urllc --algo ppo mine=examples/sb3_plugin.py:learn
"""

from stable_baselines3 import PPO
from torch import nn

from baselines import sb3


def learn(task):
    start = task.leave_headroom()  # room to explore above the equal power
    envs = task.sb3_vec_env(256)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=sb3.falling_rate(3e-3),
        n_steps=2 * task.link.rounds,
        batch_size=512,
        n_epochs=3,
        gamma=1.0,
        gae_lambda=0.3,  # for a NACK that tells what is missing; use 1 for any other
        normalize_advantage=False,  # the weighted buffer does that, round by round
        policy_kwargs={"activation_fn": nn.ReLU, **sb3.log_features(task)},
        seed=task.seed,
        device="cpu",
        **sb3.weighted_rollouts(envs),
    )
    sb3.start_at(model, start)
    return model.learn(task.steps, [sb3.SigmaSchedule(-1.6, -3.0), sb3.LearningCurve(task)])
