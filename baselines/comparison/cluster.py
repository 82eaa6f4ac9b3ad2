"""Jobs on a Dask cluster. Results come back over the network, so workers need no shared disk."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from baselines.common.records import versions
from baselines.comparison.jobs import Job
from baselines.comparison.processes import Outcome, run_in_process

CONNECT_SECONDS = 4


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address."""
    try:
        import distributed
    except ImportError:
        raise ImportError(
            "A scheduler needs Dask. In the harq-env folder, run: pip install '.[dask]'"
        ) from None
    client_class: Any = distributed.Client
    try:
        client = client_class(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, "
            "and give its address, like tcp://127.0.0.1:8786."
        ) from None
    with _quiet_logs(), client:
        yield client


def run_on_cluster(
    jobs: list[Job], client: Any, notice: Callable[[str], None]
) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job as it ends. Dask hands the job of a lost worker to another."""
    import distributed

    if not jobs:
        return
    address, release = client.scheduler.address, versions()["harq-env"]
    as_completed: Any = distributed.as_completed
    try:
        if not client.nthreads():
            notice("The cluster has no workers yet. The runs start when one joins.")
        futures = {
            client.submit(_run, job, release, pure=False, priority=-order): job
            for order, job in enumerate(jobs)
        }
        for future in as_completed(futures, loop=client.loop):
            outcome = _outcome(future)
            # While we hold a result, Dask makes it again if the worker that has it is lost.
            future.release()
            yield futures[future], outcome
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise ConnectionError(
            f"The Dask scheduler at {address} was lost. Finished runs are stored: start it again, "
            "and the same command does the rest."
        ) from None


def _outcome(future: Any) -> Outcome:
    if future.status == "error":  # as when it has killed several workers in a row
        error = future.exception()
        return Outcome(None, f"The cluster lost it: {type(error).__name__}: {error}")
    outcome: Outcome = future.result()
    return outcome


@contextlib.contextmanager
def _quiet_logs() -> Iterator[None]:
    """Hide the tracebacks that Dask's client logs when a connection breaks."""
    loggers = [logging.getLogger(name) for name in ("distributed.client", "distributed.batched")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _run(job: Job, release: str) -> Outcome:
    own = versions()["harq-env"]
    if own != release:
        return Outcome(None, f"The worker has harq-env {own}. Install {release} there.")
    return run_in_process(job)
