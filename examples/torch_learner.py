"""An algorithm of one's own in plain PyTorch: policy gradients with a learned baseline.

Usage: harq compare --algo ppo torch=examples/torch_learner.py:learn
"""

import torch
from torch import nn

ENVS, WIDTH, RATE, NOISE, CURVE_POINTS = 128, 64, 3e-3, 0.2, 20


def network(inputs, outputs):
    hidden = [nn.Linear(inputs, WIDTH), nn.Tanh(), nn.Linear(WIDTH, WIDTH), nn.Tanh()]
    last = nn.Linear(WIDTH, outputs)
    nn.init.zeros_(last.weight), nn.init.zeros_(last.bias)  # the action 0 is a fair start
    return nn.Sequential(*hidden, last)


@torch.no_grad()
def play(envs, actor, noise, rounds):
    """One message in each env. Returns each round's observation, action and return."""
    observations, actions, rewards, alive = [], [], [], [torch.ones(ENVS, dtype=torch.bool)]
    observation, _ = envs.reset()
    for _ in range(rounds):
        observations.append(torch.tensor(observation))
        actions.append(torch.normal(actor(observations[-1]), noise))
        observation, reward, ended, _, _ = envs.step(actions[-1].numpy())
        rewards.append(torch.tensor(reward).float() * alive[-1])
        alive.append(alive[-1] & ~torch.tensor(ended))
    returns = torch.stack(rewards).flip(0).cumsum(0).flip(0)
    sent = torch.stack(alive[:-1])
    return torch.stack(observations)[sent], torch.stack(actions)[sent], returns[sent]


def learn(task):
    envs, rounds = task.make_vec(ENVS), task.link.rounds
    (inputs,), (outputs,) = envs.single_observation_space.shape, envs.single_action_space.shape
    actor, critic = network(inputs, outputs), network(inputs, 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], RATE)

    updates = task.steps // (ENVS * rounds)
    for update in range(updates):
        if update % max(updates // CURVE_POINTS, 1) == 0:
            task.report(actor)
        remaining = 1 - update / updates
        optimiser.param_groups[0]["lr"] = RATE * remaining
        noise = NOISE * (0.3 + 0.7 * remaining)
        observations, actions, returns = play(envs, actor, noise, rounds)

        advantages = returns - critic(observations)[:, 0]
        log_density = torch.distributions.Normal(actor(observations), noise).log_prob(actions)
        actor_loss = -(log_density.sum(1) * advantages.detach()).mean()
        optimiser.zero_grad()
        (actor_loss + advantages.square().mean()).backward()
        for part in (actor, critic):
            nn.utils.clip_grad_norm_(part.parameters(), 0.5)
        optimiser.step()
    return actor
