"""`harq compare` and `harq report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.cli.app import app
from baselines.cli.flags import LinkFlags, Several, assignments, code_file, given_fields
from baselines.common.display import Display, say

if TYPE_CHECKING:
    from baselines.results.comparison import Comparison


@app.command(sort_key=3)
def compare(
    *,
    env: Several = None,
    algo: Several = None,
    seeds: str = "1",
    steps: str | None = None,
    policy: Several = None,
    out: Path = Path("results"),
    jobs: str | None = None,
    scheduler: str | None = None,
    sampling: Several = None,
    shift: bool = True,
    set: Several = None,
    measurement: Path | None = None,
    link: LinkFlags | None = None,
) -> int:
    """Train agents, score them beside the baselines, and write a report. It resumes where it was.

    Args:
        env: The envs, or all. The default is AckNack and SoftFeedback.
        algo: Any of ppo (the default), a2c, sac and td3; your own, as NAME=file.py:function;
            or none.
        seeds: N trains each agent with the seeds 0 to N-1. The default is 1.
        steps: Env steps for each run. The default suits the algorithm.
        policy: Your own: a saved agent, an SB3 .zip, powers like 0.3,0.3,0.5,1,1, or
            my_policy.py:act. Put NAME= in front to name it. An SB3 or .py file's code is run.
        out: The result folder. The default is results.
        jobs: How many runs at a time. The default is one per core.
        scheduler: The address of a Dask scheduler to send the runs to.
        sampling: rare_event (the default), natural, or both.
        shift: Shift the action after training, to bring the outage to the target. On by default.
        set: Hyperparameters to change, like learning_rate=1e-3 net_arch=128,128.
        measurement: A file from harq measure, on whose held-out decodes each policy is scored too.
            --code does that as well, and makes the policies for that code.
    """
    with Display() as display, display.working("compare"):
        from baselines import comparing
        from baselines.cli.specs import algorithm_specs, policy_specs
        from baselines.comparison.links import cases_of

        envs, fields = " ".join(env or ["AckNack", "SoftFeedback"]), given_fields(link)
        links = [case.link for case in cases_of(envs, fields)]
        numbers: dict[str, Any] = {"steps": steps, "jobs": jobs}  # the library reads their text
        comparison = comparing.compare(
            envs,
            algorithm_specs(algo or ["ppo"]),
            seeds,
            policies=policy_specs(policy or [], links),
            out=out,
            scheduler=scheduler,
            sampling=" ".join(sampling or ["rare_event"]),
            shift=shift,
            hyperparameters=assignments(set),
            measurement=measurement,
            **numbers,
            **fields | code_file(link),
        )
        _show(comparison)
    return conclude(comparison)


@app.command(sort_key=4)
def report(folder: Path = Path("results"), /) -> int:
    """Print a result folder's tables, and write its report anew. Nothing is trained.

    Args:
        folder: A folder that compare wrote. The default is results.
    """
    with Display() as display, display.working("report"):
        from baselines import comparing

        comparison = comparing.report(folder)
        _show(comparison)
    conclude(comparison)
    return 0


def conclude(comparison: "Comparison") -> int:
    """Say where the report is and which runs failed. Return the exit code."""
    say(f"\nThe report, with its figures, is {comparison.folder / 'report.md'}")
    for run, error in comparison.failures.items():
        say(f"Failed: {run}. {error}", error=True)
    return 1 if comparison.failures else 0


def _show(comparison: "Comparison") -> None:
    from baselines.reports.sections import tables_of
    from baselines.reports.tables.terminal import show_tables

    show_tables(tables_of(comparison))
