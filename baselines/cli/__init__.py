"""The `harq` command. Each subcommand imports the library late, so that help comes at once."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from baselines.cli import compare, paper, solve, train  # noqa: F401  (each adds its commands)
from baselines.cli.app import app
from baselines.cli.words import prepared
from baselines.display import say, spell_out_on_streams

INTERRUPTED = 130  # the shell's code for Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Bad input gets a message and no traceback."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    spell_out_on_streams()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(app(prepared(words)) or 0)
    except (ValueError, OSError, ImportError) as error:
        say(f"Error: {error}", error=True)
        return 1
    except KeyboardInterrupt:
        if words[:1] == ["compare"]:
            say("Stopped. Finished runs are stored: the same command does the rest.", error=True)
        else:
            say("Stopped.", error=True)
        return INTERRUPTED


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}", error=True)
