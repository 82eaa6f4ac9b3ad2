"""Small readers and writers of text that users typed."""

import re
from typing import Any


def split_unit(text: str) -> tuple[str, str]:
    """23 and dBm for "23 dBm". The unit is whatever follows the last digit."""
    unit = re.sub(r"^.*[\d.]", "", text)
    return text.removesuffix(unit), unit.strip()


def one_line(name: Any) -> str:
    """A name on one line, without control characters."""
    characters = (character if character.isprintable() else " " for character in str(name))
    return " ".join("".join(characters).split())
