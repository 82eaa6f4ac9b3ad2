"""`ppo_lagrangian`: PPO that finds the price of an outage itself, and leaves itself a margin.

It lowers the Lagrangian E + κ·outage/ε of the paper's `prob`, with E in the rewards' unit. After
each rollout, ln κ rises if the outage was above ε, and falls if it was below. The last steps of
the budget go to `safe_offset`. All of this is found by trial, and none of it is guaranteed:

- The critic has one output for the energy to come and one for the outage, so κ can move without
  unlearning either. Each is a logarithm y, and the value is w·e^(y + c), with the episode's weight
  w and a level c for each round. It is fitted by Poisson regression, which is unbiased however
  rare an outage is.
- Late rounds are seldom reached, but their powers matter as much. So minibatches favour them, and
  each round's advantages are scaled apart. The cost of learning then does not grow with the
  rollout, and a large budget is spent on large rollouts.
- Where a rollout holds few outages at ε, the run first aims at an outage that it can see, and then
  tightens that aim.
- Under splitting, a queue's bins take the place of the rounds.

This is a plug-in like any other. It uses public names only, and a test holds it to that.
"""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import nn

from baselines import sb3

if TYPE_CHECKING:
    from baselines import Task

FIRST_PRICE = 0.2  # κ. At the optimum it lies from about 0.01 to 1.
PRICE_LIMITS = (1e-4, 1e3)
# Under natural sampling, the outages that a rollout should hold: at first, and at the least
FIRST_OUTAGES, FEWEST_OUTAGES = 100.0, 0.5
TIGHTENING = 0.7  # the share of the learning over which the aim falls from the one to the other
PRIOR_OUTAGES = (
    5.0  # a rollout's count of outages is weighed against this many that are as predicted
)
LEAST_ERROR = 0.01  # as a share of the value, in the critic's units under splitting
SPREAD_MEMORY = 0.9  # of a round's mean squared advantage, from one rollout to the next
WIDEST_OUTPUT, SMALLEST = 30.0, 1e-150  # against overflow in e^y, and division by 0
ACTIVATION_MODULES = {"tanh": nn.Tanh, "relu": nn.ReLU}


class Rollout(NamedTuple):
    """Arrays of shape (steps, envs, …). Those marked + also hold what follows the last step."""

    observations: Any  # +
    weights: Any  # +
    actions: Any
    means: Any  # of the actions' laws
    costs: Any  # the energy and the outage. Where an episode is truncated, the values to come too.
    goes_on: Any
    outages: Any
    messages: Any


def learn(task: "Task", settings: dict[str, Any]) -> nn.Module:
    """Train for the steps that are left."""
    last_step, curve = task.steps, sb3.LearningCurve(task)
    learning_steps = (1 - settings["trial_share"]) * (last_step - task.steps_taken)
    rollouts = max(int(learning_steps) // (settings["n_envs"] * settings["n_steps"]), 1)
    learner = Learner(task, settings)
    for done in np.arange(rollouts) / rollouts:
        curve.report_if_due(learner.actor)
        learner.improve(float(done))
    if settings["trial_share"]:
        steps = last_step - task.steps_taken
        offset = sb3.safe_offset(
            task, learner.mean_actions, steps, settings["confidence"], learner.stepper.splitting
        )
        learner.output.bias.data[0] += offset
    return learner.actor


class Learner:
    """The actor, the critic and the price."""

    def __init__(self, task: "Task", settings: dict[str, Any]) -> None:
        start = task.leave_headroom() if settings["headroom"] else 0.0
        self.settings, self.rounds = settings, task.problem.base.rounds
        self.stepper = sb3.Stepper(task, settings["n_envs"], settings.get("splitting", False))
        self.is_natural = self.stepper.envs.sampling == "natural"
        self.bin_of, self.bins = self.stepper.envs.bin_of, self.stepper.envs.bin_count
        self.rng = np.random.default_rng(task.seed)
        torch.manual_seed(task.seed)
        (actions,) = self.stepper.envs.single_action_space.shape or ()
        self.actor, self.output = self._network(task, actions)
        self.critic, _ = self._network(task, 2)
        self.output.bias.data[0] = start if settings["equal_start"] else 0.0
        self.log_std = nn.Parameter(torch.full((actions,), settings["log_std_init"]))
        parameters = [*self.actor.parameters(), *self.critic.parameters(), self.log_std]
        self.optimiser = torch.optim.Adam(parameters, eps=1e-5, fused=True)
        self.rate = sb3.falling_rate(settings["learning_rate"], settings["warm_up"])
        self.levels, self.spreads = np.zeros((self.bins, 2)), np.zeros(self.bins)
        # ln κ is linear in a link's place, if the task is a range of links.
        self.log_price = np.append(math.log(FIRST_PRICE), np.zeros(len(task.problem.ranges)))

    def mean_actions(self, observations: Any) -> Any:
        with torch.no_grad():
            return self.actor(torch.from_numpy(observations)).numpy()

    def improve(self, done: float) -> None:
        """Play a rollout and learn from it, with this share of the learning behind."""
        first, final = self.settings["log_std_init"], self.settings["log_std_final"]
        if final is not None:
            self.log_std.requires_grad_(False).fill_(first + done * (final - first))
        self.optimiser.param_groups[0]["lr"] = self.rate(1 - done)
        rollout = self._played()
        bins = self.bin_of(rollout.observations)
        values, errors = self._values_and_errors(rollout, bins, self.rounds if done == 0 else 1)
        prices = self._prices(rollout, done)
        advantages = self._scaled(-errors[..., 0] - prices * errors[..., 1], bins[:-1])
        self._descend(rollout, bins[:-1].ravel(), advantages, values, values + errors)

    def _network(self, task: "Task", outputs: int) -> tuple[nn.Module, nn.Linear]:
        """A perceptron that starts near 0, and its last layer."""
        columns = sb3.log_features(task)["features_extractor_kwargs"]["logged"]
        space: Any = self.stepper.envs.single_observation_space
        features = sb3.LogFeatures(space, columns if self.settings["log_features"] else ())
        widths = [features.features_dim, *self.settings["net_arch"]]
        layers: list[nn.Module] = [features]
        for inputs, width in pairwise(widths):
            hidden = nn.Linear(inputs, width)
            nn.init.orthogonal_(hidden.weight, math.sqrt(2))
            nn.init.zeros_(hidden.bias)
            layers += [hidden, ACTIVATION_MODULES[self.settings["activation"]]()]
        last = nn.Linear(widths[-1], outputs)
        nn.init.orthogonal_(last.weight, 0.01)
        nn.init.zeros_(last.bias)
        return nn.Sequential(*layers, last), last

    def _shapes(self, observations: Any, weights: Any) -> Any:
        """w·e^y: the values, but for their bins' levels."""
        with torch.no_grad():
            logs = self.critic(torch.from_numpy(observations)).numpy().astype(np.float64)
        return weights[:, None] * np.exp(logs.clip(-WIDEST_OUTPUT, WIDEST_OUTPUT))

    def _played(self) -> Rollout:
        stepper, deviation = self.stepper, self.log_std.detach().exp().numpy()
        observations, weights, steps = [stepper.observations], [stepper.weights], []
        for _ in range(self.settings["n_steps"]):
            means = self.mean_actions(stepper.observations)
            actions = means + deviation * self.rng.standard_normal(means.shape, dtype=np.float32)
            played = stepper.step(actions)
            costs = np.column_stack([played.energies, played.outages])
            if played.truncated.any():
                last = played.last_observations
                levels = self.levels[self.bin_of(last)]
                shapes = self._shapes(last, played.weights[played.truncated])
                costs[played.truncated] += self.settings["gamma"] * shapes * np.exp(levels)
            outages = played.outages * played.shares
            steps.append((actions, means, costs, ~played.ended, outages, played.messages))
            observations.append(stepper.observations)
            weights.append(stepper.weights)
        columns: list[Any] = [observations, weights, *zip(*steps, strict=True)]
        return Rollout(*(np.stack(column) for column in columns))

    def _values_and_errors(self, rollout: Rollout, bins: Any, fits: int) -> tuple[Any, Any]:
        """Fit the levels, and return each step's values with their errors, as GAE gives them."""
        shapes = np.stack(
            list(map(self._shapes, rollout.observations, rollout.weights, strict=True))
        )
        discounts = self.settings["gamma"] * rollout.goes_on[..., None]
        for fit in range(fits + 1):
            values = shapes * np.exp(self.levels)[bins]
            errors = rollout.costs + discounts * values[1:] - values[:-1]
            for step in reversed(range(len(errors) - 1)):
                errors[step] += self.settings["gae_lambda"] * discounts[step] * errors[step + 1]
            if fit < fits:
                predicted, seen = values[:-1], np.maximum(values[:-1] + errors, 0)
                sums = (self._by_bin(each, bins[:-1]) for each in (seen, seen**2, predicted))
                self.levels += _log_ratio(*sums)
        return values[:-1], errors

    def _prices(self, rollout: Rollout, done: float) -> Any:
        """The price of an outage at each step. Then κ moves on, by this rollout's outage."""
        places = self.stepper.places(rollout.observations[:-1])
        aims = self.stepper.targets(places)
        if self.is_natural:
            one_outage, share = 1 / max(rollout.messages.sum(), 1), min(done / TIGHTENING, 1)
            first, last = (
                np.maximum(aims, n * one_outage) for n in (FIRST_OUTAGES, FEWEST_OUTAGES)
            )
            aims = np.minimum(first, np.sqrt(aims)) ** (1 - share) * last**share
        terms = np.concatenate([np.ones((*aims.shape, 1)), places], axis=-1)
        prices = np.exp((terms @ self.log_price).clip(*np.log(PRICE_LIMITS))) / aims

        excess, allowed = rollout.outages / aims, rollout.messages
        doubt = PRIOR_OUTAGES * (np.mean(1 / aims) if self.is_natural else 0.0)
        gradient = np.tensordot(excess - allowed, terms, 2)
        gradient /= max(excess.sum() / 2, allowed.sum() + doubt, SMALLEST)
        self.log_price += self.settings["price_rate"] * gradient
        self.log_price[0] = self.log_price[0].clip(*np.log(PRICE_LIMITS))
        return prices

    def _scaled(self, advantages: Any, bins: Any) -> Any:
        """Over each bin's running spread. One rollout's own would play down a lone outage."""
        counts = np.bincount(bins.ravel(), minlength=self.bins)
        squares = self._by_bin(advantages[..., None] ** 2, bins)[:, 0] / np.maximum(counts, 1)
        memory = np.where(counts > 0, SPREAD_MEMORY * (self.spreads > 0), 1)
        self.spreads = memory * self.spreads + (1 - memory) * squares
        return advantages / (np.sqrt(self.spreads) + SMALLEST)[bins]

    def _descend(
        self, rollout: Rollout, bins: Any, advantages: Any, values: Any, returns: Any
    ) -> None:
        """Gradient steps on PPO's clipped objective, and on the critic's Poisson loss."""
        settings, counts = self.settings, np.bincount(bins, minlength=self.bins)
        odds = np.maximum(counts, 1)[bins] ** -settings["balance"]
        sizes = self._by_bin(values, bins) / np.maximum(counts, 1)[:, None]
        if self.stepper.splitting:
            odds[bins == 0] *= SMALLEST  # an idle slot's action does nothing
            # The loss's errors are large, and would drown the energy's. So each has its own unit.
            squares = self._by_bin((returns - values) ** 2, bins) / np.maximum(counts, 1)[:, None]
            sizes = np.maximum(np.sqrt(squares), LEAST_ERROR * sizes)
        shape = (settings["gradient_steps"], settings["batch_size"])
        drawn = self.rng.choice(bins.size, shape, p=odds / odds.sum())

        def batches(array: Any) -> Any:
            return torch.from_numpy(array.reshape(bins.size, -1)[drawn].astype(np.float32))

        units = (sizes + SMALLEST)[bins]
        observations, actions = batches(rollout.observations[:-1]), batches(rollout.actions)
        predicted, seen = (batches(each.reshape(-1, 2) / units) for each in (values, returns))
        gains, clip = batches(advantages)[..., 0], settings["clip_range"]
        with torch.no_grad():
            old_densities = self._log_density(batches(rollout.means), actions)
            old_logs = self.critic(observations.flatten(0, 1)).reshape(*shape, 2)
        for n in range(len(drawn)):
            densities = self._log_density(self.actor(observations[n]), actions[n])
            ratios = (densities - old_densities[n]).clamp(max=WIDEST_OUTPUT).exp()
            gain = torch.minimum(ratios * gains[n], ratios.clamp(1 - clip, 1 + clip) * gains[n])
            change = (self.critic(observations[n]) - old_logs[n]).clamp(max=WIDEST_OUTPUT)
            misfit = predicted[n] * change.exp() - seen[n] * change
            self.optimiser.zero_grad()
            (misfit.mean() - gain.mean()).backward()
            for network in (self.actor, self.critic):
                nn.utils.clip_grad_norm_(network.parameters(), settings["max_grad_norm"])
            self.optimiser.step()

    def _log_density(self, means: Any, actions: Any) -> Any:
        return -(((actions - means) / self.log_std.exp()) ** 2 / 2 + self.log_std).sum(dim=-1)

    def _by_bin(self, values: Any, bins: Any) -> Any:
        """The sums over each bin's steps, with a column for each of the last axis."""
        columns = values.reshape(bins.size, -1).T
        return np.column_stack([np.bincount(bins.ravel(), each, self.bins) for each in columns])


def _log_ratio(seen: Any, squares: Any, predicted: Any) -> Any:
    """ln(seen/predicted), shrunk towards 0 where a few outages make up all that was seen."""
    one_outage = np.where(squares > 0, squares / np.maximum(seen, SMALLEST), 1.0)
    prior = PRIOR_OUTAGES * one_outage
    return np.log((seen + prior) / (predicted + prior))
