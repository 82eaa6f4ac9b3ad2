"""A Dask cluster that loses its parts."""

import subprocess
from collections import Counter

import pytest

from baselines.comparison.cluster import connected, run_on_cluster
from tests.comparison.helpers import PATIENCE, Chore, dask_cluster, started, wait_for

pytestmark = pytest.mark.slow


def test_a_lost_worker_costs_only_the_run_that_it_had(tmp_path):
    starts, gate = tmp_path / "starts", tmp_path / "gate"
    starts.mkdir()

    def chore(number):
        note = f"Path({str(starts)!r}, f'{number}-{{os.getpid()}}').touch()"
        wait = f"wait_for(Path({str(gate)!r}).exists)"
        return Chore(note if number < 2 else f"{note}; {wait}")

    jobs = [chore(number) for number in range(4)]
    with dask_cluster(tmp_path / "dask", 2) as cluster, connected(cluster.address) as client:
        outcomes = run_on_cluster(jobs, client, print)
        delivered = [next(outcomes), next(outcomes)]
        wait_for(lambda: len(list(starts.iterdir())) == 4)
        cluster.workers[0].kill()
        wait_for(lambda: len(client.nthreads()) == 1)
        gate.touch()
        delivered += outcomes
    assert sorted(outcome.content.decode() for _, outcome in delivered) == [j.code for j in jobs]
    runs = Counter(path.name[0] for path in starts.iterdir())
    assert (runs["0"], runs["1"], runs["2"] + runs["3"]) == (1, 1, 3)


def test_a_lost_scheduler_is_named_without_a_traceback(tmp_path):
    with dask_cluster(tmp_path / "dask", 0) as cluster:
        command = ["compare", "--algo", "none", "--scheduler", cluster.address]
        options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
        with started("-m", "baselines.cli", *command, **options) as harq:
            assert any("no workers yet" in line for line in harq.stderr)
            cluster.scheduler.kill()
            said = harq.stderr.read()
            assert harq.wait(PATIENCE) != 0
    assert f"scheduler at {cluster.address} was lost" in said and "Traceback" not in said
