"""`harq export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.cli.app import app
from baselines.cli.flags import LinkFlags, given_fields
from baselines.common.display import Display, say

if TYPE_CHECKING:
    from harq_env.problem import Problem


@app.command(sort_key=4.5)
def export(
    policy: str,
    /,
    *,
    out: Path,
    step: str | None = None,
    bins: str | None = None,
    env: str | None = None,
    overwrite: bool = False,
    link: LinkFlags | None = None,
) -> None:
    """Write a policy for a device: an agent as ONNX, or any policy as a table of powers.

    Args:
        policy: A saved agent. For a table also a baseline's name, like best_adaptive, or anything
            that compare --policy takes. The code in an SB3, pickled or .py file is then run.
        out: policy.onnx for a graph, or table.csv for a table.
        step: Of a table's powers, which lie whole steps under the cap. The default is 1 dB.
        bins: A table's bins of the missing information. The default is 8.
        env: The link that a table is for. The default is the policy's own.
        overwrite: Replace the file if it exists.
    """
    form = out.suffix.lower()
    if form not in (".onnx", ".csv"):
        raise ValueError(
            f"--out {str(out)!r} names no format. End it in .onnx for a graph, or .csv for a table."
        )
    if out.expanduser().is_file() and not overwrite:
        raise FileExistsError(f"{str(out)!r} exists. Choose another --out, or add --overwrite.")
    with Display() as display, display.working("export"):
        fields = given_fields(link)
        grid = {name: x for name, x in {"step": step, "bins": bins}.items() if x is not None}
        if form == ".csv":
            summary = _write_table(policy, out, env, fields, grid)
        elif unused := [*grid, *([] if env is None else ["env"]), *fields]:
            raise ValueError(
                f"--{unused[0].replace('_', '-')} is for a power table, and an ONNX graph is the "
                "agent as it is, on its own link. Leave it out, or give --out table.csv."
            )
        else:
            summary = _write_graph(policy, out)
    say(f"{summary}\nSaved {out}")


def _write_graph(file: str, out: Path) -> str:
    from baselines.agents.agent import Agent
    from baselines.allocators import ALLOCATORS
    from baselines.export.onnx_files import ONLY_NETWORKS, export_onnx
    from baselines.user_code.policies import is_another_policy

    if file in ALLOCATORS or is_another_policy(file):
        raise ValueError(f"{file!r} holds no agent's network. {ONLY_NETWORKS}")
    agent = Agent.load(file)
    export_onnx(agent, out)
    import onnx  # the export has said how to get it, if it is missing

    outputs = ", ".join(output.name for output in onnx.load(out.expanduser()).graph.output)
    return f"{agent}\nThe graph's outputs are {outputs}."


def _write_table(
    spec: str, out: Path, env: str | None, fields: dict[str, Any], grid: dict[str, str]
) -> str:
    from baselines.allocators import ALLOCATORS
    from baselines.export.table import model_for_a_table, power_table, require_one_bin
    from baselines.user_code.policies import UserPolicy, are_powers, named_policies
    from harq_env import Schedule, evaluate

    own = UserPolicy(None) if spec in ALLOCATORS else named_policies({"own": spec}, [])["own"]
    model = model_for_a_table(_problem(own.policy, env, fields))
    link = model.link
    if link.feedback == "ack":
        require_one_bin(grid.get("bins", 1))
    policy = ALLOCATORS[spec](link) if spec in ALLOCATORS else own.policy
    policy = Schedule(link, policy) if are_powers(policy) else policy
    with own.surroundings:
        table = power_table(link, policy, **grid)
        table.save(out)
        lines = [str(table), f"The table:  {table.score}"]
        if model.why_not_exact(model.runner(policy)) is None:  # a simulation could take minutes
            lines.append(f"The policy: {evaluate(link, policy)}")
    return "\n".join(lines)


def _problem(policy: Any, env: str | None, fields: dict[str, Any]) -> "Problem":
    """The env, or else the policy's own problem, with these fields changed."""
    from baselines.comparison.links import cases_of
    from harq_env.policies import with_its_problem

    own = with_its_problem(policy)[1]
    if own is None and env is None:
        raise ValueError("This policy does not say which link it is for. Add --env SoftFeedback.")
    if own is not None and env is None and not fields:
        return own
    problem, *others = {case.problem for case in cases_of(own if env is None else env, fields)}
    if others:
        raise ValueError(
            f"A table is for one link, and these flags give {1 + len(others)}. Give each one value."
        )
    return problem
