"""The `harq` command. Each subcommand imports the library late, so that help comes at once."""

import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from baselines.cli.commands import app
from baselines.cli.flags import check_flags

INTERRUPTED = 130  # the shell's code for Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Bad input gets a message and no traceback."""
    # A true minus sign keeps a value such as -3dB from being read as a flag.
    tokens = [
        re.sub(r"^-(?=[\d.].*(db|,))", "−", token, flags=re.IGNORECASE)
        for token in (sys.argv[1:] if arguments is None else arguments)
    ]
    try:
        check_flags(tokens)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(app(tokens) or 0)
    except (ValueError, OSError, ImportError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        resume = " Finished runs are stored: the same command does the rest."
        print("Stopped." + resume * (tokens[:1] == ["compare"]), file=sys.stderr)
        return INTERRUPTED


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
