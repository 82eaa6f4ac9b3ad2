"""A user's algorithm in a comparison gets all that a built-in one gets."""

import shutil
import subprocess

import pytest

import baselines
from harq_env import Link, evaluate
from tests.comparison.helpers import (
    PATIENCE,
    ROOT,
    dask_cluster,
    running_jobs,
    scores,
    started,
    wait_for,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("undrawn")]

LINK = Link(pathloss_to_noise=300, blocklengths=(20, 20))
QUICK = {"envs": [LINK], "steps": 2000}
COMMAND = "compare --env AckNack --steps 2000 --pathloss-to-noise 300 --blocklengths 20 20".split()
SOURCE = """\
import os, pathlib, threading, time
import numpy as np
from neighbour import LEVEL

def constant(level):
    return lambda observations: np.full(len(observations), level)

def learn(task, share=1.0):
    envs = task.make_vec(100)
    envs.reset()
    for step in range(round(share * task.steps / 100)):
        envs.step(np.zeros((100, 1)))
        if step == 4:
            task.report(constant(1.0))
    while task.seed == 1 and pathlib.Path("hold").exists():
        time.sleep(0.05)
    print("a word from seed", task.seed)
    return constant(LEVEL - 0.1 * np.random.rand())

def greedy(task):
    policy, lock = learn(task, share=1.5), threading.Lock()
    return lambda observations: policy(observations) if lock else None

def broken(task):
    return {}["rate"]

def forgetful(task):
    learn(task)
"""


def line_of(text):
    return next(n for n, line in enumerate(SOURCE.splitlines(), 1) if text in line)


def write_files(folder):
    (folder / "mine.py").write_text(SOURCE)
    (folder / "neighbour.py").write_text("LEVEL = -0.2")


def runs(folder):
    (rows,) = baselines.Comparison.load(folder).by_case.values()
    return {(row.policy, row.seed): row for row in rows if row.kind == "agent"}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    write_files(folder)
    return baselines.compare(algos=f"{folder}/mine.py:learn", seeds=2, out=folder / "out", **QUICK)


@pytest.fixture
def here(alone, tmp_path, monkeypatch):
    """A working folder with the user's files, and the baselines already solved."""
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path)
    shutil.copytree(alone.folder / "baselines", tmp_path / "results" / "baselines")
    return tmp_path


def test_a_plugin_is_seeded_shifted_counted_and_has_a_curve(alone):
    first, second = runs(alone.folder).values()
    assert first.unshifted_score.energy != second.unshifted_score.energy
    equal_power = evaluate(LINK, baselines.equal_power(LINK))
    for row in (first, second):
        assert not row.unshifted_score.meets_target and row.score.meets_target
        assert row.score.energy == pytest.approx(equal_power.energy, rel=2e-3)
        assert (row.steps, row.overshot) == (2000, False)
        assert [point.steps for point in row.curve] == [500, 2000]
    full_power = evaluate(LINK, baselines.max_power(LINK))
    assert first.curve[0].energy == pytest.approx(full_power.energy)
    assert next(alone.folder.glob("logs/*seed1*")).read_text().strip() == "a word from seed 1"


def test_a_stored_policy_scores_again_without_its_source(alone, here):
    script = (
        f"import baselines, harq_env; policy = baselines.Comparison.load({str(alone.folder)!r})"
        ".policy('mine', seed=1); print(harq_env.evaluate(policy.link, policy).energy)"
    )
    with started("-c", script, cwd=ROOT, stdout=subprocess.PIPE) as process:
        energy = float(process.communicate(timeout=PATIENCE)[0])
    row = runs(alone.folder)["mine", 1]
    assert energy == row.score.energy
    again = baselines.compare([LINK], [], policies={"again": alone.folder / row.file})
    assert again.rows[-1]["energy"] == energy
    with pytest.raises(ValueError, match=r"no run of 'mine' with seed 2.*mine seed 0, mine seed 1"):
        alone.policy("mine", 2)


def test_runs_that_go_wrong_are_named_and_lose_no_other(here, capsys):
    algos = [f"mine.py:{name}" for name in ("broken", "forgetful", "greedy")]
    comparison = baselines.compare(algos=algos, **QUICK)
    raised, returned = (comparison.failures[title] for title in sorted(comparison.failures))
    assert f"KeyError: 'rate' ({here / 'mine.py'}, line {line_of('rate')}, in broken)" == raised
    assert "policy" in returned and f"mine.py, line {line_of('def forgetful')})" in returned
    assert "Traceback" in next(here.glob("results/logs/*broken*")).read_text()
    greedy = runs(comparison.folder)["greedy", 0]
    assert (greedy.steps, greedy.overshot, greedy.score.meets_target) == (3000, True, True)
    assert "scores are stored, but not its policy" in " ".join(capsys.readouterr().err.split())
    with pytest.raises(ValueError, match="could not be pickled"):
        comparison.policy("greedy")


def test_only_an_edit_makes_a_plugin_run_again(alone, here, capsys):
    def compared(reused):
        row = baselines.compare(algos="mine.py:learn", **QUICK).rows[-1]
        said = " ".join(capsys.readouterr().err.split())
        assert f"Reusing {reused} of 2" in said
        return row, said

    shutil.copytree(alone.folder / "agents", here / "results" / "agents")
    first, _ = compared(2)
    (here / "neighbour.py").write_text("LEVEL = -0.3")
    edited, said = compared(1)
    assert "Changed since: module neighbour" in said
    assert edited["unshifted_outage"] > first["unshifted_outage"]
    write_files(here)
    assert compared(2)[0] == first


def test_a_plugin_that_is_killed_resumes_on_a_cluster_to_the_local_scores(alone, here):
    (here / "hold").touch()
    others = shutil.ignore_patterns("*seed1*")
    shutil.copytree(alone.folder / "agents", here / "results" / "agents", ignore=others)
    (first,) = here.glob("results/agents/*.zip")
    command = ["-m", "baselines.cli", *COMMAND, "--algo", "mine.py:learn", "--seeds", 2]
    with started(*command, "--jobs", 1) as harq:
        wait_for(lambda: running_jobs(harq))
    written = first.stat().st_mtime_ns
    assert list(here.glob("results/agents/*.zip")) == [first]
    with dask_cluster(here / "dask", 1) as cluster:
        baselines.compare(algos="mine.py:learn", seeds=2, scheduler=cluster.address, **QUICK)
    assert first.stat().st_mtime_ns == written and scores(here / "results") == scores(alone.folder)


def test_a_scripts_function_that_wraps_ppo_gets_its_scores(here):
    (here / "script.py").write_text(
        "import baselines\n"
        "from harq_env import Link\n"
        "SETTINGS = {'n_envs': 50}\n"
        "def wrapped(task):\n"
        "    return task.learn('ppo', SETTINGS)\n"
        f"link = {LINK!r}\n"
        "baselines.compare([link], [wrapped], [3], steps=2000)"
    )
    with started("script.py") as script:
        assert script.wait(PATIENCE) == 0
    built_in = baselines.train(LINK, "ppo", 2000, 3, hyperparameters={"n_envs": 50})
    (wrapped,) = runs(here / "results").values()
    assert (wrapped.policy, wrapped.seed) == ("wrapped", 3)
    for name in ("score", "unshifted_score", "shift", "curve", "steps"):
        assert getattr(wrapped, name) == getattr(built_in, name)
    assert baselines.Agent.load(here / "results" / wrapped.file).score == built_in.score


def test_hyperparameters_that_would_reach_nothing_are_refused(here):
    with pytest.raises(ValueError, match="'n_envs' would reach only the built-in"):
        baselines.compare(algos="mine.py:learn", hyperparameters={"n_envs": 50})
