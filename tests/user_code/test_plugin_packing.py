"""What counts as an edit to a user's algorithm, and how one may be named."""

import codecs
import functools
import os
import pickle
import subprocess
import sys
import threading
import types

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from baselines.comparison.algorithms import algorithms_of
from baselines.user_code.pickling import reduced_model
from baselines.user_code.plugins import live_plugin
from baselines.user_code.sources import cause_of
from harq_env.user_code import ByValue

CELL = """
import dataclasses, functools
import numpy as np
RATE, NAMES, steps = 0.1, {"a", "b", "c", "d"}, 5
WEIGHTS = np.arange(3000.0)

@dataclasses.dataclass
class Settings:
    width: int = 64

    @property
    def depth(self):
        return 2

    @functools.cached_property
    def size(self):
        return self.width * self.depth

    @staticmethod
    def noise():
        return 0.3

@functools.lru_cache
def helper(scale=7):
    return scale + 11

def learn(task):
    return [RATE * helper() for name in NAMES], WEIGHTS, Settings(), task.steps, learn
"""


def cell_fingerprint(source, file="<cell 1>"):
    namespace = {"__name__": "__main__"}
    exec(compile(source, file, "exec"), namespace)
    return live_plugin(namespace["learn"]).fingerprint


def fingerprint(spec):
    return algorithms_of(spec, [])[0].learner.code_digest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def learn(task):\n    pass\nother = learn\nnumber = 1\n")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.1,", "0.2,"),
        ('"d"', '"e"'),
        ("3000.0)", "3000.0)\nWEIGHTS[1500] = 0"),
        ("64", "32"),
        ("return 2", "return 3"),
        ("0.3", "0.4"),
        ("scale=7", "scale=8"),
        ("+ 11", "- 11"),
        ("RATE * helper", "RATE / helper"),
    ],
)
def test_an_edit_to_anything_that_a_function_uses_changes_its_fingerprint(old, new):
    assert old in CELL and cell_fingerprint(CELL.replace(old, new)) != cell_fingerprint(CELL)


def test_a_function_keeps_its_fingerprint_in_another_cell_among_other_values():
    moved = "unrelated = object()\n\n" + CELL.replace("}, 5", "}, 6")
    assert cell_fingerprint(moved, "<cell 9>") == cell_fingerprint(CELL)


def test_a_cells_function_runs_from_its_pickle_alone():
    namespace = {"__name__": "__main__"}
    exec(CELL, namespace)
    learn = live_plugin(namespace["learn"]).unpack()
    rates, _, settings, steps, _ = learn(types.SimpleNamespace(steps=9))
    assert (rates[0], settings.size, steps) == (pytest.approx(1.8), 128, 9)


def test_an_error_in_a_scripts_function_names_the_script():
    namespace = {"__name__": "__main__"}
    exec(compile("\ndef learn(task):\n    return 1 / task", "study.py", "exec"), namespace)
    with pytest.raises(ZeroDivisionError) as caught:
        live_plugin(namespace["learn"]).unpack()(0)
    assert cause_of(caught.value).endswith("(study.py, line 3, in learn)")


@pytest.mark.slow
def test_a_function_keeps_its_fingerprint_in_another_process():
    script = f"{CELL}\nfrom baselines.user_code.plugins import live_plugin\n"
    script += "print(live_plugin(learn).fingerprint)"
    environment = {**os.environ, "PYTHONHASHSEED": "123"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == cell_fingerprint(CELL)


@pytest.mark.slow
def test_closures_partials_and_weights_count_by_their_values():
    import torch

    def closing_over(value):
        return lambda task: value

    def network(seed):
        torch.manual_seed(seed)
        return closing_over(torch.nn.Linear(2, 2))

    def partial(rate):
        return functools.partial(lambda task, rate: rate, rate=rate)

    for make in (closing_over, partial, network):
        assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


@pytest.mark.slow
def test_partials_that_wear_their_functions_name_count_by_their_arguments():
    def learn(task, rate):
        return rate

    slow, fast = (functools.update_wrapper(functools.partial(learn, rate=x), learn) for x in (1, 2))
    assert fingerprint(slow) != fingerprint(fast)
    with pytest.raises(ValueError, match="'learn' is empty or taken"):
        algorithms_of([slow, fast], [])


def test_two_names_never_share_a_run(folder):
    first, second = algorithms_of("a=mine.py:learn b=mine.py:learn", [])
    assert first.learner.fingerprint != second.learner.fingerprint


def test_the_modules_that_a_file_or_a_function_may_import_travel_with_it(folder, monkeypatch):
    def learn(task):
        from parts import outer

        return outer

    (folder / "parts").mkdir()
    (folder / "parts" / "outer.py").write_text("from . import inner")
    (folder / "parts" / "inner.py").write_text("RATE = 1")
    (folder / "unused.py").write_text("RATE = 2")
    (folder / "mine.py").write_text("import numpy\ndef learn(task):\n    from parts import outer")
    (algorithm,) = algorithms_of("mine.py:learn", [])
    assert list(algorithm.learner.modules) == ["parts", "parts.inner", "parts.outer"]
    monkeypatch.syspath_prepend(folder)
    assert live_plugin(learn).modules.keys() >= algorithm.learner.modules.keys()


def test_a_file_that_parses_its_arguments_on_import_sees_none_of_ours(folder, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["harq", "compare", "--rate", "5", "--seeds", "3"])
    (folder / "mine.py").write_text(
        "import argparse\nparser = argparse.ArgumentParser()\n"
        "parser.add_argument('--rate', default=0.1)\nRATE = parser.parse_args().rate\n"
        "assert RATE == 0.1\ndef learn(task): pass"
    )
    assert algorithms_of("mine.py:learn", [])[0].name == "mine" and sys.argv[0] == "harq"


def test_a_setting_assigned_in_an_imported_module_reaches_the_run(folder, monkeypatch):
    (folder / "tuned.py").write_text("RATE = 1\ndef learn(task):\n    return RATE")
    monkeypatch.syspath_prepend(folder)
    import tuned

    first, tuned.RATE = live_plugin(tuned.learn), 2
    second, tuned.RATE = live_plugin(tuned.learn), threading.Lock()
    assert first.fingerprint != second.fingerprint and second.unpack()(None) == 2
    with pytest.warns(UserWarning, match="imports tuned again"):
        live_plugin(tuned.learn)
    del sys.modules["tuned"]


def test_a_pickled_sb3_model_keeps_its_actions_and_leaves_its_env_behind():
    model = PPO("MlpPolicy", gym.make("harq/AckNack-v0"), seed=0)
    model.env.lock = threading.Lock()
    restored = pickle.loads(ByValue(set(), reduced_model).pickled([model]))[0]
    seen = model.env.reset()
    assert restored.predict(seen, deterministic=True) == model.predict(seen, deterministic=True)


def test_two_files_each_get_their_own_neighbour_of_one_name(folder):
    for side in "ab":
        (folder / side).mkdir()
        (folder / side / "tools.py").write_text(f"def {side}(task): pass")
        (folder / side / "mine.py").write_text(f"from tools import {side}")
    assert [each.name for each in algorithms_of("a/mine.py:a b/mine.py:b", [])] == ["a", "b"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    ],
)
def test_a_file_is_the_same_in_any_encoding_that_it_marks(folder, encode):
    text = "def learn(task):\n    return 'ε'\n"
    (folder / "a.py").write_bytes(text.encode()), (folder / "b.py").write_bytes(encode(text))
    assert fingerprint("a.py:learn") == fingerprint("b.py:learn")


@pytest.mark.parametrize("encoding", ["utf-16-le", "cp1252"])
def test_a_file_in_an_unmarked_encoding_is_refused_with_the_remedy(folder, encoding):
    (folder / "mine.py").write_bytes("\n\nlearn = 'é'".encode(encoding))
    with pytest.raises(ValueError, match=r"encoding of 'mine\.py'.*Save it as UTF-8"):
        algorithms_of("mine.py:learn", [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algos", "names"),
    [
        ("PPO, a2c ppo", ["ppo", "a2c"]),
        (["none"], []),
        ("ppo,x=mine.py:learn", ["ppo", "x"]),
        (["mine.py:learn", "mine.py:other", "mine.py:learn"], ["mine", "other"]),
        (["stock=ppo", "x=my dir=1/mine.py:learn"], ["stock", "x"]),
        (["my agent=mine.py:learn"], ["my agent"]),
        ({"a": "sac", "b": lambda task: None}, ["a", "b"]),
        (fingerprint, ["fingerprint"]),
    ],
)
def test_algorithms_can_be_named_in_every_natural_way(folder, algos, names):
    (folder / "my dir=1").mkdir()
    (folder / "my dir=1" / "mine.py").write_text("def learn(task): pass")
    assert [algorithm.name for algorithm in algorithms_of(algos, [])] == names


def holding_a_lock(lock):
    return lambda task: lock


@pytest.mark.parametrize(
    ("algos", "cause"),
    [
        ("pop", r"Did you mean 'ppo'.*NAME=my_file\.py:learn"),
        ("x=gone.py:learn", r"no file 'gone\.py'"),
        ("x=mine.py:lern", "Did you mean 'learn'"),
        ("x=mine.py", r"Write mine\.py:NAME"),
        ("x=mine.py:number", r"cannot be called as learn\(task\)"),
        ("ppo=mine.py:learn", "'ppo' is empty or taken"),
        ("gp_bound=mine.py:learn", "'gp_bound' is empty or taken"),
        ([lambda task: 1, lambda task: 2], "empty or taken"),
        (lambda env, steps: None, "missing a required argument: 'steps'"),
        (holding_a_lock(threading.Lock()), "cannot be sent.*lock"),
        (PPO, "PPO is a class"),
    ],
)
def test_an_algorithm_that_cannot_run_is_refused_with_the_remedy(folder, algos, cause):
    with pytest.raises((ValueError, TypeError, OSError), match=cause):
        algorithms_of(algos, ["gp_bound"])
