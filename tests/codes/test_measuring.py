"""Making a measurement: its input, its processes, its file, and the commands that take it."""

import csv
import dataclasses
import io
import json
import os
import shutil
import threading
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest

import baselines
from baselines import Measurement, measure_code
from baselines.codes import storage
from harq_env import Schedule
from tests.codes.decoders import SHORT, density, easing, leading
from tests.comparison.helpers import started, wait_for

pytestmark = pytest.mark.filterwarnings("ignore:There are too few decodes")

STORED = Path(__file__).parents[1] / "stored" / "measurement-v1.zip"
SIZES = ["--message-bits", "24", "--blocklengths", "3x10", "--pathloss-to-noise", "60"]
SIZES += ["--outage-target", "1e-3"]
# It stalls once it has decoded a few batches, for as long as the file "stall" exists.
SIMULATOR = """
import os, time
import numpy as np

def decode(snrs, rng):
    with open("calls", "a") as calls:
        print(os.getpid(), len(snrs), file=calls)
    while os.path.exists("stall") and len(open("calls").readlines()) > 3:
        time.sleep(0.05)
    information = (10 * np.log1p(snrs) + rng.normal(0, 2, snrs.shape)).cumsum(axis=1)
    return np.cumprod(information < 18, axis=1).sum(axis=1)
"""


def quick(link=SHORT, **arguments):
    arguments = {"messages": 1000, "decode": density(link), "quiet": True, **arguments}
    return measure_code(link, **arguments)


def assert_same(one, other):
    assert one.code == other.code
    assert np.array_equal(one.snrs, other.snrs) and np.array_equal(one.failures, other.failures)


@pytest.mark.slow
def test_the_result_depends_on_the_seed_and_not_on_the_processes():
    alone = quick(jobs=1)
    assert_same(alone, quick(jobs=2))
    assert not np.array_equal(alone.snrs, quick(seed=1).snrs)


@pytest.mark.slow
def test_a_decode_that_cannot_be_pickled_runs_on_one_core(capsys):
    lock, plain = threading.Lock(), density(SHORT)

    def decode(snrs, rng):
        with lock:
            return plain(snrs, rng)

    assert_same(quick(decode=decode, jobs=2, quiet=False), quick())
    assert "uses one core" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="only there does a worker watch its parent")
def test_a_kill_ends_the_workers_and_the_same_command_goes_on(harq, tmp_path):
    def calls():
        lines = Path("calls").read_text().splitlines() if Path("calls").exists() else []
        return np.array([line.split() for line in lines], dtype=int).reshape(-1, 2)

    Path("link.py").write_text(SIMULATOR)
    Path("stall").touch()
    words = ["measure", *SIZES, "--decode", "link.py:decode", "--messages", "2000", "--out"]
    with started("-m", "baselines.cli", *words, "a.zip", "--jobs", "2", cwd=tmp_path) as process:
        wait_for(lambda: len(calls()) == 5)
        workers = [psutil.Process(int(pid)) for pid in set(calls()[:, 0])]
        assert len(workers) == 2 and process.pid not in calls()[:, 0]
    wait_for(lambda: all(map(has_ended, workers)))
    with pytest.raises(ValueError, match=r"unfinished, at \d+ of 2,000"):
        Measurement.load("a.zip")

    Path("stall").unlink()
    Path("calls").unlink()
    code, out, error = harq(*words, "a.zip", "--jobs", "1")
    assert code == 0 and "Resuming from" in error and "held-out outage" in out
    assert calls()[:, 1].sum() <= 2000 - 300
    assert harq(*words, "b.zip", "--jobs", "1")[0] == 0
    assert_same(Measurement.load("a.zip"), Measurement.load("b.zip"))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_file_of_other_settings_is_kept_unless_overwritten(tmp_path):
    path = tmp_path / "code.zip"
    first = quick(out=path)
    assert_same(first, quick(out=path))
    shannon = density(dataclasses.replace(SHORT, decoder="shannon"))
    for change, cause in (({"seed": 1}, "seed=0"), ({"decode": shannon}, "decode_fingerprint")):
        with pytest.raises(FileExistsError, match=cause):
            quick(out=path, **change)
    assert_same(first, Measurement.load(path))
    assert_same(quick(out=path, seed=1, overwrite=True), Measurement.load(path))
    path.write_text("my thesis")
    with pytest.raises(FileExistsError, match="not a measurement that can be resumed"):
        quick(out=path)
    assert path.read_text() == "my thesis"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"messages": 10}, "messages"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"modulation": "qpsk"}, "Leave one of them out"),
        ({"link": dataclasses.replace(SHORT, deadline=40)}, "fixed lengths"),
        ({"link": dataclasses.replace(SHORT, combining="none")}, "'incremental' or 'chase'"),
        ({"decode": lambda snrs, rng: snrs < 1}, r"bool of shape \(30, 3\)"),
        ({"decode": lambda snrs, rng: snrs[:, 0] < 1}, "bool of shape"),
        ({"decode": lambda snrs, rng: None}, "count of failed rounds"),
        ({"decode": lambda snrs, rng: np.full(len(snrs), 4)}, "returned 4"),
        ({"decode": lambda snrs, rng: np.full(len(snrs), np.nan)}, "returned nan"),
        ({"decode": lambda snrs, rng: np.full(len(snrs), 3)}, "No message decoded"),
        ({"decode": lambda snrs, rng: np.zeros(len(snrs))}, "Every message decoded"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        quick(**arguments)


@pytest.mark.slow
def test_curves_that_miss_the_decodes_get_a_warning():
    def without_the_first_round_nothing_decodes(snrs, rng):
        return leading((10 * np.log1p(snrs).cumsum(axis=1) < 17) | (snrs[:, :1] < 0.3))

    with pytest.warns(UserWarning, match="do not describe this code well"):
        quick(decode=without_the_first_round_nothing_decodes, messages=4000)


@pytest.mark.slow
def test_a_saved_measurement_scores_the_same(measured, tmp_path):
    measured.save(tmp_path / "code.zip")
    loaded = Measurement.load(tmp_path / "code.zip")
    assert loaded.score(SHORT, easing(SHORT)) == measured.score(SHORT, easing(SHORT))
    assert (loaded.link, loaded.settings) == (measured.link, measured.settings)
    assert loaded.versions["numpy"] == np.__version__


def test_format_1_still_opens():
    stored = Measurement.load(STORED)
    score = stored.score(SHORT, Schedule(SHORT, [0.2, 0.3, 0.8]))
    assert (stored.code.name, score.outage) == ("decode", pytest.approx(4.3918e-04, rel=1e-4))


def array_bytes(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 4}, "Upgrade harq-env"),
        ({"fitted_messages": 1000}, "fitted_messages"),
        ({"link": {}}, "damaged"),
        ({"failures.npy": np.full(1000, 7)}, "count of failures"),
        ({"failures.npy": np.full(1000, -1)}, "messages are missing"),
        ({"failures.npy": np.full(1000, None)}, "not real numbers"),
        ({"snrs.npy": np.ones((999, 3))}, "its arrays"),
        ({"log_densities.npy": np.full((1000, 3), np.nan)}, "out of range"),
    ],
)
def test_a_damaged_file_is_refused(changes, cause, tmp_path):
    with zipfile.ZipFile(STORED) as old, zipfile.ZipFile(tmp_path / "x.zip", "w") as new:
        for name in old.namelist():
            content = array_bytes(changes[name]) if name in changes else old.read(name)
            if name == storage.DOCUMENT and not any(key.endswith(".npy") for key in changes):
                content = json.dumps(json.loads(content) | changes)
            new.writestr(name, content)
    with pytest.raises(ValueError, match=cause):
        Measurement.load(tmp_path / "x.zip")


def test_a_file_that_is_cut_short_or_too_large_is_refused(tmp_path):
    path = tmp_path / "x.zip"
    path.write_bytes(STORED.read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged"):
        Measurement.load(path)
    os.truncate(path, storage.LARGEST_FILE + 1)
    with pytest.raises(ValueError, match="the limit is 200 MB"):
        Measurement.load(path)


@pytest.mark.slow
def test_compare_shows_held_out_scores_beside_the_models(harq, measured, undrawn):
    measured.save("my code.zip")
    words = ["--env", "AckNack", *SIZES, "--code", "my code.zip", "--policy", "mine=0.2,0.3,0.8"]
    code, out, _ = harq("compare", *words, "--steps", "2000")
    assert code == 0 and "held-out outage" in out and "code=decode" in out
    comparison = baselines.Comparison.load("results")
    ((case, rows),) = comparison.by_case.items()
    assert case.link.code == measured.code and all(row.held_out for row in rows)
    with Path("results/results.csv").open(encoding="utf-8") as file:
        lines = {line["policy"]: line for line in csv.DictReader(file)}
    policies = {"ppo": comparison.policy("ppo"), "mine": Schedule(case.link, [0.2, 0.3, 0.8])}
    for name, policy in policies.items():
        assert float(lines[name]["held_out_outage"]) == measured.score(case.link, policy).outage


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "--code", STORED], "measured for message_bits=24"),
        (["train", "--code", "none.zip"], "harq measure --out"),
        (["compare", "--measurement", STORED], "measured for message_bits=24"),
        (["measure", "--out", "x.zip", "--env", "AnyLink"], "takes one link"),
        (["measure", "--out", "x.zip", "--decode", "none.py:f"], "names no Python file"),
        (["measure", "--out", "x.zip", "--env", "Urllc"], "These modulations fit: qpsk, 16qam"),
    ],
)
def test_the_commands_refuse_at_once_and_write_nothing(harq, tmp_path, words, cause):
    code, _, error = harq(*words)
    assert code == 1 and cause in error and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_resuming_loads_no_pickle_and_keeps_the_held_out_scores(
    measured, tmp_path, undrawn, capsys
):
    mark = tmp_path / "unpickled"

    class Marking:
        def __call__(self, observations):
            return np.full(len(observations), 0.5)

        def __setstate__(self, state):
            mark.touch()

    def learn(task):
        policy = Marking()
        policy.state = "some"
        return policy

    def held_out():
        links, out = [measured.link], tmp_path / "out"
        row = baselines.compare(links, [learn], out=out, measurement=measured).rows[-1]
        return row["held_out_outage"]

    first = held_out()
    mark.unlink()
    assert held_out() == first > 0 and not mark.exists()
    shutil.rmtree(tmp_path / "out" / "held-out")
    assert held_out() is None and not mark.exists()
    assert "would run its code" in " ".join(capsys.readouterr().err.split())
