"""Each folder uses only what is below it, and no modules import each other in a circle.

A folder of harq_env is entered through its __init__.py: `from harq_env.inputs import X`, where X
is a name or, within harq_env, one of the folder's modules. The folders of baselines list no names,
so that a command loads only what it needs.
"""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the bottom up. Those in one string may use each other, and "" is the package itself.
LAYERS = {
    "harq_env": [
        "inputs user_code waits model_use",
        "goal problem link link_range traffic registry making "
        "slots scenario scenario_checks frozen_scenario markov",
        "physics",
        "episodes",
        "policies",
        "lattice",
        "scoring",
        "optimum",
        "chains",
        "kinds",
    ],
    "baselines": [
        "common",
        "allocators",
        "kinds",
        "agents",
        "export",
        "sb3",
        "training",
        "user_code",
        "codes",
        "results",
        "comparison",
        "reports",
        "paper comparing",
        "cli",
    ],
}
# Imports that only a type checker follows are no dependency. This one is, from inside a function.
EXCEPTIONS = {("harq_env.problem", "harq_env.kinds")}  # in auto_reference


def is_package(name):
    return ROOT.joinpath(*name.split("."), "__init__.py").exists()


def is_module(name):
    return is_package(name) or ROOT.joinpath(*name.split(".")).with_suffix(".py").exists()


def height(module):
    """Loose files that no layer lists are what users call, and lie on top."""
    package, part = [*module.split("."), ""][:2]
    layers = [layer.split() for layer in LAYERS[package]]
    level = next((n for n, layer in enumerate(layers) if part in layer), len(layers))
    return list(LAYERS).index(package), level


def statements(node):
    """Every import that can run."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from statements(child)


def imports(source):
    """For each import of ours: the module that the statement names, and the one that it loads."""
    for node in statements(ast.parse(source)):
        for alias in node.names:
            named = loaded = alias.name
            if isinstance(node, ast.ImportFrom):
                assert not node.level, "imports are absolute"
                named = loaded = node.module
                if alias.name.islower() and is_module(f"{named}.{alias.name}"):
                    loaded = f"{named}.{alias.name}"
            if named.partition(".")[0] in LAYERS:
                yield named, loaded


def goes_round_a_door(module, name):
    """Whether the name lies inside a folder of harq_env that the module is not in."""
    folder = name.rpartition(".")[0]
    return folder.startswith("harq_env.") and not f"{module}.".startswith(f"{folder}.")


def breaches(module, source):
    for named, loaded in imports(source):
        entered = named if module.startswith("harq_env") else loaded
        upward = height(loaded) > height(module) and (module, loaded) not in EXCEPTIONS
        if upward or goes_round_a_door(module, entered):
            yield loaded


@pytest.fixture(scope="module")
def sources():
    paths = [path for package in LAYERS for path in ROOT.glob(f"{package}/**/*.py")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths]
    assert len(paths) > 100
    return {
        name.removesuffix(".__init__"): path.read_text(encoding="utf-8")
        for name, path in zip(names, paths, strict=True)
    }


@pytest.mark.slow
def test_the_source_keeps_to_its_layers(sources):
    found = {module: list(breaches(module, source)) for module, source in sources.items()}
    assert {module: names for module, names in found.items() if names} == {}


def test_every_folder_has_a_layer(sources):
    for module in filter(is_package, sources):
        package, *inner = module.split(".")
        assert not inner or inner[0] in [*" ".join(LAYERS[package]).split(), "scenarios"]


@pytest.mark.slow
def test_no_modules_import_each_other_in_a_circle(sources):
    needs = {
        module: {name for _, name in imports(source) if (module, name) not in EXCEPTIONS} - {module}
        for module, source in sources.items()
    }
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(sources)


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("harq_env.physics.round", "from harq_env.episodes import Layout"),
        ("harq_env.link_range", "def f():\n    from harq_env import optimum"),
        ("harq_env.inputs.units", "from harq_env.link import Link"),
        ("harq_env.scoring.exact", "from harq_env import evaluate"),
        ("harq_env.optimum.best", "from harq_env.lattice.cells import Lattice"),
        ("harq_env.policies.fitting", "from harq_env.policies.wrappers.chain import Chain"),
        ("harq_env.env", "import baselines"),
        ("baselines.comparing", "from harq_env.inputs import units"),
        ("baselines.codes.workers", "from baselines.comparison.jobs import Job"),
        ("baselines.agents.task", "def f():\n    from baselines.sb3 import algorithms"),
    ],
)
def test_a_breach_is_found(module, source):
    assert list(breaches(module, source))
