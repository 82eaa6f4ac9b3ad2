"""Train an agent, and shift its action until it just meets the target."""

import contextlib
import os
import random
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.agents.agent import MAX_SHIFT, Agent, Offset
from baselines.agents.curve import Curve, CurvePoint
from baselines.agents.recipe import checked_recipe
from baselines.agents.task import Learn, Task
from baselines.files import writable_folder
from baselines.versions import versions
from harq_env import Link, evaluate
from harq_env.link import checked_link
from harq_env.optimum import calibrated_shift, feasible, outage_penalty_of, require_feasible


def train(
    link: Link,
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
    """Train an agent on the env's rewards, on one core.

    Args:
        link: The link. Its target must be within reach, unless `outage_penalty` is given.
        algo: "ppo", "a2c", "sac", "td3", or your own function from a `Task` to a policy.
        steps: Env steps, rounded up to whole rollouts. None is the algorithm's default.
        seed: One seed gives one agent, on one kind of machine.
        sampling: "rare_event" or "natural".
        shift: Whether to add the constant to the action that brings the outage to the target.
        hyperparameters: Changes to the defaults, such as {"learning_rate": 1e-3}.
        outage_penalty: None is the target's shadow price.
        tensorboard: A folder to write the learning curve to.
        progress: Called with the share of the steps that is done.
    """
    recipe = checked_recipe(checked_link(link), algo, steps, seed, sampling, shift, hyperparameters)
    if outage_penalty is None:
        require_feasible(link)
    penalty = outage_penalty_of(link, outage_penalty)

    started = time.perf_counter()
    with _one_thread(), _tensorboard(tensorboard) as writer:
        curve = Curve(link, writer)
        task = Task(link, recipe, penalty, curve, progress)
        _seed_globally(recipe.seed)
        learned = algo(task) if callable(algo) else task.learn(algo, recipe.hyperparameters)
        if learned is None:
            raise TypeError(f"{recipe.algo} returned no policy. End it with: return policy")
        unshifted = score = evaluate(link, learned)
        curve.add(CurvePoint(task.steps_taken, score.energy, score.outage))
        policy = Offset(link, learned)
        if recipe.shift and feasible(link):
            found = calibrated_shift(
                link, lambda shift: Offset(link, learned, shift), 0.0, -MAX_SHIFT, MAX_SHIFT
            )
            policy = Offset(link, learned, found)
            score = evaluate(link, policy)
    training = {
        **recipe._asdict(),
        "outage_penalty": penalty,
        "seconds": round(time.perf_counter() - started, 1),
        "versions": versions(),
    }
    return Agent(policy, score, unshifted, curve.points, training)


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
