"""Comparisons that train. Each is held against one that was left alone."""

import json
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import baselines
from baselines.comparison import processes
from tests.comparison.helpers import PATIENCE, dask_cluster, running_jobs, scores, started, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("undrawn")]

LINK = {"pathloss_to_noise": 300, "blocklengths": (20, 20)}
QUICK = {"envs": "AckNack", "seeds": 2, "steps": 2000, "hyperparameters": {"n_envs": 50}, **LINK}
COMMAND = (
    "compare --env AckNack --seeds 2 --steps 2000 --set n_envs=50 "
    "--pathloss-to-noise 300 --blocklengths 20 20"
).split()
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT to send")


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return baselines.compare(out=tmp_path_factory.mktemp("alone"), **QUICK)


def heed_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_the_folder_holds_the_table_the_settings_the_agents_and_the_figures(alone):
    folder, rows = alone.folder, scores(alone.folder)
    assert list(rows[0])[:6] == ["env", "policy", "seed", "energy", "outage", "meets_target"]
    assert [row["seed"] for row in rows if row["policy"] == "ppo"] == ["0", "1"]
    assert baselines.Agent.load(folder / rows[-1]["file"]).score.energy == float(rows[-1]["energy"])
    document = json.loads((folder / "results.json").read_text())
    assert document["format_version"] == 4 and document["links"][0]["blocklengths"] == [20, 20]
    assert document["settings"]["seeds"] == [0, 1] and "torch" in document["versions"]
    report, figures = (
        (folder / "report.md").read_text(encoding="utf-8"),
        list(folder.glob("figures/*.png")),
    )
    assert "S = 300 (24.8 dB)" in report and len(figures) == 5
    assert "- ppo: guided track, 2,000 steps, rare-event sampling, `n_envs=50`" in report
    for figure in figures:
        assert f"(figures/{figure.name})" in report
        assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def half_done(alone, folder):
    """A folder that lacks the second seed. Returns the first seed's file."""
    shutil.copytree(alone.folder / "baselines", folder / "baselines")
    shutil.copytree(
        alone.folder / "agents", folder / "agents", ignore=shutil.ignore_patterns("*seed1*")
    )
    (first,) = folder.glob("agents/*")
    return first


def test_a_comparison_that_is_killed_halfway_resumes_to_the_same_scores(alone, harq, tmp_path):
    folder = tmp_path / "results"
    shutil.copytree(alone.folder / "baselines", folder / "baselines")
    with started("-m", "baselines.cli", *COMMAND, "--jobs", 1) as process:
        (first,) = wait_for(lambda: list(folder.glob("agents/*.zip")))
        wait_for(psutil.Process(process.pid).children)  # the next run has begun
    assert list(folder.glob("agents/*.zip")) == [first]
    written = first.stat().st_mtime_ns
    code, _, said = harq(*COMMAND)
    assert code == 0 and "Reusing 2 of 3" in said and first.stat().st_mtime_ns == written
    assert scores(folder) == scores(alone.folder)


@needs_signals
def test_ctrl_c_ends_the_running_job_and_the_same_command_does_the_rest(alone, harq, tmp_path):
    first = half_done(alone, tmp_path / "results")
    options = {"cwd": tmp_path, "preexec_fn": heed_interrupts, "stderr": subprocess.PIPE}
    with started("-m", "baselines.cli", *COMMAND, **options) as process:
        (job,) = wait_for(lambda: running_jobs(process))
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=PATIENCE)[1].decode()
    assert process.returncode != 0 and "Traceback" not in said and not job.is_running()
    assert list(tmp_path.glob("results/agents/*")) == [first]
    written = first.stat().st_mtime_ns
    code, _, said = harq(*COMMAND)
    assert code == 0 and "Reusing 2 of 3" in said and first.stat().st_mtime_ns == written
    assert scores(tmp_path / "results") == scores(alone.folder)


def test_a_failed_run_is_reported_and_loses_no_other(alone, harq, tmp_path, monkeypatch):
    shutil.copytree(alone.folder, tmp_path / "results")
    monkeypatch.setattr(processes, "SERVE", "raise SystemExit('out of memory')")
    code, table, said = harq(*(word.replace("2", "3") if word == "2" else word for word in COMMAND))
    assert code == 1 and "Reusing 3 of 4" in said and "Failed: ppo seed 2" in said
    assert "out of memory" in (tmp_path / "results" / "report.md").read_text(encoding="utf-8")
    assert "MISSED:" in table and "met 2/3" in table
    assert scores(tmp_path / "results")[:-1] == scores(alone.folder)


def test_runs_with_other_settings_are_neither_reused_nor_overwritten(alone, tmp_path, capsys):
    folder = shutil.copytree(alone.folder, tmp_path / "results")
    before = {path: path.read_bytes() for path in folder.glob("agents/*")}
    comparison = baselines.compare(out=folder, **{**QUICK, "seeds": 1, "steps": 3000})
    assert comparison.rows[-1]["steps"] == 3000
    assert all(path.read_bytes() == content for path, content in before.items())
    assert scores(folder / "earlier" / "1") == scores(alone.folder)
    assert "2 run(s) with other settings" in " ".join(capsys.readouterr().err.split())


def test_a_damaged_run_is_set_aside_and_made_again(alone, tmp_path):
    folder = shutil.copytree(alone.folder, tmp_path / "results")
    next(folder.glob("baselines/*.json")).write_text("{")
    baselines.compare(out=folder, **QUICK)
    assert scores(folder) == scores(alone.folder)
    assert next(folder.glob("baselines/*.unusable-1")).read_text() == "{"


def test_a_dask_cluster_gives_the_same_scores_though_a_worker_is_killed(alone, tmp_path):
    half_done(alone, tmp_path / "results")
    with dask_cluster(tmp_path / "dask", 2) as cluster:
        command = ["-m", "baselines.cli", *COMMAND, "--scheduler", cluster.address]
        with started(*command, cwd=tmp_path) as harq:
            (busy,) = wait_for(lambda: list(filter(running_jobs, cluster.workers)))
            busy.kill()
            assert harq.wait(PATIENCE) == 0
    assert scores(tmp_path / "results") == scores(alone.folder)
