"""`harq train`."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.cli.app import app
from baselines.cli.flags import (
    LinkFlags,
    Several,
    assignments,
    given_fields,
    setting_value,
    warn_if_beyond_the_table,
)
from baselines.common.display import Display, say

if TYPE_CHECKING:
    from baselines import Agent


@app.command(sort_key=2)
def train(
    *,
    env: str = "AckNack",
    algo: str | None = None,
    track: str = "guided",
    steps: str | None = None,
    seed: str = "0",
    sampling: str | None = None,
    shift: bool | None = None,
    set: Several = None,
    outage_penalty: str | None = None,
    tensorboard: Path | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    link: LinkFlags | None = None,
) -> None:
    """Train one agent, print its learning curve and its score, and save it.

    Args:
        env: The env, or my_file.py:MyScenario, which is run. The default is AckNack.
        algo: ppo, a2c, sac, td3, dqn or ppo_lagrangian; or your own, as file.py:function, which is
            run. The default is ppo_lagrangian where no shift meets the target, and else ppo.
        track: The help that it gets. guided (the default): rare events, the outage's price and
            the shift. unpriced: only rare events. unaided: none.
        steps: Env steps to train for. The default suits the track and the algorithm.
        seed: The default is 0.
        sampling: rare_event or natural, in place of the track's. A queue has splitting.
        shift: Bring the outage to the target after training. On in the guided track alone.
        set: Hyperparameters to change, like learning_rate=1e-3 net_arch=128,128. Your own
            algorithm finds them in task.settings.
        outage_penalty: On the guided track. The default is the target's shadow price.
        tensorboard: A folder to write the learning curve to.
        out: The agent's file. The default is like AckNack-S23-ppo-seed0.zip.
        overwrite: Replace that file if it exists.
    """
    with Display() as display, display.working("train"), contextlib.ExitStack() as stack:
        from baselines.agents.tracks import track_named
        from baselines.common.files import writable_file
        from baselines.comparison.links import cases_of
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
        warn_if_beyond_the_table(link, [case])
        name, learn = _algorithm(algo or track_named(track).on(case.problem).algo, stack)
        given: dict[str, Any] = {"steps": steps, "seed": seed, "sampling": sampling, "shift": shift}
        changes = {key.removeprefix(f"{name}."): text for key, text in assignments(set).items()}
        given["hyperparameters"] = {
            key: setting_value(key, text) if callable(learn) else text
            for key, text in changes.items()
        }
        settings = checked_settings(case.problem, learn, track, **given)
        words = [case.run_slug, name, *([] if settings.track == "guided" else [settings.track])]
        path = writable_file(
            out or re.sub(r"[^\w.-]", "-", f"{'-'.join(words)}-seed{settings.seed}.zip")
        )
        if path.exists() and not overwrite:
            raise FileExistsError(
                f"{str(path)!r} exists. Choose another --out, or add --overwrite."
            )
        with _errors_placed(name):
            agent = train_agent(
                case.problem,
                learn,
                track=track,
                **given,
                outage_penalty=outage_penalty,  # type: ignore[arg-type]
                tensorboard=tensorboard,
                progress=lambda share: display.progress(f"{name} on {case.run_title}", share),
            )
        _save(agent, path)
        show_tables([curve_table(agent), agent_table(case.middle, agent)])
    if case != case.middle:
        say("\nThat is the middle link of the range. harq compare scores the agent on test links.")
    pickled = (
        "" if agent.storable else ". It is not a plain network, so only compare --policy opens it."
    )
    say(f"\nSaved {path}{pickled}")


def _algorithm(spec: str, stack: contextlib.ExitStack) -> tuple[str, Any]:
    """Its name, and what `train` takes for it. A plug-in stays loaded while the stack is open."""
    from baselines.comparison.algorithms import algorithms_of

    found = algorithms_of(spec, ())
    if len(found) != 1:
        raise ValueError(f"train takes one algorithm, not {spec!r}. Name one, or use harq compare.")
    name, learner = found[0]
    return name, learner if isinstance(learner, str) else stack.enter_context(learner.running())[0]


@contextlib.contextmanager
def _errors_placed(name: str) -> Iterator[None]:
    """Report an error of the user's own function with its file and line."""
    from baselines.user_code.sources import cause_of, users_line

    try:
        yield
    except Exception as error:
        if users_line(error) is None and not isinstance(error, TypeError):
            raise
        raise ValueError(f"{name} failed. {cause_of(error)}") from error


def _save(agent: "Agent", path: Path) -> None:
    """A policy that is not a plain network is stored as a run without rows."""
    from baselines.common.files import write_atomically
    from baselines.results.formats.documents import document_bytes
    from baselines.user_code.run_files import run_bytes

    if agent.storable:
        agent.save(path)
    else:
        write_atomically(path, run_bytes(agent, document_bytes({"rows": []})))
