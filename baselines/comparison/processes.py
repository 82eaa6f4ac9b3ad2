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
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, NamedTuple

from baselines.comparison.jobs import Job

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
SERVE = "from baselines.comparison.processes import serve; serve()"


class Outcome(NamedTuple):
    """What a job made, or why it made nothing."""

    content: bytes | None
    error: str = ""
    warnings: tuple[str, ...] = ()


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
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            [sys.executable, "-P", "-c", SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C goes to the parent, which decides what to stop
        ) as process,
    ):
        assert process.stdin and process.stdout
        watch(process)
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            os.write(process.stdin.fileno(), pickle.dumps(job))
            progress(0.0)
            while not isinstance(message := pickle.load(process.stdout), Outcome):
                progress(message)
            return message
        code = process.wait()
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
        return Outcome(None, " ".join([f"Its process ended with code {code}.", *last_words]))


def serve() -> None:
    """The child's side: read a job, and send back its progress and its outcome."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what libraries print must stay out of the channel
    job = pickle.load(sys.stdin.buffer)

    def end_with_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes
        os._exit(1)

    def send(message: float | Outcome) -> None:
        pickle.dump(message, channel)
        channel.flush()

    threading.Thread(target=end_with_parent, daemon=True).start()
    with warnings.catch_warnings(record=True) as caught:
        try:
            content, error = job.run(send), ""
        except Exception as failure:
            content, error = None, traceback.format_exception_only(failure)[0].splitlines()[0]
    said = [str(warning.message) for warning in caught if warning.category is UserWarning]
    send(Outcome(content, error, tuple(dict.fromkeys(said))))
