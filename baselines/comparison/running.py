"""Run the jobs that a result folder lacks, and gather their rows."""

import contextlib
from typing import Any

from baselines.comparison import cluster
from baselines.comparison.cases import Case
from baselines.comparison.folder import Folder
from baselines.comparison.jobs import Job, TrainingJob
from baselines.comparison.processes import run_locally
from baselines.comparison.reference import measured
from baselines.comparison.results import Comparison
from baselines.comparison.rows import Row
from baselines.display import Display
from harq_env import InfeasibleError
from harq_env.optimum import require_feasible


def finish(
    work: list[Job], folder: Folder, count: int, client: Any, display: Display
) -> tuple[dict[str, Any], dict[str, str]]:
    """Read or run every job. Return the results and the errors, by the job's file."""
    done = {job.file: result for job in work if (result := folder.stored(job)) is not None}
    missing, failures = [job for job in work if job.file not in done], {}
    folder.mention_other_runs(work)
    if done:
        display.notice(f"Reusing {len(done)} of {len(work)} runs from {folder.path}.")
    display.expect(len(missing))
    outcomes: Any = (
        run_locally(missing, count, lambda job, share: display.progress(job.title, share))
        if client is None
        else cluster.run_on_cluster(missing, client, display.notice)
    )
    with contextlib.closing(outcomes):
        for job, outcome in outcomes:
            if outcome.content is None:
                failures[job.file] = outcome.error
            else:
                done[job.file] = folder.store(job, outcome.content)
            display.finished(job.title, outcome.error)
            for warning in outcome.warnings:
                display.notice(f"{job.title}: {warning}")
    return done, failures


def assemble(
    cases: list[Case],
    work: list[Job],
    done: dict[str, Any],
    failures: dict[str, str],
    own_rows: list[Row],
    folder: Folder,
    settings: dict[str, Any],
) -> Comparison:
    rows, references = [], {}
    for case in cases:
        here: list[Row] = []
        try:
            require_feasible(case.link)
        except InfeasibleError as error:
            here.append(Row(case=case, policy="max_power", kind="baseline", note=str(error)))
        for job in (job for job in work if job.case == case):
            result = done.get(job.file)
            if isinstance(job, TrainingJob):
                found: dict[str, Any] = (
                    {"score": result.score, "agent": result, "file": job.file}
                    if result
                    else {"note": "a run failed"}
                )
                seed = job.recipe.seed
                here.append(Row(case=case, policy=job.policy, kind="agent", seed=seed, **found))
            elif result:
                references[case] = result
                here += result.rows
        here += [row for row in own_rows if row.case == case]
        rows += measured(here, references[case].optimal_energy if case in references else None)
    errors = {job.title: failures[job.file] for job in work if job.file in failures}
    return Comparison(folder.path, errors, cases, rows, references, settings)
