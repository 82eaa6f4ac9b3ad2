"""The built-in algorithms get nothing that a user's cannot have."""

import ast
import runpy
import shutil
from pathlib import Path

import pytest

import baselines
import harq_env
from baselines.sb3 import (
    algorithms,
    discrete,
    discrete_lagrangian,
    discrete_networks,
    discrete_trials,
    lagrangian,
)
from harq_env import Link

PUBLIC = {"baselines": baselines, "baselines.sb3": baselines.sb3, "harq_env": harq_env}
TASK_PAGE = (Path(__file__).parents[2] / "docs" / "algorithms.md").read_text(encoding="utf-8")
OWN_FILES = (discrete_networks.__name__, discrete_trials.__name__)  # of discrete_lagrangian


def private_names(source, own_files=()):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            ours = (x.name for x in node.names if x.name.split(".")[0] in PUBLIC)
            yield from (name for name in ours if name not in PUBLIC)
        elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PUBLIC:
            if node.module in own_files:
                continue
            public = getattr(PUBLIC.get(node.module), "__all__", ())
            yield from (alias.name for alias in node.names if alias.name not in public)
        elif isinstance(node, ast.Attribute):
            owner, name = ast.unparse(node.value), node.attr
            hidden = name.startswith("_") and owner != "self"
            unlisted = owner == "sb3" and name not in baselines.sb3.__all__
            undocumented = owner == "task" and f"`{name}" not in TASK_PAGE
            if hidden or unlisted or undocumented:
                yield name


@pytest.mark.parametrize(
    "module", [algorithms, lagrangian, discrete, discrete_networks, discrete_trials]
)
def test_they_use_public_names_only(module):
    assert list(private_names(Path(module.__file__).read_text(encoding="utf-8"))) == []


def test_the_discrete_lagrangian_uses_public_names_and_its_own_files_only():
    source = Path(discrete_lagrangian.__file__).read_text(encoding="utf-8")
    assert list(private_names(source, OWN_FILES)) == []


@pytest.mark.parametrize(
    "source",
    [
        "from harq_env.optimum import shadow_price",
        "import baselines.agents.task",
        "task._terms.outage_penalty",
        "sb3.rollout",
        "task.hint",
    ],
)
def test_a_private_name_is_found(source):
    assert list(private_names(source))


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "td3", "ppo_lagrangian"])
def test_a_copy_of_their_file_as_a_plugin_learns_the_same_agent(algo, tmp_path):
    link = Link(blocklengths=(20, 20), pathloss_to_noise=300, feedback="information")
    ours = baselines.train(link, algo, 1000, seed=3, shift=False)
    module, name = (lagrangian, []) if algo == "ppo_lagrangian" else (algorithms, [algo])
    learn = runpy.run_path(shutil.copy(module.__file__, tmp_path))["learn"]
    settings = ours.training["hyperparameters"]
    theirs = baselines.train(link, lambda task: learn(task, *name, settings), 1000, 3, shift=False)
    assert (theirs.score, theirs.curve) == (ours.score, ours.curve) and theirs.storable
