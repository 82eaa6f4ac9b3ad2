"""How the benchmarks take a time."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

REPEATS = 25


def rates(
    *runs: Callable[[], int],
    repeats: int = REPEATS,
    pick: Callable[[list[float]], float] = statistics.median,
) -> list[float]:
    """Each run's median count per second. The runs take turns, so that drift hits all alike.

    Noise only ever slows a run, so `pick=max` of many short runs is the steadier measure.
    """
    found: list[list[float]] = [[] for _ in runs]
    for _ in range(repeats):
        for run, samples in zip(runs, found, strict=True):
            started = time.perf_counter()
            count = run()
            samples.append(count / (time.perf_counter() - started))
    return [pick(samples) for samples in found]


def cold(setup: str, work: str, repeats: int = 3) -> tuple[float, float]:
    """The median seconds of `work` in new processes, and the peak memory in MB (NaN on Windows)."""
    peak = "__import__('resource').getrusage(0).ru_maxrss" if os.name == "posix" else "'nan'"
    script = (
        f"import time\n{setup}\nstarted = time.perf_counter()\n{work}\n"
        f"print(time.perf_counter() - started, {peak})"
    )
    command = [sys.executable, "-c", script]
    if os.name == "posix":  # a shell in between keeps this process's peak out of the child's count
        command = ["sh", "-c", '"$0" "$@"; exit $?', *command]
    outputs = [subprocess.check_output(command).split() for _ in range(repeats)]
    unit = 2**20 if sys.platform == "darwin" else 2**10
    most = max(float(memory) for _, memory in outputs) / unit
    return statistics.median(float(elapsed) for elapsed, _ in outputs), most


def command_run(words: str) -> Callable[[], int]:
    """A `harq` command in a new process, imports included."""

    def run() -> int:
        command = [sys.executable, "-m", "baselines.cli", *words.split()]
        subprocess.run(command, check=True, capture_output=True)
        return 1

    return run


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    facts = {name.strip(): value.strip() for name, _, value in (x.partition(":") for x in lines)}
    if "model name" not in facts:
        return platform.processor()
    # A virtual machine may give one name to every generation of a processor.
    return f"{facts['model name']} (family {facts.get('cpu family')}, model {facts.get('model')})"


def hardware() -> str:
    """The processor, and Python's version."""
    return f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"
