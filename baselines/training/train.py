"""Train an agent, and shift its powers until it just meets the target."""

import contextlib
import os
import random
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.agents.agent import Agent
from baselines.agents.agent_files import Contents
from baselines.agents.curve import Curve, CurvePoint
from baselines.agents.network import NetworkPolicy
from baselines.agents.task import Learn, Task
from baselines.common.files import writable_folder
from baselines.common.records import versions
from baselines.sb3.hyperparameters import ALGORITHMS, checked_hyperparameters
from baselines.training.settings import checked_settings
from harq_env import evaluate
from harq_env.calibration import best_calibration
from harq_env.inputs import choice
from harq_env.optimum import checked_penalty, feasible, outage_penalty_of, require_feasible
from harq_env.policies import Policy, Shift, adapted
from harq_env.problem import Problem, checked_problem


def train(
    link: Problem,
    algo: str | Learn = "ppo",
    steps: int | None = None,
    seed: int = 0,
    sampling: str = "rare_event",
    *,
    shift: bool = True,
    hyperparameters: Mapping[str, Any] | None = None,
    outage_penalty: float | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Agent:
    """Train an agent on the env's rewards, on the centred scale and on one core.

    Args:
        link: A link, whose target must be within reach unless `outage_penalty` is given; or a
            range of links, for one agent that serves them all.
        algo: "ppo", "a2c", "sac", "td3", or your own function from a `Task` to a policy.
        steps: Env steps, rounded up to whole rollouts. None is the algorithm's default.
        seed: One seed gives one agent, on one kind of machine.
        sampling: "rare_event" or "natural".
        shift: Whether to bring the outage onto the target, as `calibrate` does. No one shift
            suits a range: there, calibrate the agent on each link.
        hyperparameters: Changes to the defaults, such as {"learning_rate": 1e-3}.
        outage_penalty: None is the target's shadow price.
        tensorboard: A folder to write the learning curve to.
        progress: Called with the share of the steps that is done.
    """
    link = checked_problem(link)
    recipe = checked_settings(link, algo, steps, seed, sampling, shift, hyperparameters)
    penalty = _penalty(link, outage_penalty)
    scored = link.middle

    from baselines.agents.exporting import as_network_policy  # PyTorch takes seconds to load

    started = time.perf_counter()
    with _one_thread(), _tensorboard(tensorboard) as writer:
        curve = Curve(scored, writer)
        task = Task(
            link,
            seed=recipe.seed,
            steps=recipe.steps,
            sampling=recipe.sampling,
            outage_penalty=penalty,
            curve=curve,
            progress=progress,
            built_in=_built_in,
        )
        _seed_globally(recipe.seed)
        learned = algo(task) if callable(algo) else task.learn(algo, recipe.hyperparameters)
        if learned is None:
            raise TypeError(f"{recipe.algo} returned no policy. End it with: return policy")
        steps_taken = task.steps_taken
        if isinstance(learned, Agent) and not steps_taken:  # the function called `train` itself
            curve.points, steps_taken = list(learned.curve), learned.steps
        learned_on = learned.link if isinstance(learned, NetworkPolicy) else task.link
        learned = as_network_policy(learned_on, adapted(learned_on, learned))

        policy = adapted(scored, learned, learned_on)
        unshifted = score = evaluate(scored, policy)
        curve.add(CurvePoint(steps_taken, score.energy, score.outage))
        found = Shift()
        if recipe.shift and not link.ranges and feasible(scored):
            _, found, score = best_calibration(scored, policy, unshifted)
    training = {
        **recipe._asdict(),
        "outage_penalty": penalty,
        "seconds": round(time.perf_counter() - started, 1),
        "versions": versions(),
    }
    return Agent(
        Contents(link, learned_on, learned, found, score, unshifted, curve.points, training)
    )


def _built_in(task: Task, algo: str, changes: Mapping[str, Any] | None) -> Policy:
    algo = choice("algo", algo, ALGORITHMS)
    settings = checked_hyperparameters(task.link, algo, task.sampling, changes)
    from baselines.sb3.algorithms import learned_policy  # it loads PyTorch

    return learned_policy(task, algo, settings)


def _penalty(link: Problem, given: float | None) -> float | None:
    """The checked penalty. None where each link of a range has its own."""
    if given is not None:
        return checked_penalty(given)
    if link.ranges:
        return None
    require_feasible(link.middle)
    return outage_penalty_of(link.middle)


def _seed_globally(seed: int) -> None:
    import torch

    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.manual_seed(seed)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small train faster on one thread, and then alike on any number of cores."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


@contextlib.contextmanager
def _tensorboard(folder: str | os.PathLike[str] | None) -> Iterator[Any]:
    if folder is None:
        yield None
        return
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise ImportError("TensorBoard is not installed. Run: pip install tensorboard") from None
    with SummaryWriter(str(writable_folder(folder))) as writer:
        yield writer
