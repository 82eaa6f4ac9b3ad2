"""Train an agent, and shift its action until it just meets the target."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from baselines.agents.agent import MAX_SHIFT, Agent, NetworkPolicy
from baselines.agents.network import Network
from baselines.agents.recipe import checked_recipe
from baselines.files import writable_folder
from baselines.versions import versions
from harq_env import Link, evaluate
from harq_env.link import checked_link
from harq_env.optimum import calibrate, feasible, outage_penalty_of, require_feasible


def train(
    link: Link,
    algo: str = "ppo",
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
        algo: "ppo", "a2c", "sac" or "td3".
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

    from baselines.agents.curve import Curve  # PyTorch takes seconds: load it after the checks
    from baselines.agents.models import build_model

    started = time.perf_counter()
    with _one_thread(), _tensorboard(tensorboard) as writer:
        model = build_model(link, recipe, penalty)
        curve = Curve(link, recipe.steps, writer, progress)
        model.learn(recipe.steps, curve, log_interval=None)  # type: ignore[arg-type]
        network = Network.of_model(model)
        policy = NetworkPolicy(link, network)
        unshifted = score = evaluate(link, policy)
        if recipe.shift and feasible(link):
            found = calibrate(
                link, lambda shift: NetworkPolicy(link, network, shift), 0.0, -MAX_SHIFT, MAX_SHIFT
            )
            policy = NetworkPolicy(link, network, found)
            score = evaluate(link, policy)
    training = {
        **recipe._asdict(),
        "outage_penalty": penalty,
        "seconds": round(time.perf_counter() - started, 1),
        "versions": versions(),
    }
    return Agent(policy, score, unshifted, curve.points, training)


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
