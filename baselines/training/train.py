"""Train an agent on a track, score it, and where the track allows, shift it onto the target.

An algorithm may itself call `train`. The steps of that call count as its own. If it returns that
call's agent, the agent is taken from before its shift. If that call had help that the algorithm's
own track does not give, the run's record says so, and no comparison ranks it. The same holds for an
algorithm that uses the problem's model off the guided track.
"""

import contextlib
import os
import random
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.agents.agent import Agent, learned_policy
from baselines.agents.agent_files import Contents
from baselines.agents.curve import Curve, CurvePoint
from baselines.agents.meter import Meter
from baselines.agents.own_settings import OwnSettings
from baselines.agents.run_folder import RunFolder
from baselines.agents.task import Learn, Task, plainest_form
from baselines.agents.tracks import TRACKS, sampling_words
from baselines.common.files import writable_folder
from baselines.common.records import digest, versions
from baselines.kinds import kind_of
from baselines.training.hyperparameters import NEED_A_PRICE, checked_hyperparameters
from baselines.training.settings import TrainingSettings, built_in_name, checked_settings
from harq_env import evaluate
from harq_env.calibration import best_calibration
from harq_env.making import AnyProblem, checked_problem
from harq_env.model_use import OTHER_ENVS, watched
from harq_env.optimum import checked_penalty
from harq_env.policies import Policy, Shift, seeded_globally
from harq_env.problem import Problem
from harq_env.waits import announced


class OpenCall(NamedTuple):
    """A call of `train` that has not returned yet."""

    meter: Meter
    inner: list[Agent]  # of the calls that its algorithm has made


_running: ContextVar[OpenCall | None] = ContextVar("running", default=None)


@announced("training an agent", "Pass fewer steps= to shorten it.")
def train(
    link: AnyProblem,
    algo: str | Learn | None = None,
    steps: int | None = None,
    seed: int = 0,
    sampling: str | None = None,
    *,
    track: str = "guided",
    shift: bool | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    outage_penalty: float | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> Agent:
    """Train an agent on the env's rewards, on the centred scale and on one core.

    Args:
        link: A link, whose target must be within reach unless `outage_penalty` is given; or a
            range of links, for one agent that serves them all; or a queue, or a scenario.
        algo: "ppo", "a2c", "sac", "td3", "ppo_lagrangian", or your own function from a `Task` to
            a policy. None is "ppo" on the guided track, and "ppo_lagrangian" off it. A scenario
            has "dqn" for "sac" and "td3". Its default is "ppo_lagrangian" on every track.
        steps: Env steps, rounded up to whole rollouts. None is the track's budget, or the larger
            one that A2C, SAC or TD3 was tuned at.
        seed: One seed gives one agent, on one kind of machine. The global generators are seeded
            with it, and put back afterwards.
        sampling: "rare_event" or "natural"; for a queue, "splitting" or "natural". None is the
            track's. "splitting" lets an algorithm ask for it, and the record says whether it did.
        track: The help that the algorithm gets. "guided" has rare-event sampling, the optimum's
            price of an outage in the rewards, and the shift. "unpriced" has only the sampling,
            and "unaided" none of them.
        shift: Whether to bring the outage onto the target, as `calibrate` does. None is as the
            track says. No one shift suits a range: there, calibrate the agent on each link.
        hyperparameters: Changes to the defaults, such as {"learning_rate": 1e-3}. Your own
            function finds them in `task.settings`.
        outage_penalty: On the guided track, in place of the target's shadow price.
        tensorboard: A folder to write the learning curve to.
        progress: Called with the share of the steps that is done.
        folder: Where your own function's `task.folder` is kept, with the count of its steps, so
            that a second call can resume. None is a temporary one.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> agent = baselines.train(Link.from_id("SoftFeedback"), "ppo", steps=20_000)
        >>> agent.score.meets_target, agent.score.gap < 0.42  # the GP is 42% above the optimum
        (True, True)
    """
    problem = checked_problem(link)
    settings = checked_settings(
        problem,
        algo,
        track,
        steps=steps,
        seed=seed,
        sampling=sampling,
        shift=shift,
        hyperparameters=hyperparameters,
    )
    if folder is not None and not callable(algo):
        raise ValueError(
            f"folder={os.fspath(folder)!r} would not be used, as {settings.algo} writes no "
            "checkpoints. Leave it out, and keep the agent with its save()."
        )
    outer = _running.get()
    run = OpenCall(Meter(settings.steps, progress, outer.meter if outer else None), [])
    with watched(None), _one_thread(), _tensorboard(tensorboard) as writer:
        penalty = _penalty(problem, settings, outage_penalty)
        started, cpu_started = time.perf_counter(), time.process_time()
        curve = Curve(problem.middle, writer)
        own = OwnSettings(settings.hyperparameters if callable(algo) else {})
        path = None if folder is None else Path(folder).expanduser().absolute()
        identity = digest([problem.identity(), settings._replace(steps=0, shift=False), penalty])
        with _as_running(run, settings.seed), RunFolder(path, identity, run.meter, curve) as kept:
            task = Task(
                problem,
                seed=settings.seed,
                track=settings.given_track,
                outage_penalty=penalty,
                meter=run.meter,
                curve=curve,
                built_in=_built_in,
                settings=own,
                folder=kept,
            )
            with watched(None if settings.given_track.priced else run.meter.note_model_use):
                given = algo(task) if callable(algo) else task.learn(settings.algo, hyperparameters)
            if given is None:
                raise TypeError(f"{settings.algo} returned no policy. End it with: return policy")
            if any(given is agent for agent in run.inner) and not curve.points:
                _continue_curve(curve, given, task.steps_taken)
            contents = _scored(problem, given, task, curve, settings.shift)
        _note_inner_model_use(problem, settings, run)
    if own.unread:
        warnings.warn(
            f"{settings.algo} never read its setting {own.unread[0]!r}, so that had no effect. "
            f"Check the name, and read it with task.settings[{own.unread[0]!r}].",
            stacklevel=3,
        )
    training = {
        **settings._asdict(),
        "sampling": "splitting" if run.meter.counts.split else task.sampling,
        "outage_penalty": penalty,
        "outside_help": _outside_help(settings, run.inner, given),
        **run.meter.record(),
        "unread_settings": own.unread,
        "resumed": kept.attempt,
        "seconds": round(time.perf_counter() - started, 1),
        "cpu_seconds": round(time.process_time() - cpu_started, 1),
        "versions": versions(),
    }
    agent = Agent(contents._replace(training=training))
    if outer:
        outer.inner.append(agent)
    return agent


def _scored(problem: Problem, given: Policy, task: Task, curve: Curve, shift: bool) -> Contents:
    """Score what an algorithm returned, end its curve there, and shift it if that is asked for."""
    learned, learned_on = _as_learned(given, task)
    policy = kind_of(problem.middle).core.adapted(learned, learned_on)
    unshifted = score = evaluate(problem.middle, policy)
    curve.add(CurvePoint.of(task.steps_taken, score))
    found, model = Shift(), kind_of(problem).core.model
    if shift and model and model.feasible():
        _, found, score = best_calibration(model, policy, unshifted)
    return Contents(problem, learned_on, learned, found, score, unshifted, curve.points, {})


def _built_in(task: Task, algo: str, changes: Mapping[str, Any] | None) -> Policy:
    name = built_in_name(algo, TRACKS[task.track], task.problem)
    steps = max(task.steps - task.steps_taken, 1)
    sampling = "splitting" if task.can_split else task.sampling
    settings = checked_hyperparameters(task.problem, name, sampling, steps, changes)
    priced, lagrangian = kind_of(task.problem).learners  # importing them loads PyTorch
    if name in NEED_A_PRICE:
        return cast(Policy, import_module(priced).learn(task, name, settings))
    return cast(Policy, import_module(lagrangian).learn(task, settings))


def _penalty(problem: Problem, settings: TrainingSettings, given: float | None) -> float | None:
    """The checked penalty. None where each link of a range has its own."""
    if given is not None:
        if not problem.goal.keep:
            raise ValueError(f"outage_penalty={given} has no limit to price. Leave it out.")
        if not settings.given_track.priced or settings.algo == "ppo_lagrangian":
            raise ValueError(
                f"outage_penalty={given} would not be used: {settings.algo} on the "
                f"{settings.track} track must find the price itself. Leave it out, or use ppo on "
                "the guided track."
            )
        return checked_penalty(given)
    kind = kind_of(problem).core
    kind.require_feasible()
    return kind.price() if settings.given_track.priced else 0.0


def _as_learned(given: Policy, task: Task) -> tuple[Policy, Problem]:
    """What an algorithm returned, before any shift, and the link in whose actions that is."""
    if not isinstance(given, Agent):
        return plainest_form(task.problem, given)
    policy, learned_on = learned_policy(given)
    if _differ_in_scale_alone(learned_on, task.problem):
        return policy, learned_on
    return plainest_form(task.problem, given.unshifted())


def _differ_in_scale_alone(one: Problem, other: Problem) -> bool:
    return kind_of(one).centred_on(None) == kind_of(other).centred_on(None)


def _continue_curve(curve: Curve, agent: Any, steps_taken: int) -> None:
    """Take over the curve of an inner call on the same link, as the end of the steps taken."""
    if _differ_in_scale_alone(agent.score.link, curve.problem):
        for point in agent.curve:
            curve.add(point._replace(steps=point.steps + steps_taken - agent.steps))


def _note_inner_model_use(problem: Problem, settings: TrainingSettings, run: OpenCall) -> None:
    """What the algorithm's own calls of `train` used, it used too."""
    for agent in [] if settings.given_track.priced else run.inner:
        is_other = not _differ_in_scale_alone(agent.problem, problem)
        for what in agent.training["model_use"] + [OTHER_ENVS] * is_other:
            run.meter.note_model_use(what)


def _outside_help(settings: TrainingSettings, inner: list[Agent], given: Policy) -> list[str]:
    """What the algorithm's own calls of `train` had, and its task does not give."""
    found = []
    for agent in inner:
        theirs = agent.training
        had = {
            "the optimum's price": TRACKS[theirs["track"]].priced
            and not settings.given_track.priced,
            sampling_words(theirs["sampling"]): theirs["sampling"]
            != settings.sampling
            == "natural",
            # A shifted agent can only be unshifted if it is what the algorithm returns.
            "a shift that cannot be undone": agent.shift and not isinstance(given, Agent),
        }
        found += [*(name for name in had if had[name]), *theirs["outside_help"]]
    return list(dict.fromkeys(found))


@contextlib.contextmanager
def _as_running(run: OpenCall, seed: int) -> Iterator[None]:
    """Make the run known to inner calls, and seed the global generators for as long as it lasts."""
    import torch

    token = _running.set(run)
    try:
        with seeded_globally(seed):  # it puts them back; algorithms are promised the plain seed
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002
            torch.manual_seed(seed)
            yield
    finally:
        _running.reset(token)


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
