"""Jobs on a Dask cluster. Results come back over the network, so workers need no shared disk."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from baselines.comparison.jobs import Job
from baselines.comparison.processes import Outcome, run_in_process
from baselines.versions import versions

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
    with client:
        yield client


def run_on_cluster(
    jobs: list[Job], client: Any, notice: Callable[[str], None]
) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job as it ends. Dask hands the job of a lost worker to another."""
    import distributed

    if jobs and not client.nthreads():
        notice("The cluster has no workers yet. The runs start when one joins.")
    release = versions()["harq-env"]
    futures = {
        client.submit(_run, job, release, pure=False, priority=-order): job
        for order, job in enumerate(jobs)
    }
    as_completed: Any = distributed.as_completed
    for future in as_completed(futures, loop=client.loop):
        try:
            outcome = future.result()
        except Exception as error:
            outcome = Outcome(None, f"The cluster lost it: {type(error).__name__}: {error}")
        yield futures[future], outcome


def _run(job: Job, release: str) -> Outcome:
    if (own := versions()["harq-env"]) != release:
        return Outcome(None, f"The worker has harq-env {own}. Install {release} there.")
    return run_in_process(job)
