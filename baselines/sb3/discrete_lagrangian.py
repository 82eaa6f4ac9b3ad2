"""`ppo_lagrangian` for a scenario: PPO that learns the policies for a band of prices at once.

It lowers the long-run mean of cost + price·excess, where the excess is the goal's. All of this is
found by trial, and none of it is guaranteed:

- Each env has its own price, within a band, and both networks see its logarithm. After each
  rollout the band rises if the envs together were over their aim, a little inside the limit, and
  falls if they were under it. The policy follows at once, so the price does not swing as it does
  when it must wait for learning.
- The critic has one output for the cost and one for the excess. Their errors are taken about their
  means, as in differential TD learning, so a constant added to a metric changes nothing.
- Beside the bonus for entropy there is a log barrier: the mean of ln(probability) over the actions.
  Its gradient does not vanish with the probability, so an action that was dropped early can return.
- Both fall to 0 over the run. The policy then mixes actions only where they tie, and there the
  price that it sees sets their odds.
- The last steps of the budget go to `safe_log_price`, which tries the finished network at prices
  across the band. The lowest that keeps the limit, with a margin, is fixed in its first layer.

Without a limit there is no price and there are no trials, and this is plain PPO.

This is a plug-in like any other. Its three files use public names only, and a test holds them to
that.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from scipy.special import ndtri
from torch import nn

from baselines import sb3
from baselines.sb3.discrete_networks import Actor, Critic, Inputs
from baselines.sb3.discrete_trials import metrics_of, safe_log_price

if TYPE_CHECKING:
    from baselines import Task

# ln(price) is counted from the price at which cost and excess vary alike under random actions.
# Beyond these limits one of the two is lost in the other's noise, and a price would only wind up.
LOG_PRICE_LIMITS = (math.log(1e-4), math.log(1e5))
CURVE_POINTS = 10  # each is an exact score, which can take seconds
WIDEST_MARGIN = 1 / 3  # of a rollout's `sizes`. With it, the aim is half the limit.
MEMORY = 0.9  # of the running sizes, from one rollout to the next
SMALLEST = 1e-150  # against division by 0


class Rollout(NamedTuple):
    """Arrays of shape (steps, envs, …)."""

    observations: Any  # with one more step: what follows the last
    actions: Any
    log_chances: Any  # of those actions
    costs: Any  # the objective as a cost, and the excess
    sizes: Any  # |limited metric| + |what the limit allows|, of which the excess is the difference
    last_observations: dict[int, Any]  # by the step at which the envs were truncated


def learn(task: "Task", settings: dict[str, Any]) -> nn.Module:
    """Train for the steps that are left."""
    steps = max(task.steps - task.steps_taken, 1)
    envs, slots = settings["n_envs"], settings["n_steps"]
    trial_steps = int(settings.get("trial_share", 0) * steps)
    rollouts = (steps - trial_steps) // (envs * slots)
    if not rollouts:
        raise ValueError(
            f"A rollout of n_envs={envs} times n_steps={slots} is more than the "
            f"{steps - trial_steps:,} steps that there are to learn in. Give a smaller rollout, or "
            "more steps."
        )
    learner, curve = Learner(task, settings, trial_steps), sb3.LearningCurve(task)
    for done in range(rollouts):
        if done % math.ceil(rollouts / CURVE_POINTS) == 0:
            curve.report_if_due(learner.actor.plain(learner.log_price))
        learner.improve(learner.play(slots), done / rollouts)
    log_price = learner.log_price
    if trial_steps:
        log_price = safe_log_price(
            task,
            lambda observations, log_prices: learner.actor.draw(observations, log_prices)[0],
            (log_price - learner.band, log_price + learner.band),
            settings["confidence"],
            learner.largest_excess,
        )
    return learner.actor.plain(log_price)


class Learner:
    """The actor, the critic and the band of prices.

    Attributes:
        log_price, band: The band's middle and half its width, in ln(price).
        largest_excess: The largest that any one slot has had.
    """

    def __init__(self, task: "Task", settings: dict[str, Any], trial_steps: int) -> None:
        self.settings, self.goal, envs = settings, task.problem.goal, settings["n_envs"]
        self.envs = task.make_vec(envs, outage_penalty=0)
        self.observations = self.envs.reset()[0]
        self.rng = np.random.default_rng(task.seed)
        torch.manual_seed(task.seed)
        self.log_price, self.band = 0.0, math.log(settings.get("price_band", 1))
        self.offsets = self.band * ((2 * np.arange(envs) + 1) / envs - 1)
        self.price_unit = self.size = self.spread = self.largest_excess = self.variance = 0.0
        # The margin that the trials will ask for, in deviations of one slot's excess
        self.margin = ndtri(settings["confidence"]) / math.sqrt(trial_steps) if trial_steps else 0.0

        logged = sb3.log_features(task)["features_extractor_kwargs"]["logged"]
        spaces: Any = self.envs.single_observation_space, self.envs.single_action_space
        self.inputs = Inputs(sb3.LogFeatures(spaces[0], logged if settings["log_features"] else ()))
        shape = settings["net_arch"], settings["activation"]
        self.actor = Actor(self.inputs, *shape, int(spaces[1].n))
        self.critic = Critic(self.inputs, *shape, 2)
        parameters = [*self.actor.layers.parameters(), *self.critic.layers.parameters()]
        self.optimiser = torch.optim.Adam(parameters, eps=1e-5, fused=True)
        self.rate = sb3.falling_rate(settings["learning_rate"], settings["warm_up"])

    def play(self, slots: int) -> Rollout:
        """Play this many slots in every env, each at its own price."""
        observations, steps, last_observations = [self.observations], [], {}
        for step in range(slots):
            actions, log_chances = self.actor.draw(self.observations, self.log_price + self.offsets)
            self.observations, rewards, _, truncated, infos = self.envs.step(actions)
            if truncated.any():  # they all began together, and so end together
                last_observations[step] = np.stack(infos["final_obs"])
            metrics = metrics_of(infos)
            excess = self.goal.excess(metrics)
            sizes = np.abs(metrics["cost"]) + np.abs(metrics["cost"] - excess)
            steps.append((actions, log_chances, np.column_stack([-rewards, excess]), sizes))
            observations.append(self.observations)
        actions, log_chances, costs, sizes = map(np.stack, zip(*steps, strict=True))
        return Rollout(
            np.stack(observations), actions, log_chances, costs, sizes, last_observations
        )

    def improve(self, rollout: Rollout, done: float) -> None:
        """Learn from a rollout, with this share of the learning behind."""
        if not self.price_unit:
            cost, excess = (float(np.std(x - x[0, 0])) for x in np.moveaxis(rollout.costs, -1, 0))
            self.price_unit = (cost or 1.0) / (excess or float(rollout.sizes.mean()) or 1.0)
        log_prices = self.log_price + self.offsets
        self.inputs.include(rollout.observations)
        inputs = self.inputs(rollout.observations, log_prices)
        values = self.critic.values(inputs)
        errors = self._errors(rollout, values, log_prices)
        advantages = -errors[..., 0] - self.price_unit * np.exp(log_prices) * errors[..., 1]
        # One rollout's own spread would play down a lone loss.
        self.spread = _running(self.spread, float(np.mean(advantages**2)))
        advantages /= math.sqrt(self.spread) + SMALLEST
        targets = self.critic.targets(values[:-1] + errors, MEMORY)
        self._descend(rollout, inputs[:-1], torch.from_numpy(advantages).float(), targets, done)
        if self.goal.keep:
            self._move_band(rollout, done)

    def _errors(self, rollout: Rollout, values: Any, log_prices: Any) -> Any:
        """The errors of each step's two values, as GAE gives them."""
        gamma, following = self.settings["gamma"], values[1:].copy()
        for step, last in rollout.last_observations.items():
            following[step] = self.critic.values(self.inputs(last, log_prices))
        errors = rollout.costs + gamma * following - values[:-1]
        errors -= errors.mean(axis=(0, 1))
        for step in reversed(range(len(errors) - 1)):
            if step not in rollout.last_observations:
                errors[step] += gamma * self.settings["gae_lambda"] * errors[step + 1]
        return errors

    def _descend(
        self, rollout: Rollout, inputs: Any, advantages: Any, targets: Any, done: float
    ) -> None:
        """Gradient steps on PPO's clipped objective, and on the critic's squared error."""
        settings, clip = self.settings, self.settings["clip_range"]
        self.optimiser.param_groups[0]["lr"] = self.rate(1 - done)
        fading = (1 - done) ** 2
        played = map(torch.from_numpy, (rollout.actions, rollout.log_chances))
        columns = [each.flatten(0, 1) for each in (inputs, advantages, targets, *played)]
        for _ in range(settings["n_epochs"]):
            order = torch.from_numpy(self.rng.permutation(rollout.actions.size))
            for rows in order.tensor_split(math.ceil(len(order) / settings["batch_size"])):
                seen, gains, wanted, actions, before = (x.index_select(0, rows) for x in columns)
                logs = self.actor.log_chances(seen)
                ratios = (logs.gather(0, actions[None])[0] - before).exp()
                gain = torch.minimum(ratios * gains, ratios.clamp(1 - clip, 1 + clip) * gains)
                entropy = -(logs.exp() * logs).sum(dim=0)
                bonus = settings["ent_coef"] * entropy + settings["barrier_coef"] * logs.mean(dim=0)
                misfit = (self.critic.layers(seen) - wanted).square()
                self.optimiser.zero_grad()
                (misfit.mean() - (gain + fading * bonus).mean()).backward()
                for network in (self.actor, self.critic):
                    nn.utils.clip_grad_norm_(
                        network.layers.parameters(), settings["max_grad_norm"], foreach=True
                    )
                self.optimiser.step()

    def _move_band(self, rollout: Rollout, done: float) -> None:
        """Move ln(price) by the relative excess over its aim, and less as the run goes on."""
        excess = rollout.costs[..., 1]
        self.largest_excess = max(self.largest_excess, float(excess.max()))
        self.size = _running(self.size, float(rollout.sizes.mean()))
        self.variance = _running(self.variance, float(excess.var()))
        margin = min(self.margin * math.sqrt(self.variance), WIDEST_MARGIN * self.size)
        relative = np.clip(2 * (excess.mean() + margin) / (self.size + SMALLEST), -2, 2)
        moved = self.log_price + self.settings["price_rate"] * (1 - done) * relative
        self.log_price = float(np.clip(moved, *LOG_PRICE_LIMITS))
        for network in (self.actor, self.critic):
            network.follow(self.log_price - self.inputs.log_price)
        self.inputs.log_price = self.log_price


def _running(mean: float, latest: float) -> float:
    return MEMORY * mean + (1 - MEMORY) * latest if mean else latest
