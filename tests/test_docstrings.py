"""Each public name has an example in its docstring, and the example's output is true."""

import doctest
import inspect
from importlib import import_module

import pytest

PUBLIC = [
    (package, name)
    for package in ("harq_env", "baselines", "baselines.sb3")
    for name in import_module(package).__all__
    if name != "sb3"
]


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(("package", "name"), PUBLIC)
def test_a_public_names_example_runs_as_shown(package, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(import_module(package), name))
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    assert result.attempted and not result.failed
