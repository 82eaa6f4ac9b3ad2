"""An agent as an ONNX file, which runs without Python."""

import json
import os
from importlib.util import find_spec
from typing import Any

from baselines.agents.agent import Agent, contents_of
from baselines.agents.network import ChoiceNetwork, NetworkPolicy
from baselines.common.files import writable_file, write_atomically
from baselines.common.records import score_record, versions
from baselines.export.graphs import choice_outputs, power_outputs
from baselines.kinds import kind_of
from harq_env.link import added_behaviour

ONNX_FORMAT = 1  # of the outputs and the metadata
ONLY_NETWORKS = (
    "Only an agent that is a plain network has an ONNX graph. Have your algorithm return a "
    "Stable-Baselines3 MlpPolicy model without wrappers, or a torch.nn.Sequential of Linear layers "
    "with Tanh or ReLU between them. Any other policy for a link can become a power table: use "
    "power_table, or --out table.csv."
)


def export_onnx(agent: Agent, path: str | os.PathLike[str]) -> None:
    """Write an agent as an ONNX graph, with its features, its scale and its shift inside.

    The input "observation" is float32, of shape (N, size). The outputs are "action", as
    `agent.predict` gives it, and "power", of shape (N,). A deadline adds "length".

    In a scenario, "action" is the action's number, drawn from the output "probabilities". There is
    a "power" only if the scenario's code shows that each action sends at one power.

    The metadata holds the "link" and the "score" as JSON. This needs the extra `onnx`.

    Args:
        agent: From `train` or `Agent.load`. Its policy must be a plain network.
        path: The file, which is replaced atomically.

    Example:
        >>> import baselines, onnx
        >>> from harq_env import Link
        >>> baselines.export_onnx(baselines.train(Link(), steps=2560), "policy.onnx")
        >>> [output.name for output in onnx.load("policy.onnx").graph.output]
        ['action', 'power']
    """
    if not isinstance(agent, Agent):
        raise TypeError(
            f"Expected an agent from train or Agent.load, got {agent!r:.80}. {ONLY_NETWORKS}"
        )
    if replaced := added_behaviour(agent.problem.base):
        raise ValueError(
            f"This agent's link is a subclass that replaces {replaced[0]}, and a graph cannot hold "
            "that code. Train on a Link whose fields have the same effect."
        )
    if find_spec("onnx") is None:
        raise ImportError(
            "Writing ONNX needs the package onnx. Run: pip install 'harq-env[onnx]' "
            "(in a checkout, pip install -e '.[onnx]')."
        )
    content = _model(agent).SerializeToString()
    write_atomically(writable_file(path), content)


def _model(agent: Agent) -> Any:
    from baselines.export.tracing import Graph  # it loads onnx

    contents, layout = contents_of(agent), kind_of(agent.problem).core.layout()
    policy, graph = contents.policy, Graph("observation", layout.size)
    metadata = {
        "format_version": str(ONNX_FORMAT),
        "link": json.dumps(agent.problem.to_dict()),
        "score": json.dumps(score_record(agent.score)),
        "observation": str(layout),
    }
    if isinstance(policy, ChoiceNetwork):
        outputs = choice_outputs(graph.input, policy.network, policy.link)
        metadata["actions"] = json.dumps(policy.link.shape.actions)
    elif isinstance(policy, NetworkPolicy):
        problem: Any = agent.problem
        outputs = power_outputs(graph.input, policy.network, problem, policy.link, contents.shift)
    else:
        raise ValueError(f"This agent's policy is a {type(policy).__name__}. {ONLY_NETWORKS}")
    if "power" in outputs:
        metadata["power_unit"] = "W" if agent.problem.base.bandwidth else "normalised"
    model = graph.model(outputs)
    model.producer_name, model.producer_version = "harq-env", versions()["harq-env"]
    for key, value in metadata.items():
        model.metadata_props.add(key=key, value=value)
    return model
