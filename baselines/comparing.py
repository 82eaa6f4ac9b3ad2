"""`compare`: check everything, do what is missing, and write the report.

A comparison is a list of jobs: the baselines of each link, and a training for each link, algorithm
and seed. Each job's result is one file, named by a hash of its settings, so a second call runs only
the jobs whose files are missing. The tables and figures are made from those files alone.
"""

import contextlib
import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines.agents.tracks import track_named
from baselines.allocators import ALLOCATORS
from baselines.codes import Measurement
from baselines.common.display import Display
from baselines.common.files import writable_folder
from baselines.common.records import versions
from baselines.comparison import cluster
from baselines.comparison.algorithms import algorithms_of
from baselines.comparison.held_out import read_measurement, require_held_out, with_held_out
from baselines.comparison.jobs import BaselineJob, Job
from baselines.comparison.joining import Source, joined
from baselines.comparison.links import cases_of
from baselines.comparison.own_policies import user_rows
from baselines.comparison.planning import training_jobs
from baselines.comparison.processes import usable_cores
from baselines.comparison.running import finish, gather, resumed
from baselines.reports.pages import Page, page_named
from baselines.reports.report import report_files
from baselines.results.comparison import Comparison
from baselines.results.folder import Folder, locked
from baselines.results.formats.report_files import write_report_files
from baselines.results.published import published_boards
from baselines.user_code.policies import named_policies
from harq_env.inputs import (
    items,
    seed_value,
    whole,
)
from harq_env.kinds import kind_of
from harq_env.physics import sampling_name

MOST_SEEDS, MOST_PROCESSES = 1000, 1024


def compare(
    envs: Any = ("AckNack", "SoftFeedback"),
    algos: Any = None,
    seeds: Any = 1,
    *,
    track: str = "guided",
    first_seed: int = 0,
    steps: int | None = None,
    policies: Any = (),
    out: str | os.PathLike[str] = "results",
    jobs: int | None = None,
    scheduler: str | None = None,
    sampling: Any = None,
    shift: bool | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    measurement: Measurement | str | os.PathLike[str] | None = None,
    quiet: bool = False,
    style: str = "plain",
    **fields: Any,
) -> Comparison:
    """Score the baselines, trained agents and your own policies, and write a result folder.

    Runs that the folder already holds, with the same settings, are not repeated.

    Args:
        envs: Env ids; "all", which omits the scenarios; any of Link, LinkRange, Traffic and
            Scenario; or "my_file.py:MyScenario".
        algos: Any of "ppo", "a2c", "sac", "td3", "dqn" and "ppo_lagrangian", and your own:
            functions that take a `Task` and return a policy, or "NAME=file.py:function". A
            dictionary names them. None is the default of `train`. Empty, or "none", trains nothing.
        seeds: How many, or a list of them.
        track: "guided", "unpriced" or "unaided": the help that every algorithm gets, as in `train`.
        first_seed: Of those that `seeds` counts. Tune on other seeds than you report.
        steps: The budget of every run. None is the track's.
        shift, hyperparameters: As in `train`. The last are for every built-in algorithm, or like
            {"mine.lr": 0.01} for the one of that name. A list of values runs each as a row.
        policies: Your own, as {name: policy}, or as the specs that `--policy` takes.
        out: The result folder.
        jobs: How many runs at a time on this machine. None is one per core.
        scheduler: The address of a Dask scheduler to send the runs to.
        sampling: In place of the track's: "rare_event", "natural", or both. Natural agents are then
            named like ppo_natural, and ranked apart. A queue has "splitting" and "natural".
        measurement: Of a real code, or its file. Every policy is also scored on its held-out
            decodes. Given as `code` instead, it is the links' receiver as well.
        quiet: Whether to hide the progress and the notices.
        style: Of the report, as in `report`.
        fields: Any field of a Link, a Traffic or a Scenario, or argument of a budget, changed in
            every env. A number may be a list, and several lists give every combination.

    Example:
        >>> import baselines
        >>> done = baselines.compare("AckNack", "ppo", steps=2560, jobs=1, quiet=True)
        >>> (done.folder / "report.md").exists(), done.failures
        (True, {})
    """
    page = page_named(style)
    measured = None if measurement is None else read_measurement(measurement)
    if isinstance(fields.get("code"), Measurement | str | os.PathLike):
        own_code = read_measurement(fields["code"])
        fields["code"], measured = own_code.code, measured or own_code
    cases = cases_of(envs, fields, list(inspect.signature(compare).parameters)[:-1])
    if measured and measurement is not None:
        require_held_out(measured, cases)
    reachable = [case for case in cases if kind_of(case.link).feasible()]
    if not reachable:
        kind_of(cases[0].link).require_feasible()
    count = usable_cores() if jobs is None else whole("jobs", jobs, 1, MOST_PROCESSES)
    given = track_named(track)
    algorithms = None if algos is None else algorithms_of(algos, ALLOCATORS)
    tracks = [given.on(case.problem) for case in cases]
    names = [each.algo for each in tracks] if algorithms is None else [x.name for x in algorithms]
    asked = [] if sampling is None else [sampling_name(each) for each in items(sampling)]
    samplings: list[str] = list(dict.fromkeys(asked))
    settings: dict[str, Any] = {
        "algos": list(dict.fromkeys(names)),
        "track": given.name,
        "seeds": _seeds(seeds, first_seed),
        "sampling": samplings or sorted({each.sampling for each in tracks}),
    }
    training = training_jobs(
        reachable,
        algorithms,
        settings["seeds"],
        given,
        samplings=samplings,
        steps=steps,
        shift=shift,
        hyperparameters=hyperparameters,
    )
    own = named_policies(policies, [*ALLOCATORS, *(job.policy for job in training)])

    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        display = stack.enter_context(Display(quiet))
        folder = Folder(writable_folder(out), display.notice)
        stack.enter_context(folder.locked())
        rows = [row for name, policy in own.items() for row in user_rows(cases, name, policy)]
        training = [resumed(job, folder, display.notice) for job in training]
        training = [job._replace(result_folder=folder.path.absolute()) for job in training]
        work: list[Job] = [*map(BaselineJob, reachable), *training]
        errors = finish(work, folder, count, client, display)
        found = gather(cases, work, errors, rows, folder)
        by_case = found.by_case
        if measured:
            with display.working("held-out scores"):
                by_case = with_held_out(by_case, measured, own, folder, display.notice)
        comparison = Comparison(
            folder.path,
            by_case,
            found.references,
            failures=found.failures,
            settings=settings,
            versions=versions(),
        )
        folder.write(comparison, report_files(comparison, page))
    return comparison


def report(
    folder: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    quiet: bool = False,
    *,
    leaderboard: bool = False,
    out: str | os.PathLike[str] | None = None,
    style: str = "plain",
) -> Comparison:
    """Write the tables and figures of stored results anew. Nothing is trained or run.

    Args:
        folder: A result folder, or a list of them for a joint report. The first sets the problems,
            the track and the budget. Runs that do not match are left out, and `notes` names them.
        quiet: Whether to hide the notices.
        leaderboard: Whether to add our published runs.
        out: The folder to write. None is the result folder itself, or "joint" for a joint report.
        style: "plain", or "ieee" for figures and LaTeX tables that fit a two-column paper.

    Example:
        >>> import baselines
        >>> _ = baselines.compare("AckNack", algos=[], out="mine", jobs=1, quiet=True)
        >>> joint = baselines.report("mine", leaderboard=True, out="joint", quiet=True)
        >>> [row["seed"] for row in joint.rows if row["policy"] == "ppo"]
        [200, 201, 202, 203, 204]
    """
    page = page_named(style)
    folders = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    if not folders:
        raise ValueError("report got an empty list. Name at least one result folder.")
    sources = [Source(str(each.folder), each) for each in map(Comparison.load, folders)]
    if leaderboard:
        sources += [Source("the leaderboard", board) for board in published_boards()]
    first = sources[0].comparison
    in_place = out is None or Path(out).expanduser().resolve() == first.folder.resolve()
    with Display(quiet) as display:
        if len(folders) > 1 or leaderboard or not in_place:
            return _joint_report(sources, "joint" if out is None else out, display, page)
        with locked(writable_folder(first.folder), display.notice):
            write_report_files(first.folder, report_files(first, page), display.notice)
    return first


def _joint_report(
    sources: list[Source], out: str | os.PathLike[str], display: Display, page: Page
) -> Comparison:
    """Write a result folder that holds the sources' runs."""
    for name, source in sources:
        if Path(out).expanduser().resolve() == source.folder.resolve():
            raise ValueError(
                f"The joint report would replace the results in {name!r}, which it reads. Choose "
                "another folder with --out, or out=."
            )
    folder = Folder(writable_folder(out), display.notice)
    comparison = joined(sources, folder.path)
    with folder.locked():
        folder.copy_runs(comparison, [source.folder for _, source in sources])
        folder.write(comparison, report_files(comparison, page))
    return comparison


def _seeds(seeds: Any, first_seed: Any) -> list[int]:
    first = whole("first_seed", first_seed, 0, 2**31)
    if not np.ndim(seeds):
        return list(range(first, first + whole("seeds", seeds, 1, MOST_SEEDS)))
    if first:
        raise ValueError(f"first_seed={first} needs a count of seeds, and not a list. Give one.")
    whole("the number of seeds", len(seeds), 1, MOST_SEEDS)
    return list(dict.fromkeys(map(seed_value, seeds)))
