"""The signature of a user's function, on every version of Python."""

import inspect
import sys
from typing import Any


def signature_of(function: Any, follow_wrapped: bool) -> inspect.Signature:
    """A callable's signature, also if its annotations name what is not defined."""
    if sys.version_info >= (3, 14):  # which evaluates annotations only when they are asked for
        from annotationlib import Format

        return inspect.signature(
            function, follow_wrapped=follow_wrapped, annotation_format=Format.STRING
        )
    return inspect.signature(function, follow_wrapped=follow_wrapped)
