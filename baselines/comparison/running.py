"""Run the jobs that a result folder lacks, and gather their rows."""

import contextlib
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

from baselines.common.display import Display
from baselines.common.files import READ_ERRORS
from baselines.comparison import cluster
from baselines.comparison.jobs import BaselineJob, Job, TrainingJob
from baselines.comparison.processes import Outcome, run_locally
from baselines.comparison.references import with_gaps
from baselines.results.cases import Case
from baselines.results.folder import Folder
from baselines.results.rows import Reference, Row
from harq_env import InfeasibleError
from harq_env.kinds import kind_of


class Findings(NamedTuple):
    """Each link's rows and reference, and the error of each run that failed, by its title."""

    by_case: dict[Case, list[Row]]
    references: dict[Case, Reference]
    failures: dict[str, str]


def resumed(job: TrainingJob, folder: Folder, notice: Callable[[str], None]) -> TrainingJob:
    """The job, pointed at its stored run if it has one. A shifted run serves as unshifted."""
    job_itself = _up_to_date(job, folder, notice)
    if job.settings.shift or (folder.path / job_itself.file).exists():
        return job_itself
    reader = _up_to_date(job._replace(unshifting=True), folder, lambda text: None)
    return reader if folder.holds(reader) else job_itself


def _up_to_date(job: TrainingJob, folder: Folder, notice: Callable[[str], None]) -> TrainingJob:
    """The job under the first name that holds no run made with other modules or files.

    Such a run stays where it is, for the earlier reports, and for when the edit is undone.
    """
    changed: list[str] = []
    while job.plugin and (folder.path / job.file).exists():
        try:
            changes = job.changed_since(folder.path / job.file)
        except READ_ERRORS:  # the folder sets it aside
            return job
        if not changes:
            return job
        changed = changes
        job = job._replace(plugin=job.plugin._replace(revision=job.plugin.revision + 1))
    if changed:
        notice(f"{job.title} is run again. Changed since: {', '.join(changed):.200}.")
    return job


def finish(
    work: list[Job], folder: Folder, count: int, client: Any, display: Display
) -> dict[str, str]:
    """Run and store every job that the folder lacks. Return the errors, by the job's file."""
    distinct = {job.file: job for job in work}  # a built-in one may go by two names
    missing = [job for job in distinct.values() if not folder.holds(job)]
    folder.mention_other_runs(work)
    if len(missing) < len(distinct):
        reused = len(distinct) - len(missing)
        display.notice(f"Reusing {reused} of {len(distinct)} runs from {folder.path}.")
    display.expect(len(missing))
    errors = {}
    with contextlib.closing(_outcomes(missing, count, client, display)) as outcomes:
        for job, outcome in outcomes:
            if outcome.content is None:
                errors[job.file] = outcome.error
            else:
                folder.store(job, outcome.content)
            display.finished(job.title, outcome.error)
            if outcome.log.strip():
                log = folder.store_log(job, outcome.log)
                display.notice(f"What it printed is in {log}.")
            for warning in outcome.warnings:
                display.notice(f"{job.title}: {warning}")
    return errors


def gather(
    cases: list[Case], work: list[Job], errors: dict[str, str], own_rows: list[Row], folder: Folder
) -> Findings:
    """Read the stored runs, and set each link's rows against its optimum and its GP."""
    found = Findings({case: _why_out_of_reach(case) for case in cases}, {}, {})
    rows: list[Row] = []
    for job in work:
        error = errors.get(job.file)
        try:
            if error is None and isinstance(job, BaselineJob):
                found.references[job.case] = job.read(folder.path / job.file)
                rows += found.references[job.case].rows
            elif error is None and isinstance(job, TrainingJob):
                rows += job.read(folder.path / job.file)
        except READ_ERRORS as damage:
            error = f"Its file {job.file} cannot be read: {damage}."
        if error is not None:
            found.failures[job.title] = error
            rows += job.failed()
    for row in rows + own_rows:
        if row.kind != "baseline" and any(
            x.kind == "baseline" and x.policy == row.policy for x in found.by_case[row.case]
        ):
            raise ValueError(
                f"The name {row.policy!r} is also that of a baseline on {row.case.title}. Give "
                "your algorithm or policy another: NAME=SPEC."
            )
        found.by_case[row.case].append(row)
    for case, here in found.by_case.items():
        reference = found.references.get(case)
        best, is_bound = (
            (reference.best_objective, reference.is_bound) if reference else (None, False)
        )
        found.by_case[case] = with_gaps(here, best, is_bound)
    return found


def _outcomes(
    jobs: list[Job], count: int, client: Any, display: Display
) -> Generator[tuple[Job, Outcome]]:
    if client is None:
        yield from run_locally(jobs, count, lambda job, share: display.progress(job.title, share))
    else:
        yield from cluster.run_on_cluster(jobs, client, display.notice)


def _why_out_of_reach(case: Case) -> list[Row]:
    """A row that says so, if no policy can meet the link's target."""
    try:
        kind_of(case.link).require_feasible()
    except InfeasibleError as error:
        return [Row(case=case, policy="max_power", kind="baseline", note=str(error))]
    return []
