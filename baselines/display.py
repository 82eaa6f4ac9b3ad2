"""What the terminal shows: progress, notices and tables. Text is never read as markup."""

import threading
from typing import Any, Self

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

PIPE_WIDTH = 200  # a table that goes to a file or a pipe is not squeezed into 80 columns


def say(text: str, *, error: bool = False) -> None:
    """Print a line of plain text."""
    Console(stderr=error).print(Text(text), soft_wrap=True)


def show_table(title: str, table: list[list[str]]) -> None:
    """Print a table whose first line holds the headings."""
    console = Console()
    if not console.is_terminal:
        console.width = PIPE_WIDTH
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in table[0]:
        shown.add_column(heading, overflow="fold")
    for line in table[1:]:
        missed = any(cell.startswith("MISSED") for cell in line[1:])
        shown.add_row(*map(Text, line), style="red" if missed else None)
    console.print(Text(f"\n{title}", style="bold"), soft_wrap=True)
    console.print(shown)


class Display:
    """A progress bar for each run, on standard error. Without a terminal, a line as each ends."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(stderr=True, quiet=quiet)
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=quiet or not self._console.is_terminal,
        )
        self._tasks: dict[str, TaskID] = {}
        self._lock = threading.Lock()
        self._ended = self._expected = 0

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._bars.stop()

    def notice(self, text: str) -> None:
        self._console.print(Text(text), soft_wrap=True)

    def expect(self, runs: int) -> None:
        self._expected = runs
        if runs:
            self.notice(f"{runs} run(s) to do. Each is stored as it ends.")
            self.progress("all runs", 0.0)

    def progress(self, title: str, share: float) -> None:
        with self._lock:
            if title not in self._tasks:
                self._tasks[title] = self._bars.add_task(title, total=1.0)
            self._bars.update(self._tasks[title], completed=share)

    def finished(self, title: str, error: str = "") -> None:
        with self._lock:
            if title in self._tasks:
                self._bars.remove_task(self._tasks.pop(title))
        self._ended += 1
        self.progress("all runs", self._ended / self._expected)
        verdict = f"FAILED. {error}" if error else "done"
        self.notice(f"[{self._ended}/{self._expected}] {title}: {verdict}")
