"""The signature of a user's function."""

import inspect
from annotationlib import Format
from typing import Any


def signature_of(function: Any, follow_wrapped: bool) -> inspect.Signature:
    """A callable's signature, also if its annotations name what is not defined."""
    return inspect.signature(
        function, follow_wrapped=follow_wrapped, annotation_format=Format.STRING
    )
