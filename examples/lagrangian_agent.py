"""Learn the outage's price from info["cost"], as safe-RL methods do, in place of being told it.

Usage: python examples/lagrangian_agent.py [UPDATES]
"""

import sys

import gymnasium as gym
import numpy as np

from harq_env import Schedule, evaluate

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 500
ENVS, NOISE, RATE, PRICE_RATE = 8192, 0.1, 0.3, 0.05

# With no penalty the reward is the energy alone. Under rare-event sampling every episode lasts
# all M rounds, and the mean of the cost is the outage probability.
envs = gym.make_vec("harq/AckNack-v0", ENVS, sampling="rare_event", outage_penalty=0)
link = envs.unwrapped.link
rng = np.random.default_rng(0)
envs.reset(seed=0)
actions, price = np.full(link.rounds, 0.5), 1000.0  # the policy is one action per round

for update in range(updates):
    remaining = 1 - update / updates
    spread = NOISE * (0.3 + 0.7 * remaining)
    noise = rng.standard_normal((link.rounds, ENVS))
    envs.reset()
    returns, costs = np.zeros(ENVS), np.zeros(ENVS)
    for round_ in range(link.rounds):
        _, rewards, _, _, infos = envs.step(actions[round_] + spread * noise[round_])
        returns += rewards
        costs += infos["cost"]

    # REINFORCE on the Lagrangian. Then the price rises if the outage is too high, or else falls.
    lagrangian = returns - price * costs
    gradient = noise @ (lagrangian / -lagrangian.mean() + 1) / (ENVS * spread)
    actions = np.clip(actions + RATE * remaining * gradient, -1, 1 + 2 * spread)
    price *= (costs.mean() / link.outage_target) ** (PRICE_RATE * remaining)

schedule = Schedule(link, link.power(actions))
score = evaluate(link, schedule)
print(schedule)
print(f"Learned: price {price:.0f}, energy {score.energy:.3f}, outage {score.outage:.2e}")
print(f"The env's own price: {gym.make('harq/AckNack-v0').unwrapped.outage_penalty:.0f}")
