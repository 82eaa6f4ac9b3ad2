"""Each job runs in a process of its own.

So a crash loses one job alone, SB3's global random state is never shared, and a script that calls
`compare` needs no `__main__` guard. The process ends when its parent does, however that happens.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import IO, Any, NamedTuple

from baselines.common.files import MEGABYTE, writing
from baselines.comparison.jobs import Job
from baselines.user_code.sources import cause_of
from harq_env.waits import unannounced

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
# The child's standard output is its channel to the parent. What libraries print must stay out of
# it, from the first import on.
SERVE = (
    "import os; channel = os.fdopen(os.dup(1), 'wb'); os.dup2(2, 1); "
    "from baselines.comparison.processes import serve; serve(channel)"
)
HEARTBEAT_SECONDS = 0.5
EXIT_SECONDS = 10  # for a child to close its logs; a thread that it left running could take forever
LONGEST_LINE = 1000  # characters of a crashed child's last words
LARGEST_LOG = 10 * MEGABYTE  # of a longer one, the end is kept


class Outcome(NamedTuple):
    """What a job made, or why it made nothing."""

    content: bytes | None
    error: str = ""
    warnings: tuple[str, ...] = ()
    log: str = ""  # what it printed, and the traceback of its error


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    jobs: list[Job], count: int, progress: Callable[[Job, float], None]
) -> Iterator[tuple[Job, Outcome]]:
    """Run `count` jobs at a time, and yield each as it ends. Closing this stops the others."""
    started: list[subprocess.Popen[bytes]] = []
    stopping = threading.Event()

    def watch(process: subprocess.Popen[bytes]) -> None:
        started.append(process)
        if stopping.is_set():
            process.kill()

    def run(job: Job) -> Outcome:
        return run_in_process(job, lambda share: progress(job, share), watch)

    with ThreadPoolExecutor(count) as pool:
        try:
            futures = {pool.submit(run, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            stopping.set()
            pool.shutdown(wait=False, cancel_futures=True)
            for process in started:
                process.kill()


def run_in_process(
    job: Job,
    progress: Callable[[float], None] = lambda share: None,
    watch: Callable[[Any], None] = lambda process: None,
) -> Outcome:
    """Run one job in a new process, and wait for it."""
    path = os.pathsep.join(folder or "." for folder in sys.path)
    with _order_file(job) as order, tempfile.TemporaryFile() as log:
        with subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", SERVE],
            stdin=order,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": path, "PYTHONIOENCODING": "utf-8"},
            start_new_session=True,  # Ctrl-C goes to the parent, which decides what to stop
        ) as process:
            assert process.stdout
            watch(process)
            progress(0.0)
            outcome = _listen(process.stdout, progress)
            try:
                process.wait(EXIT_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
        printed = _end_of(log)
    if outcome is None:
        last_line = printed.strip().rpartition("\n")[2][-LONGEST_LINE:]
        ending = f"Its process ended with code {process.returncode}. {last_line}"
        outcome = Outcome(None, ending.strip())
    return outcome._replace(log=printed)


def _order_file(job: Job) -> IO[bytes]:
    """A temporary file that holds the job, open at its start."""
    with writing(tempfile.gettempdir()), contextlib.ExitStack() as on_failure:
        order = on_failure.enter_context(tempfile.TemporaryFile())
        pickle.dump(job, order)
        order.seek(0)
        on_failure.pop_all()
    return order


def _listen(channel: IO[bytes], progress: Callable[[float], None]) -> Outcome | None:
    """Pass on a child's progress until its outcome comes. None if it ends without one."""
    while True:
        try:
            message = pickle.load(channel)
        except EOFError, OSError, pickle.UnpicklingError:
            return None
        if isinstance(message, Outcome):
            return message
        if message is not None:
            progress(message)


def _end_of(log: IO[bytes]) -> str:
    size = log.seek(0, os.SEEK_END)
    log.seek(max(size - LARGEST_LOG, 0))
    return log.read().decode(errors="replace")


def serve(channel: IO[bytes]) -> None:
    """The child's side: read a job, and send back its progress and its outcome."""
    sending = threading.Lock()

    def send(message: float | Outcome | None) -> None:
        with sending:
            try:
                pickle.dump(message, channel)
                channel.flush()
            except OSError:  # nobody reads: the parent is gone
                os._exit(1)

    def beat() -> None:
        # Waiting in a read would also tell that the parent is gone. But on Windows, a pending read
        # of standard input blocks the loading of any library that holds libgfortran.
        while True:
            time.sleep(HEARTBEAT_SECONDS)
            send(None)

    threading.Thread(target=beat, daemon=True).start()
    job = pickle.load(sys.stdin.buffer)
    with warnings.catch_warnings(record=True) as caught, unannounced():
        try:
            content, error = job.run(send), ""
        except (Exception, SystemExit) as failure:
            traceback.print_exc()
            content, error = None, cause_of(failure)
    said = [str(warning.message) for warning in caught if warning.category is UserWarning]
    send(Outcome(content, error, tuple(dict.fromkeys(said))))
