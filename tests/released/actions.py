"""What a stored policy does, as one array."""

import gymnasium as gym
import numpy as np

MESSAGES = 8


def actions_of(policy, link):
    """Its actions in the first two rounds of seeded episodes that are sent at a low power."""
    envs = gym.make_vec("harq/AckNack-v0", MESSAGES, link=link, outage_penalty=1.0)
    observations, state, actions = envs.reset(seed=3)[0], None, []
    weak = np.full(envs.action_space.shape, -0.8, dtype=np.float32)
    for round_ in range(2):
        action, state = policy.predict(observations, state, np.full(MESSAGES, round_ == 0))
        actions.append(action)
        observations = envs.step(weak)[0]
    return np.array(actions)
