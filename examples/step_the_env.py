"""Send messages with the paper's GP allocation, and count what they cost.

Usage: python examples/step_the_env.py [MESSAGES]
"""

import sys

import gymnasium as gym

import baselines
from harq_env import evaluate

messages = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000

env = gym.make("harq/AckNack-v0", render_mode="ansi")
link = env.unwrapped.link
policy = baselines.gp_bound(link)
print(policy)

energy = outages = 0.0
for message in range(messages):
    observation, _ = env.reset(seed=0 if message == 0 else None)
    terminated = False
    while not terminated:
        action, _ = policy.predict(observation)
        observation, reward, terminated, truncated, info = env.step(action)
        energy += info["energy"]
        outages += info["cost"]

print("The last message:", env.render())
print(f"Sampled: energy {energy / messages:.3f}, {outages:.0f} outages in {messages} messages")
score = evaluate(link, policy)
print(f"Exact: energy {score.energy:.3f}, outage {score.outage:.2e}")
