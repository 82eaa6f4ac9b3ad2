"""What a run loads is noted, however it loads it, and a change to any of it is found."""

import sys

import pytest

from baselines.comparison.algorithms import algorithms_of

pytestmark = pytest.mark.slow

SOURCE = """\
import importlib, json, pathlib
import numpy as np
HERE = pathlib.Path(__file__).parent

def learn(task):
    import plain
    importlib.import_module("by_" + "name")
    json.loads((HERE / "settings.json").read_text())
    np.loadtxt("in_the_working_folder.txt")
    calls = HERE / "calls"
    calls.write_text(calls.read_text() + "1")
    if task:
        import unused
"""
LOADED = ["mine/plain.py", "mine/by_name.py", "mine/settings.json", "in_the_working_folder.txt"]
OTHERS = ["mine/unused.py", "mine/calls"]


def plugin(folder="mine"):
    return algorithms_of(f"{folder}/algo.py:learn", [])[0].learner


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    (tmp_path / "mine").mkdir()
    for name in LOADED + OTHERS:
        (tmp_path / name).write_text("1")
    (tmp_path / "mine" / "algo.py").write_text(SOURCE)
    with plugin().running() as (learn, loaded):
        learn(None)
        return loaded.record()


@pytest.mark.parametrize("name", LOADED + OTHERS)
def test_an_edit_counts_if_the_run_loaded_that_file_and_did_not_write_it(record, tmp_path, name):
    (tmp_path / name).write_text("2")
    assert len(plugin().loaded.changed_since(record)) == (name in LOADED)


def test_the_algorithms_folder_may_move_but_a_file_may_not_vanish(record, tmp_path):
    (tmp_path / "mine").rename(tmp_path / "moved")
    assert plugin("moved").loaded.changed_since(record) == []
    (tmp_path / "moved" / "settings.json").unlink()
    assert plugin("moved").loaded.changed_since(record) == ["settings.json"]
