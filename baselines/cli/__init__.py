"""The `harq` command. Each subcommand imports the library late, so that help comes at once."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from baselines.cli import compare, export, measure, paper, solve, train  # noqa: F401  (commands)
from baselines.cli.app import app
from baselines.cli.arguments import prepared
from baselines.common.display import say, spell_out_on_streams

INTERRUPTED = 130  # the shell's code for Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Bad input gets a message and no traceback."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    spell_out_on_streams()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _plain_warnings()
            return int(app(prepared(words)) or 0)
    except (ValueError, OSError, ImportError) as error:
        say(f"Error: {error}", error=True)
        return 1
    except KeyboardInterrupt:
        if words[:1] == ["compare"]:
            say("Stopped. Finished runs are stored: the same command does the rest.", error=True)
        elif words[:1] == ["measure"]:
            say("Stopped. The decodes so far are stored: the same command resumes.", error=True)
        else:
            say("Stopped.", error=True)
        return INTERRUPTED


def _plain_warnings() -> Callable[..., None]:
    """Shows each warning once, without the file and the line of code that raised it."""
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}", error=True)

    return show
