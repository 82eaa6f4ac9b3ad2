"""A job in a process of its own."""

import psutil
import pytest

from baselines.comparison.processes import run_in_process
from tests.comparison.helpers import Chore, started, wait_for

pytestmark = pytest.mark.slow


def test_what_a_job_prints_stays_out_of_its_result():
    job = Chore("print('ε'); os.write(1, b'raw'); progress(0.5); assert not sys.stdin.read()")
    shares = []
    outcome = run_in_process(job, shares.append)
    assert outcome.content == job.code.encode() and shares == [0.0, 0.5]
    assert outcome.log.split() == ["ε", "raw"]


def test_a_crash_is_reported_with_its_last_words():
    outcome = run_in_process(Chore("print('one'); print('out of memory'); os._exit(3)"))
    assert outcome[:2] == (None, "Its process ended with code 3. out of memory")


def test_a_job_ends_when_its_parent_is_killed(tmp_path):
    note = tmp_path / "pid"
    job = Chore(f"Path({str(note)!r}).write_text(str(os.getpid())); time.sleep(10 * PATIENCE)")
    script = "from tests.comparison.test_processes import Chore, run_in_process"
    with started("-c", f"{script}; run_in_process({job!r})"):
        child = psutil.Process(int(wait_for(lambda: note.exists() and note.read_text())))

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert wait_for(has_ended)
