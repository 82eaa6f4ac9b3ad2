"""The words after --policy and --algo, grouped into one text for each policy or algorithm."""

import re

from harq_env import Link, Schedule
from harq_env.inputs import is_unit, items

NUMBER = r"[-−]?[\d.]+(e[-+]?\d+)?"
DECIMAL_COMMA = r"[-−]?\d+,\d+(e[-+]?\d+)?"
UNIT = r"(dB[mW]|[nuµμmk]?W)?"


def algorithm_specs(words: list[str]) -> list[str]:
    """Names may be parted by commas. A function's path is left as it was typed."""
    specs: list[str] = []
    for word in words:
        specs += [word] if "=" in word or ".py" in word.lower() else items(word)
    return specs


def policy_specs(words: list[str], links: list[Link]) -> list[str]:
    """Numbers with only spaces between them are one list of powers.

    0,3 is one power, or a whole policy of two rounds. The links decide, if only one fits them.
    """
    specs = []
    for together in _groups(words, f"({NUMBER}|{DECIMAL_COMMA})"):
        whole = " ".join(together)
        apart = [" ".join(group) for group in _groups(together, NUMBER)]
        if len(apart) == 1 or not all(_fits(spec, links) for spec in apart):
            specs.append(whole)
        elif not _fits(whole, links):
            specs += apart
        else:
            several = " ".join(f"--policy '{spec.replace(',', ' ')}'" for spec in apart)
            raise ValueError(
                f"In --policy {whole} a comma may separate two powers or mark decimals. "
                f"Write {several}, or --policy {whole.replace(',', '.')}."
            )
    return specs


def _groups(words: list[str], number: str) -> list[list[str]]:
    """Runs of words that each hold one number or its unit. Any other word stands alone."""
    opening = re.compile(rf"(.*=)?\[?{number}{UNIT},?", re.IGNORECASE)
    following = re.compile(rf"{number}{UNIT}[,\]]?", re.IGNORECASE)
    groups: list[list[str]] = []
    for word in words:
        continues = following.fullmatch(word) or is_unit(word.rstrip(",]"))
        if groups and continues and opening.fullmatch(groups[-1][0]):
            groups[-1].append(word)
        else:
            groups.append([word])
    return groups


def _fits(spec: str, links: list[Link]) -> bool:
    for link in links:
        try:
            Schedule(link, spec.rpartition("=")[2])
        except ValueError:
            continue
        return True
    return False
