"""Decode batches of messages: here while that is quick, and otherwise on every core."""

import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import joblib
import numpy as np
from numpy.random import Generator, SeedSequence

from harq_env.inputs import Floats, Indices
from harq_env.user_code import UNPICKLABLE, ByValue, users_modules

type Decode = Callable[[Floats, Generator], Any]

START_SECONDS = 3.0  # about what processes take to start, and so the work that is done without
WATCH_SECONDS = 0.5  # between a worker's looks at whether its parent lives


class DecodingBatch(NamedTuple):
    """Messages with random numbers of their own, so that any process gets the same result."""

    rows: slice
    snrs: Floats
    seed: SeedSequence


class Workers:
    """Runs a `decode` function in `jobs` processes. None is one per core, if they are worth it."""

    def __init__(self, decode: Decode, jobs: int | None, notice: Callable[[str], None]) -> None:
        self._decode, self._notice = decode, notice
        self._jobs = jobs or joblib.cpu_count()
        self._seconds_here = START_SECONDS if jobs is None else 0.0

    def failures(self, batches: list[DecodingBatch]) -> Iterator[tuple[slice, Indices]]:
        """Each batch's rows and their counts of failed rounds, as they come."""
        for done, batch in enumerate(batches):
            if self._jobs > 1 and self._seconds_here <= 0 and (packed := self._packed()):
                yield from self._in_processes(packed, batches[done:])
                return
            start = time.monotonic()
            result = _decoded(self._decode, batch)
            self._seconds_here -= time.monotonic() - start
            yield result

    def _packed(self) -> bytes | None:
        try:
            return ByValue(users_modules()).pickled(self._decode)
        except UNPICKLABLE as error:
            self._notice(
                f"decode cannot be sent to other processes ({error}), so it uses one core."
            )
            self._jobs = 1
            return None

    def _in_processes(
        self, packed: bytes, batches: list[DecodingBatch]
    ) -> Iterator[tuple[slice, Indices]]:
        with joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)
        ):
            parallel = joblib.Parallel(self._jobs, return_as="generator_unordered", batch_size=1)
        yield from parallel(joblib.delayed(_decoded_there)(packed, batch) for batch in batches)


def _decoded(decode: Decode, batch: DecodingBatch) -> tuple[slice, Indices]:
    count, rounds = batch.snrs.shape
    answer = np.asarray(decode(batch.snrs.copy(), np.random.default_rng(batch.seed)))
    numeric = "biuf" if rounds == 1 else "iuf"
    if answer.shape != (count,) or answer.dtype.kind not in numeric:
        fault = f"{answer.dtype} of shape {answer.shape} for SNRs of shape {batch.snrs.shape}"
    elif (wrong := answer[~np.isin(answer, np.arange(rounds + 1))]).size:
        fault = f"{wrong[0]:g}"
    else:
        return batch.rows, answer.astype(np.intp)
    raise ValueError(
        f"decode returned {fault}. Return each row's count of failed rounds: from 0, if the first "
        f"round decodes, to {rounds}, if none does."
    )


def _decoded_there(packed: bytes, batch: DecodingBatch) -> tuple[slice, Indices]:
    return _decoded(_unpacked(packed), batch)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Decode:
    decode: Decode = pickle.loads(packed)
    return decode


def _end_with(parent: int) -> None:
    """Let this worker end when its parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
