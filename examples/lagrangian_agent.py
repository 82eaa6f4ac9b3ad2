"""Learn the outage's price from info["cost"], as safe-RL methods do, in place of being told it.

Each round's action is linear in a few terms of the observation, and follows the natural gradient
of the Lagrangian.

Usage: harq compare --algo ppo lagrangian=examples/lagrangian_agent.py:learn
   or: python examples/lagrangian_agent.py [STEPS]
"""

import sys

import numpy as np

import baselines
from harq_env import Link, LinkRange, round_of

ENVS, NOISE, RATE, RIDGE, CURVE_POINTS = 256, 0.25, 4.0, 0.1, 20
FIRST_PRICE, PRICE_RATE = 1.0, 0.1  # of an outage equal to the target, as a share of the energy
MOST_EXCESS = 3.0  # so that one batch far above the target cannot blow up the price


def terms_of(observations, rounds):
    news = observations[:, rounds:]
    return np.hstack([np.ones((len(news), 1)), news, np.sqrt(np.abs(news))])


def fitted(terms, values):
    """Least squares, with a ridge against terms that hardly vary."""
    ridge = RIDGE * len(terms) * np.eye(terms.shape[1])
    return np.linalg.solve(terms.T @ terms + ridge, terms.T @ values)


def targets_of(link, observations):
    if not isinstance(link, LinkRange):
        return link.outage_target
    drawn = link.values_at(observations[:, -len(link.ranges) :])  # each env's place in the range
    return drawn.get("outage_target", link.link.outage_target)


def learn(task):
    envs, rounds = task.make_vec(ENVS, outage_penalty=0), task.link.rounds  # rewards are energy
    rng, price = np.random.default_rng(task.seed), FIRST_PRICE
    shape = (rounds, terms_of(envs.reset()[0], rounds).shape[1], *envs.single_action_space.shape)
    weights = np.zeros(shape)

    def policy(observations):
        own = weights[round_of(task.link, observations)]
        return np.einsum("nt,nta->na", terms_of(observations, rounds), own)

    updates = task.steps // (ENVS * rounds)
    for update in range(updates):
        if update % max(updates // CURVE_POINTS, 1) == 0:
            task.report(policy)
        remaining = 1 - update / updates
        spread = NOISE * (0.1 + 0.9 * remaining)
        noise = rng.standard_normal((rounds, ENVS, shape[2]))

        terms, rewards, costs, alive = [], [], [], np.ones(ENVS)
        observations, _ = envs.reset()
        targets = targets_of(task.link, observations)
        for round_ in range(rounds):
            terms.append(terms_of(observations, rounds) * alive[:, None])
            actions = policy(observations) + spread * noise[round_]
            observations, reward, ended, _, infos = envs.step(actions)
            rewards.append(reward * alive)
            # These envs reset at once, so the cost of an episode's last step is in final_info.
            cost = infos["cost"] + (infos["final_info"]["cost"] if ended.any() else 0)
            costs.append(cost * alive / targets)
            alive = alive * ~ended

        energy = -np.sum(rewards) / ENVS
        lagrangian = np.array(rewards) - price * energy * np.array(costs)
        for round_, here in enumerate(terms):
            returns = lagrangian[round_:].sum(axis=0)
            returns -= returns.mean()
            advantages = returns - here @ fitted(here, returns)
            advantages /= advantages.std() + 1e-30
            gradient = fitted(here, advantages[:, None] * noise[round_])
            weights[round_] += RATE * remaining * spread * gradient
        # The price rises if the outage is above the target, or else falls.
        excess = min(np.sum(costs) / ENVS - 1, MOST_EXCESS)
        price *= np.exp(PRICE_RATE * remaining * excess)

    print(f"Learned: price {price:.3f} of the energy")
    return policy


if __name__ == "__main__":
    agent = baselines.train(Link(), learn, steps=sys.argv[1] if len(sys.argv) > 1 else 1_000_000)
    raw, penalty = agent.unshifted_score, agent.training["outage_penalty"]
    print(f"The env's own: price {penalty * agent.link.outage_target / agent.score.energy:.3f}")
    print(f"Unshifted: energy {raw.energy:.3f}, outage {raw.outage:.2e}")
