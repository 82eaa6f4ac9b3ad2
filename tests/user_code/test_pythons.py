"""Code that another version of Python pickled is refused before it runs."""

import platform
import sys

import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor

import baselines
from baselines.user_code.plugins import file_plugin, live_plugin
from baselines.user_code.policies import named_policies
from baselines.user_code.run_files import load_policy, run_bytes
from baselines.user_code.sources import SourceSpec
from harq_env import Link, evaluate
from harq_env.user_code.pythons import this_python

LINK = Link(blocklengths="2x20", pathloss_to_noise=1000)
REFUSAL = rf"only Python {this_python()} can run, and this is Python 3\.99\. Use Python"
TYPED = """
import dataclasses
from typing import TYPE_CHECKING
if TYPE_CHECKING:
    from baselines import Task
    from numpy import ndarray

@dataclasses.dataclass
class Policy:
    last: ndarray | None = None

    def __call__(self, seen: ndarray) -> ndarray:
        return 0 * seen[:, :1]

def learn(task: Task) -> Policy:
    def policy(seen: ndarray) -> ndarray:
        return Policy()(seen)
    return policy
"""


def move_to_another_python(monkeypatch):
    monkeypatch.setattr(platform, "python_version", lambda: "3.99.0")


def test_a_live_algorithm_is_refused_by_a_worker_with_another_python(monkeypatch):
    plugin = live_plugin(lambda task: 7)
    monkeypatch.setattr(
        platform, "python_version", lambda: f"{sys.version_info[0]}.{sys.version_info[1]}.99"
    )
    assert plugin.unpack()(None) == 7
    move_to_another_python(monkeypatch)
    with pytest.raises(ValueError, match=rf"{REFUSAL}.*my_file\.py:learn"):
        plugin.unpack()


def saved_model(path, **settings):
    model = PPO("MlpPolicy", baselines.sb3_vec_env(LINK, 1), seed=0, **settings)
    model.save(path)
    return model


@pytest.mark.slow
def test_a_model_acts_without_the_schedules_of_another_python(tmp_path, monkeypatch):
    model = saved_model(tmp_path / "model.zip", learning_rate=lambda remaining: 0.5)
    move_to_another_python(monkeypatch)
    ((loaded, _),) = named_policies([tmp_path / "model.zip"], []).values()
    assert loaded.lr_schedule(1) == 0 and evaluate(LINK, loaded) == evaluate(LINK, model)


@pytest.mark.slow
def test_a_model_whose_network_is_code_of_another_python_is_refused(tmp_path, monkeypatch):
    class Halved(FlattenExtractor):
        def forward(self, observations):
            return observations / 2

    saved_model(tmp_path / "model.zip", policy_kwargs={"features_extractor_class": Halved})
    move_to_another_python(monkeypatch)
    with pytest.raises(ValueError, match=rf"^The model .*{REFUSAL}"):
        named_policies([tmp_path / "model.zip"], [])


@pytest.mark.parametrize("is_live", [False, True])
def test_annotations_may_name_what_only_a_type_checker_imports(is_live, tmp_path):
    (file := tmp_path / "typed.py").write_text(TYPED)
    namespace = {"__name__": "__main__"}
    exec(TYPED, namespace)
    plugin = live_plugin(namespace["learn"]) if is_live else file_plugin(SourceSpec(file, "learn"))
    agent = baselines.train(LINK, plugin.unpack(), shift=False)
    (path := tmp_path / "run.zip").write_bytes(run_bytes(agent, b"{}"))
    assert evaluate(LINK, load_policy(path)) == agent.score
