"""What the terminal shows: text, notices and progress. Text is never read as markup."""

import codecs
import contextlib
import io
import re
import sys
import threading
import time
import unicodedata
from collections.abc import Iterator
from datetime import timedelta
from typing import Self

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.live import Live
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Column
from rich.text import Text

LONGEST_SILENCE = 20.0  # seconds, without a terminal: a log shows life, and stays short
PROGRESS_BAR_WIDTH = 16
BESIDE_THE_TITLE = PROGRESS_BAR_WIDTH + len("  100% 10:00:00")
ALL_RUNS = "all runs"
PIPE_WIDTH = 80  # columns, without a terminal

SPELL_OUT = "harq-spell-out"  # the name of an error handler for `str.encode`
PLAIN_SIGNS = {"−": "-", "–": "-", "×": "x", "·": "*", "…": "...", "µ": "u", "≤": "<=", "≥": ">="}


def _spelled_out(character: str) -> str:
    """A sign or a Greek letter in ASCII, and anything else as its code."""
    if character in PLAIN_SIGNS:
        return PLAIN_SIGNS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER"):
        return name.split()[-1].lower()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled_out, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def encodable(text: str, encoding: str) -> str:
    """The text, with what the encoding lacks spelled out."""
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def spell_out_on_streams() -> None:
    """Let no output of this process fail on a character that its encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)


def wrap_words(text: str, width: int, indent: str = "") -> list[str]:
    """Lines of at most this many columns, broken only between words."""
    lines: list[str] = []
    for word in re.findall(r"\s*\S+", text):
        if not lines:
            lines.append(word)
        elif cell_len(lines[-1] + word) <= width:  # a Chinese character takes two columns
            lines[-1] += word
        else:
            lines.append(indent + word.lstrip())
    return lines


def shortened(text: str, width: int) -> str:
    """Text that is too wide loses its middle. Titles differ at their start and at their end."""
    if cell_len(text) <= width:
        return text
    end = set_cell_size(text[::-1], (width - len("...")) // 3)[::-1].strip()
    return f"{set_cell_size(text, width - len('...') - cell_len(end)).rstrip()}...{end}"


def width_of(console: Console) -> int:
    return console.width if console.is_terminal else PIPE_WIDTH


def say(text: str, *, error: bool = False, style: str = "") -> None:
    """Print plain text. Long lines break between words; but a log keeps each error on one line."""
    console = Console(stderr=error)
    lines = encodable(text, console.encoding).split("\n")
    if console.is_terminal or not error:
        lines = ["\n".join(wrap_words(line, width_of(console))) for line in lines]
    with bars_hidden():
        console.print(Text("\n".join(lines), style=style), soft_wrap=True)


@contextlib.contextmanager
def bars_hidden() -> Iterator[None]:
    """Take the progress bars off the terminal while something else is printed."""
    if not _open_displays:
        yield
        return
    display = _open_displays[-1]
    display.hide()
    try:
        yield
    finally:
        display.show()


class Display:
    """A progress bar for each run, on standard error. Without a terminal, a line now and then.

    Displays may be opened within each other. Only the innermost one shows. While one is open, the
    library gives no notices of its own about long calls.
    """

    def __init__(self, quiet: bool = False) -> None:
        self._quiet, self._console = quiet, Console(stderr=True)
        self._animated = self._console.is_interactive and not quiet
        title = Column(no_wrap=True, overflow="crop")
        self._bars = Progress(
            TextColumn("{task.description}", markup=False, table_column=title),
            BarColumn(PROGRESS_BAR_WIDTH),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=self._console,
        )
        self._live: Live | None = None
        self._tasks: dict[str, TaskID] = {}
        self._shares: dict[str, float | None] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._ended = self._expected = 0
        self._opened = self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        from harq_env.waits import unannounced  # harq_env loads numpy, which --help does without

        if _open_displays:
            _open_displays[-1].hide()
        _open_displays.append(self)
        self._unannounced = unannounced()
        self._unannounced.__enter__()
        self.show()
        if not (self._animated or self._quiet):
            threading.Thread(target=self._break_silences, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._unannounced.__exit__(None, None, None)
        self.hide()
        _open_displays.remove(self)
        if _open_displays:
            _open_displays[-1].show()

    def show(self) -> None:
        self._last_line = time.monotonic()
        if self._animated and self._live is None:
            # One that is restarted would erase as many lines of text as it last had bars.
            self._live = Live(
                self._bars, console=self._console, transient=True, redirect_stdout=False
            )
            self._live.start(refresh=True)

    def hide(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None

    def notice(self, text: str) -> None:
        if not self._quiet:
            lines = (wrap_words(line, width_of(self._console)) for line in text.split("\n"))
            say("\n".join(map("\n".join, lines)), error=True)

    def expect(self, runs: int) -> None:
        self._expected = runs
        if runs:
            self.notice(f"{runs} run(s) to do. Each is stored as it ends.")
            self.progress(ALL_RUNS, 0.0)

    def progress(self, title: str, share: float | None) -> None:
        """Show the share of a piece of work that is done, or None if that is not known."""
        with self._lock:
            if title not in self._tasks:
                self._tasks[title] = self._bars.add_task(
                    self._fitted(title, BESIDE_THE_TITLE), total=None
                )
            self._shares[title] = share
            if share is not None:
                self._bars.update(self._tasks[title], total=1.0, completed=share)

    @contextlib.contextmanager
    def working(self, title: str) -> Iterator[None]:
        """Show a bar for as long as the block lasts."""
        self.progress(title, None)
        try:
            yield
        finally:
            self._remove(title)

    def finished(self, title: str, error: str = "") -> None:
        self._remove(title)
        self._ended += 1
        self.progress(ALL_RUNS, self._ended / self._expected)
        count, verdict = f"[{self._ended}/{self._expected}] ", ": FAILED" if error else ": done"
        self.notice(f"{count}{self._fitted(title, len(count + verdict))}{verdict}")
        if error:
            self.notice(error)

    def _remove(self, title: str) -> None:
        with self._lock:
            if title in self._tasks:
                self._bars.remove_task(self._tasks.pop(title))
                del self._shares[title]

    def _fitted(self, title: str, taken: int) -> str:
        """The title, for a line of which this many columns are taken."""
        room = max(width_of(self._console) - taken, len(ALL_RUNS))
        return shortened(encodable(title, self._console.encoding), room)

    def _break_silences(self) -> None:
        while not self._closed.wait(LONGEST_SILENCE / 10):
            is_innermost = _open_displays[-1:] == [self]
            if is_innermost and time.monotonic() - self._last_line >= LONGEST_SILENCE:
                self.notice(self._status())

    def _status(self) -> str:
        """The time and all the work, on as few lines as hold it."""
        start = f"[{timedelta(seconds=round(time.monotonic() - self._opened))}] "
        with self._lock:
            ends = {name: "" if x is None else f": {x:.0%}" for name, x in self._shares.items()}
        lines: list[str] = []
        for title, end in (ends or {"working": ""}).items():
            part = self._fitted(title, len(start + end)) + end
            if lines and cell_len(f"{start}{lines[-1]}; {part}") <= width_of(self._console):
                lines[-1] += f"; {part}"
            else:
                lines.append(part)
        return start + f"\n{' ' * len(start)}".join(lines)


_open_displays: list[Display] = []  # the innermost is last
