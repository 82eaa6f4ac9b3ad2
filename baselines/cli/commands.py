"""The subcommands. Each parses, calls the library and shows the result."""

from pathlib import Path

from cyclopts import App, Parameter

from baselines.cli.flags import LinkFlags, Several, assignments, joined, link_fields, policy_specs
from baselines.versions import versions

app = App(
    name="harq",
    help="Power control for IR-HARQ with short packets: allocators, agents and their true scores.",
    version=lambda: versions()["harq-env"],
    default_parameter=Parameter(show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)


@app.command
def solve(*, env: Several = None, link: LinkFlags | None = None) -> None:
    """Print each allocator's powers, true energy and true outage.

    Args:
        env: The envs to solve. The default is AckNack, the paper's setting.
    """
    from baselines.comparison.cases import cases_of
    from baselines.comparison.reference import baseline_rows
    from baselines.comparison.rows import summaries
    from baselines.display import show_table
    from baselines.reports.tables import heading, powers_table, summary_table

    for case in cases_of(joined(env or "AckNack"), link_fields(link)):
        rows = baseline_rows(case)
        show_table(heading(case), summary_table(summaries(rows)))
        show_table("Powers by round", powers_table(rows))


@app.command
def train(
    *,
    env: str = "AckNack",
    algo: str = "ppo",
    steps: str | None = None,
    seed: str = "0",
    sampling: str = "rare_event",
    shift: bool = True,
    set: Several = None,
    outage_penalty: str | None = None,
    tensorboard: Path | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    link: LinkFlags | None = None,
) -> None:
    """Train one agent, print its learning curve and its score, and save it.

    Args:
        env: The env. The default is AckNack.
        algo: ppo (the default), a2c, sac or td3.
        steps: Env steps to train for. The default suits the algorithm.
        seed: The default is 0.
        sampling: rare_event (the default) or natural.
        shift: Shift the action after training, to bring the outage to the target. On by default.
        set: Hyperparameters to change, like learning_rate=1e-3 net_arch=128,128.
        outage_penalty: The default is the target's shadow price.
        tensorboard: A folder to write the learning curve to.
        out: The agent's file. The default is like AckNack-S23-ppo-seed0.zip.
        overwrite: Replace that file if it exists.
    """
    from baselines.agents import training
    from baselines.agents.recipe import checked_recipe
    from baselines.comparison.cases import Case
    from baselines.display import Display, say, show_table
    from baselines.files import writable_file
    from baselines.reports.tables import agent_table, curve_table, heading
    from harq_env import Link
    from harq_env.registry import full_id

    case = Case(full_id(env), Link.from_id(env, **link_fields(link)))
    recipe = checked_recipe(case.link, algo, steps, seed, sampling, shift, assignments(set))
    path = writable_file(out or f"{case.slug}-{recipe.algo}-seed{recipe.seed}.zip")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{str(path)!r} exists. Choose another --out, or add --overwrite.")
    with Display() as display:
        agent = training.train(
            case.link,
            **recipe._asdict(),
            outage_penalty=outage_penalty,  # type: ignore[arg-type]
            tensorboard=tensorboard,
            progress=lambda share: display.progress(f"{recipe.algo} on {case.title}", share),
        )
    agent.save(path)
    show_table("Learning curve", curve_table(agent))
    show_table(heading(case), agent_table(case, agent))
    say(f"\nSaved {path}")


@app.command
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
    link: LinkFlags | None = None,
) -> int:
    """Train agents, score them beside the baselines, and write a report. It resumes where it was.

    Args:
        env: The envs. The default is AckNack and SoftFeedback.
        algo: Any of ppo (the default), a2c, sac and td3; or none.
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
    """
    from baselines import comparing
    from baselines.display import say, show_table
    from baselines.reports.report import tables_of
    from baselines.reports.tables import heading

    lists = {"envs": env, "algos": algo, "sampling": sampling}
    arguments = link_fields(link)
    arguments |= {name: joined(words) for name, words in lists.items() if words}
    arguments |= {"seeds": seeds, "steps": steps, "jobs": jobs, "scheduler": scheduler}
    comparison = comparing.compare(
        policies=policy_specs(policy),
        out=out,
        shift=shift,
        hyperparameters=assignments(set),
        **arguments,
    )
    for case, table in tables_of(comparison).items():
        show_table(heading(case), table)
    say(f"\nThe report, with its figures, is {comparison.folder / 'report.md'}")
    for run, error in comparison.failures.items():
        say(f"Failed: {run}. {error}", error=True)
    return 1 if comparison.failures else 0


@app.command
def paper(*, out: Path = Path("paper")) -> None:
    """Reproduce the paper's four result figures, with their data as CSV.

    Args:
        out: The folder. The default is paper.
    """
    from baselines.display import say
    from baselines.files import writable_folder
    from baselines.paper.data import findings, paper_data
    from baselines.paper.figures import write_paper

    folder = writable_folder(out)
    data = paper_data()
    write_paper(data, folder)
    say("\n".join([*findings(data), f"The figures and their data are in {folder}"]))
