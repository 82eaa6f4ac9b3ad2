"""`harq train`."""

from pathlib import Path

from baselines.cli.app import app
from baselines.cli.flags import LinkFlags, Several, assignments, given_fields
from baselines.common.display import Display, say


@app.command(sort_key=2)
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
    with Display() as display, display.working("train"):
        from baselines.common.files import writable_file
        from baselines.comparison.links import cases_of
        from baselines.reports.tables.ranges import middle_of
        from baselines.reports.tables.scores import agent_table, curve_table
        from baselines.reports.tables.terminal import show_tables
        from baselines.training.settings import checked_settings
        from baselines.training.train import train as train_agent

        cases = cases_of(env, given_fields(link))
        case, *others = {case.problem: case for case in cases}.values()
        if others:
            raise ValueError(
                f"train takes one link, and these flags give {1 + len(others)}. "
                "Give each one value, or use harq compare."
            )
        recipe = checked_settings(
            case.problem, algo, steps, seed, sampling, shift, assignments(set)
        )
        path = writable_file(out or f"{case.run_slug}-{recipe.algo}-seed{recipe.seed}.zip")
        if path.exists() and not overwrite:
            raise FileExistsError(
                f"{str(path)!r} exists. Choose another --out, or add --overwrite."
            )
        agent = train_agent(
            case.problem,
            **recipe._asdict(),
            outage_penalty=outage_penalty,  # type: ignore[arg-type]
            tensorboard=tensorboard,
            progress=lambda share: display.progress(f"{recipe.algo} on {case.run_title}", share),
        )
        agent.save(path)
        show_tables([curve_table(agent), agent_table(middle_of(case), agent)])
    if case.within is not None:
        say("\nThat is the middle link of the range. harq compare scores the agent on test links.")
    say(f"\nSaved {path}")
