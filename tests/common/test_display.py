import re
import threading

import pytest
from rich.cells import cell_len

from baselines.common import display
from baselines.common.display import Display

CURSOR_UP = "\x1b[1A"
LONG_TITLE = "ppo seed 0 on " + "a_field=1, " * 20


@pytest.fixture
def terminal(monkeypatch):
    for name, value in {"TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("TERM", "xterm")


def test_a_long_title_leaves_the_bar_and_the_time_their_room(terminal, capsys):
    with Display() as shown:
        shown.progress(LONG_TITLE, 0.5)
    screen = re.sub(r"\x1b\[[\d;?]*\w", "", capsys.readouterr().err)
    line = [line for line in re.split("[\r\n]", screen) if "50%" in line][-1]
    assert len(line) <= 80
    assert re.fullmatch(r"ppo seed 0 on .*\.\.\..*a_field=1, +[━╸╺ ]{16}  50% \d:\d\d:\d\d", line)


def test_bars_that_return_after_a_notice_erase_none_of_it(terminal, capsys):
    with Display() as shown:
        for title in "abc":
            shown.progress(title, 0.5)
        shown.notice("the notice")
    until_the_bars = capsys.readouterr().err.partition("the notice")[2].partition("50%")[0]
    assert until_the_bars and CURSOR_UP not in until_the_bars


def test_without_a_terminal_a_line_breaks_a_long_silence(monkeypatch):
    lines, spoken = [], threading.Event()
    monkeypatch.setattr(display, "LONGEST_SILENCE", 0.01)
    with Display() as shown, shown.working("solve"):
        shown.progress("ppo", 0.25)
        monkeypatch.setattr(display, "say", lambda text, error: (lines.append(text), spoken.set()))
        assert spoken.wait(60)
    assert re.fullmatch(r"\[\d:\d\d:\d\d\] solve; ppo: 25%", lines[0])


def test_every_line_of_a_log_fits_80_columns_and_keeps_both_ends_of_its_title(capsys):
    titles = [f"{LONG_TITLE}{'学' * count} S = {count}" for count in range(3)]
    with Display() as shown:
        shown.expect(3)
        for title in titles:
            shown.progress(title, 0.5)
        shown.notice(shown._status())
        shown.finished(titles[0])
        shown.finished(titles[1], "It went wrong. " * 20)
    display.say("A long note. " * 20)
    out, log = capsys.readouterr()
    assert max(map(cell_len, (out + log).splitlines())) <= 80
    assert log.count("ppo seed 0") == 5 and log.count("wrong.") == out.count("note.") == 20
    assert all(end in log for end in ("S = 2: 50%", "S = 0: done", "S = 1: FAILED"))


def test_a_quiet_display_shows_nothing(terminal, capsys):
    with Display(quiet=True) as shown:
        shown.expect(1)
        shown.finished("a run")
    assert capsys.readouterr() == ("", "")
