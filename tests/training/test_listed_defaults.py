"""The manual's list of default settings is that of the code."""

import re
from pathlib import Path

import pytest

from baselines.training.settings import checked_settings
from harq_env import Link
from harq_env.making import checked_problem
from harq_env.scenarios import Freshness

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
RUNS = {
    **{algo: (algo, "guided") for algo in ("ppo", "a2c", "sac", "td3")},
    "ppo_lagrangian": ("ppo_lagrangian", "unpriced"),
    "dqn": ("dqn", "guided"),
}


def defaults(name):
    problem = checked_problem(Freshness()) if name == "dqn" else Link.from_id("SoftFeedback")
    settings = checked_settings(problem, *RUNS[name]).hyperparameters
    return {key: re.sub(r"[][ ]", "", str(value)).lower() for key, value in settings.items()}


@pytest.mark.parametrize("name", [*list(RUNS)[:-1], pytest.param("dqn", marks=pytest.mark.slow)])
def test_the_listed_defaults_are_the_real_ones(name):
    block = PAGE.read_text(encoding="utf-8").partition("## Default settings")[2].split("```")[1]
    listed = {}
    for owners, text in re.findall(r"^(\S[^:\n]*):(.*(?:\n .*)*)", block, re.MULTILINE):
        if name in owners.split(", "):
            listed |= dict(word.split("=") for word in text.split())
    assert listed == defaults(name)
