"""Grouping by a key. `itertools.groupby` would need the items sorted, which loses their order."""

from collections.abc import Callable, Hashable, Iterable


def grouped[Item, Key: Hashable](
    items: Iterable[Item], key: Callable[[Item], Key]
) -> dict[Key, list[Item]]:
    """The items under their keys, both in the order of their first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
