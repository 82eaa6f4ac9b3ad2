"""A starter: policy gradients in plain PyTorch, with the price of a loss learned from info["cost"].

It runs on every track, on a link or a queue. Half of the steps learn a policy. The other half go
to trials, which find how much more power makes it meet the target.

Usage: harq compare --track unaided --algo mine=examples/lagrangian_agent.py:learn
"""

import numpy as np
import torch
from torch import nn

from baselines import sb3

UPDATES, HORIZON, DISCOUNT, TRACE, NOISE = 200, 16, 0.97, 0.7, 0.2
LEAST_PRICE, MOST_PRICE = 0.05, 20.0  # of a loss rate at the aim, as a share of the energy
VISIBLE_LOSSES = 20  # in a rollout. A rarer loss teaches too little, so it aims no lower.


def network(inputs, outputs):
    last = nn.Linear(64, outputs)
    nn.init.zeros_(last.weight), nn.init.zeros_(last.bias)  # the action 0 is a fair start
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), last)


@torch.no_grad()
def play(envs, actor, observation):
    """A rollout, as tensors of shape (step, env, …), and the observation that follows it."""
    steps = []
    for _ in range(HORIZON):
        seen, action = observation, torch.normal(actor(torch.tensor(observation)), NOISE).numpy()
        observation, reward, terminated, truncated, info = envs.step(action)
        # An env that has ended is reset at once, and has that step's figures in final_info.
        final = info.get("final_info", {})
        lost, messages = (info[key] + final.get(key, 0) for key in ("cost", "messages"))
        steps.append((seen, action, reward, lost, messages, ~(terminated | truncated)))
    return [torch.tensor(np.array(each)).float() for each in zip(*steps, strict=True)], observation


def learn(task):
    count = max(task.steps // (2 * UPDATES * HORIZON), 4)
    envs = task.make_vec(count, outage_penalty=0)  # so the rewards are the energy alone
    (inputs,), (outputs,) = envs.single_observation_space.shape, envs.single_action_space.shape
    actor, critic = network(inputs, outputs), network(inputs, 1)
    rate = task.settings.get("lr", 3e-3)  # --set mine.lr=0.01
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], rate)
    observation, price = envs.reset()[0], 1.0

    updates = task.steps // (2 * count * HORIZON)
    for update in range(updates):
        if update % 20 == 0:
            task.report(actor, price=price)
        optimiser.param_groups[0]["lr"] = rate * (1 - update / updates)
        (seen, actions, rewards, lost, messages, goes_on), observation = play(
            envs, actor, observation
        )

        aim, total = task.problem.goal.at_most, max(float(messages.sum()), 1.0)
        if task.sampling == "natural":
            aim = max(aim, min(VISIBLE_LOSSES / total, 0.01))
        excess = min(float(lost.sum()) / (aim * total) - 1, 1.0)
        price = float(np.clip(price * np.exp(0.1 * excess), LEAST_PRICE, MOST_PRICE))

        values = critic(torch.cat([seen, torch.tensor(observation)[None]]))[..., 0]
        with torch.no_grad():  # generalised advantage estimation, on the Lagrangian
            advantages = rewards - price * lost / aim + DISCOUNT * goes_on * values[1:]
            advantages -= values[:-1]
            for step in reversed(range(HORIZON - 1)):
                advantages[step] += TRACE * DISCOUNT * goes_on[step] * advantages[step + 1]
        misfit = (values[:-1] - (values[:-1] + advantages).detach()).square().mean()
        log_density = torch.distributions.Normal(actor(seen), NOISE).log_prob(actions).sum(-1)
        gain = (log_density * advantages).mean() / (advantages.std() + 1e-12)
        optimiser.zero_grad()
        (misfit - gain).backward()
        for part in (actor, critic):
            nn.utils.clip_grad_norm_(part.parameters(), 1.0)
        optimiser.step()

    @torch.no_grad()
    def policy(observations):
        return actor(torch.tensor(observations)).numpy()

    steps_left = task.steps - task.steps_taken
    actor[-1].bias.data[0] += sb3.safe_offset(task, policy, steps_left, confidence=0.999)
    return actor
