"""Train PPO with plain Stable-Baselines3 calls, and score it exactly.

Usage: python examples/train_with_sb3.py [STEPS]
"""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import baselines
from harq_env import Link, evaluate

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
torch.set_num_threads(1)

link = Link(feedback="information")
# Rare-event sampling shows the agent the outage penalty in every episode. Only the rewards are
# normalised, so the trained policy needs no statistics to run.
env = baselines.sb3_vec_env(link, n_envs=512, seed=0, sampling="rare_event")
env = VecNormalize(env, norm_obs=False, gamma=1.0, clip_reward=float("inf"))
model = PPO(
    "MlpPolicy",
    env,
    gamma=1.0,
    gae_lambda=1.0,  # an action changes the weight of all later rewards: use whole returns
    n_steps=4 * link.rounds,
    batch_size=1024,
    n_epochs=5,
    learning_rate=lambda remaining: 1.5e-3 * max(remaining, 0.0),
    policy_kwargs={"log_std_init": -1.5},
    seed=0,
    device="cpu",
)


def show(name, policy):
    score = evaluate(link, policy)
    verdict = "meets" if score.meets_target else "misses"
    print(f"{name}: energy {score.energy:.3f}, outage {score.outage:.2e}, {verdict} the target")


show("Untrained", model)
show("Trained", model.learn(steps))
show("GP", baselines.gp_bound(link))
