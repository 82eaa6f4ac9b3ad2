"""Each folder uses only those below it, and is entered through its __init__.py."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ["physics", "episodes", "policies", "lattice", "scoring", "optimum"]  # from the bottom up
# "" is the package itself
ABOVE_THEM = {
    "",
    "batch",
    "settings",
    "old_names",
    "env",
    "vector_env",
    "evaluation",
    "calibration",
}


def layer(module):
    part = [*module.split("."), ""][1]
    if part in ABOVE_THEM:
        return len(FOLDERS) + 1
    return FOLDERS.index(part) + 1 if part in FOLDERS else 0


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                path = ROOT.joinpath(*name.split("."))
                is_module = alias.name.islower() and (
                    path.is_dir() or path.with_suffix(".py").exists()
                )
                yield name if is_module else node.module


def breaches(module, source):
    in_env = module.split(".")[0] == "harq_env"
    for name in imports(source):
        package, *inner = name.split(".")
        if package == "baselines" and in_env:
            yield name
        elif package == "harq_env":
            from_outside = not in_env or layer(module) != layer(name)
            if (in_env and layer(name) > layer(module)) or (from_outside and len(inner) > 1):
                yield name


def test_the_source_keeps_to_its_layers():
    found = {}
    for path in [*ROOT.glob("harq_env/**/*.py"), *ROOT.glob("baselines/**/*.py")]:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found[module] = list(breaches(module, path.read_text(encoding="utf-8")))
    assert len(found) > 100
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("harq_env.physics.round", "from harq_env.episodes import Layout"),
        ("harq_env.link", "def f():\n    from harq_env import optimum"),
        ("harq_env.scoring.exact", "from harq_env import evaluate"),
        ("harq_env.optimum.best", "from harq_env.lattice.cells import Lattice"),
        ("harq_env.env", "import baselines"),
        ("baselines.comparing", "from harq_env.scoring import exact"),
    ],
)
def test_a_breach_is_found(module, source):
    assert list(breaches(module, source))
