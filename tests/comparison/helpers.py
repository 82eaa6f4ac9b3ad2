"""Processes and clusters on this machine, and a job that does no physics."""

import contextlib
import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest
from distributed import Client

from baselines.comparison.processes import SERVE

ROOT = Path(__file__).parents[2]
PATIENCE = 300  # seconds, against hanging


class Chore(NamedTuple):
    """Runs a line of Python, with the names of this module."""

    code: str

    def run(self, progress):
        exec(self.code, {**globals(), "progress": progress})
        return self.code.encode()


def scores(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig") as file:
        return [{**row, "seconds": None} for row in csv.DictReader(file)]


def wait_for(condition):
    for _ in range(20 * PATIENCE):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("It never happened.")


@contextlib.contextmanager
def started(*words, **options):
    """A Python process, which is killed at the end."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, *map(str, words)]
    with subprocess.Popen(command, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def running_jobs(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if SERVE in child.cmdline()]


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@contextlib.contextmanager
def dask_cluster(folder, workers):
    """A scheduler and its workers as separate processes, which work in a folder of their own."""
    folder.mkdir()
    quiet, contact = {"cwd": folder, "stderr": subprocess.DEVNULL}, folder / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", contact]
    worker = ["-m", "distributed.cli.dask_worker", *local, "--nthreads", 1, "--no-nanny"]
    with contextlib.ExitStack() as stack:
        scheduler = started("-m", "distributed.cli.dask_scheduler", *local, "--port", 0, **quiet)
        scheduler = stack.enter_context(scheduler)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        processes = [stack.enter_context(started(*worker, **quiet)) for _ in range(workers)]
        with Client(address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == workers)
        yield Cluster(address, scheduler, processes)
