"""`harq compare` and `harq report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.cli.app import app
from baselines.cli.flags import (
    LinkFlags,
    Several,
    assignments,
    code_file,
    given_fields,
    setting_value,
)
from baselines.common.display import Display, say

if TYPE_CHECKING:
    from baselines.results.comparison import Comparison


@app.command(sort_key=3)
def compare(
    *,
    env: Several = None,
    algo: Several = None,
    track: str = "guided",
    seeds: str = "1",
    first_seed: str = "0",
    steps: str | None = None,
    policy: Several = None,
    out: Path = Path("results"),
    jobs: str | None = None,
    scheduler: str | None = None,
    sampling: Several = None,
    shift: bool | None = None,
    set: Several = None,
    measurement: Path | None = None,
    style: str = "plain",
    link: LinkFlags | None = None,
) -> int:
    """Train agents, score them beside the baselines, and write a report. Stored runs are reused.

    Args:
        env: The envs; all, which leaves out the scenarios; or my_file.py:MyScenario, which is
            run. The default is AckNack and SoftFeedback.
        algo: Any of ppo, a2c, sac, td3, dqn and ppo_lagrangian; your own, as NAME=file.py:function;
            or none. The default is ppo_lagrangian where no shift meets the target, and else ppo.
        track: The help that every algorithm gets. guided (the default): rare events, the
            outage's price and the shift. unpriced: only rare events. unaided: none.
        seeds: How many seeds each algorithm is trained with. The default is 1.
        first_seed: The default is 0. Tune on other seeds than you report.
        steps: Env steps for every run, in place of the track's.
        policy: Your own: a saved agent, an SB3 .zip, a power table, powers like 0.3,0.3,0.5,1,1,
            or my_policy.py:act. Put NAME= in front to name it. An SB3 or .py file's code is run.
        out: The result folder. The default is results.
        jobs: How many runs at a time. The default is one per core.
        scheduler: The address of a Dask scheduler to send the runs to.
        sampling: rare_event, natural, or both, in place of the track's. A queue has splitting.
        shift: Bring the outage to the target after training. On in the guided track alone.
        set: Hyperparameters to change, like learning_rate=1e-3 net_arch=128,128; or one
            algorithm's, like mine.lr=0.01. A list, like mine.lr=0.1,0.01, runs each as a row.
        measurement: A file from harq measure, on whose held-out decodes each policy is scored too.
            --code does that as well, and makes the policies for that code.
        style: Of the figures and the LaTeX tables: plain (the default), or ieee.
    """
    with Display() as display, display.working("compare"):
        from baselines import comparing
        from baselines.cli.specs import algorithm_specs, policy_specs
        from baselines.comparison.links import cases_of

        envs, fields = env or ["AckNack", "SoftFeedback"], given_fields(link)
        links = [case.link.base for case in cases_of(envs, fields)]
        # The library reads their text.
        numbers: dict[str, Any] = {"steps": steps, "jobs": jobs, "first_seed": first_seed}
        comparison = comparing.compare(
            envs,
            algorithm_specs(algo) if algo else None,
            seeds,
            policies=policy_specs(policy or [], links),
            out=out,
            scheduler=scheduler,
            sampling=" ".join(sampling) if sampling else None,
            track=track,
            shift=shift,
            hyperparameters={
                name: setting_value(name, text) if "." in name else text
                for name, text in assignments(set).items()
            },
            measurement=measurement,
            style=style,
            **numbers,
            **fields | code_file(link),
        )
        _show(comparison)
    return conclude(comparison)


@app.command(sort_key=4)
def report(
    *folders: Path, leaderboard: bool = False, out: Path | None = None, style: str = "plain"
) -> int:
    """Print the tables of result folders, and write their report anew. Nothing is trained.

    Args:
        folders: Folders that compare wrote. The default is results. Several give a joint report,
            of the runs that have the first folder's problems, track and budget.
        leaderboard: Add our published runs.
        out: The folder to write. The default is the folder itself, or joint for a joint report.
        style: plain (the default), or ieee: figures and LaTeX tables for a two-column paper.
    """
    with Display() as display, display.working("report"):
        from baselines import comparing

        comparison = comparing.report(
            folders or "results", leaderboard=leaderboard, out=out, style=style
        )
        _show(comparison)
    for note in comparison.notes:
        say(note)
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
