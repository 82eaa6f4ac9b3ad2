"""The table of a scenario: every branch of every slot, from `start` outwards, as arrays.

A node is the user's state, with the round and the size of each open message. What the receiver
holds is no part of it, since `step` cannot see that. A slot has three stages:

    (node, action) → an opening → the outcome of its round → an ending

An opening is the draws up to the round, and what is sent. An ending is the draws after the round,
with the next node and the metrics. Only the middle stage needs the link's physics.
"""

from array import array
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Floats, Indices, Singles
from harq_env.slots.branches import NotFinite, Script, branches
from harq_env.slots.calling import Node, StepCaller
from harq_env.slots.slot import OUTCOMES, Send

MOST_STATES = 250_000
MOST_ENDINGS = 20_000_000  # they take 500 MB, and a few minutes to list


class Lists(NamedTuple):
    """Many short laws, end to end. List i is the entries from `starts[i]` to `starts[i + 1]`."""

    starts: Indices
    probabilities: Floats

    @property
    def counts(self) -> Indices:
        return np.diff(self.starts)

    def entries(self, lists: Indices) -> tuple[Indices, Indices]:
        """All the entries of these lists: for each, its place in `lists`, and its own number."""
        first = self.starts[lists]
        counts = self.starts[lists + 1] - first
        owners = np.repeat(np.arange(lists.size), counts)
        return owners, np.arange(owners.size) + (first - (np.cumsum(counts) - counts))[owners]


class Table(NamedTuple):
    """Node 0 is the start.

    Attributes:
        seen: By node, what `observe` returns.
        rounds, bits: By node and process, the open message's. Both are 0 where there is none.
        openings: A list for each node·A + action.
        sends: By opening, its place in `send_kinds`, or −1 if it sends nothing.
        endings: A list for each opening·3 + outcome. Without a round, the outcome is 0.
        next_nodes, metric_rows: By ending. The second is a row of `metrics`.
    """

    nodes: list[Node]
    action_count: int
    seen: Singles
    rounds: Indices
    bits: Floats
    openings: Lists
    sends: Indices
    send_kinds: list[Send]
    endings: Lists
    next_nodes: Indices
    metric_rows: Indices
    metrics: Floats

    def processes_and_rounds(self, sends: Indices) -> Indices:
        """Those of these sends, in a first axis. Both are 0 where nothing is sent."""
        known = np.array([*((send.process, send.round) for send in self.send_kinds), (0, 0)])
        return known.T[:, sends]


def table_of(caller: StepCaller) -> Table:
    """List every slot. Raises NotFinite where that cannot be done."""
    script, nodes, numbers = Script(caller.link), [caller.first], {caller.first: 0}
    sends: dict[Send | None, int] = {None: -1}
    metrics: dict[tuple[float, ...], int] = {}
    opening_starts, opening_sends, ending_lists, next_nodes, metric_rows = (
        array("q") for _ in range(5)
    )
    before, after = array("d"), array("d")
    for node in nodes:  # which grows meanwhile
        for action in range(len(caller.actions)):
            opening_starts.append(len(before))
            last_opening = None
            for branch in branches(caller, node, action, script):
                reached, values, send, outcome = branch.stepped
                if branch.opening != last_opening:
                    last_opening = branch.opening
                    before.append(branch.before)
                    opening_sends.append(sends.setdefault(send, len(sends) - 1))
                number = numbers.setdefault(reached, len(nodes))
                if number == len(nodes):
                    nodes.append(reached)
                ending_lists.append((len(before) - 1) * OUTCOMES + outcome)
                after.append(branch.after)
                next_nodes.append(number)
                metric_rows.append(metrics.setdefault(values, len(metrics)))
        if len(nodes) > MOST_STATES:
            raise too_many(nodes[-1])
        if len(after) > MOST_ENDINGS:
            raise NotFinite(f"its slots have more than {MOST_ENDINGS:,} branches in all")
    seen = {state: caller.observe(state) for state in dict.fromkeys(node[0] for node in nodes)}
    messages = np.array([[(x.round, x.bits or 0) for x in node[1]] for node in nodes], dtype=float)
    return Table(
        nodes=nodes,
        action_count=len(caller.actions),
        seen=np.array([seen[node[0]] for node in nodes]),
        rounds=messages[..., 0].astype(np.intp),
        bits=messages[..., 1],
        openings=Lists(np.append(opening_starts, len(before)), np.asarray(before)),
        sends=np.asarray(opening_sends),
        send_kinds=[send for send in sends if send],
        endings=Lists(
            np.searchsorted(ending_lists, np.arange(len(before) * OUTCOMES + 1)), np.asarray(after)
        ),
        next_nodes=np.asarray(next_nodes),
        metric_rows=np.asarray(metric_rows),
        metrics=np.array(list(metrics)),
    )


def require_no_endless_path(caller: StepCaller) -> None:
    """Walk on through new nodes for as long as there are any, and raise NotFinite past the limit.

    A table would take a minute to get that far. The walk repeats its last move while that finds
    something new, so a state that grows without end costs it one call of `step` for each node.
    """
    script, node, seen, action = Script(caller.link), caller.first, {caller.first}, 0
    while len(seen) <= MOST_STATES:
        script.begin()
        reached = caller.step(node, action, script).node
        if reached in seen:
            moves = (
                (number, branch.stepped.node)
                for number in range(len(caller.actions))
                for branch in branches(caller, node, number, script)
            )
            found = next((move for move in moves if move[1] not in seen), None)
            if found is None:
                return
            action, reached = found
        node = reached
        seen.add(node)
    raise too_many(node)


def too_many(node: Node) -> NotFinite:
    return NotFinite(
        f"it has more than {MOST_STATES:,} states, such as {node[0]!r:.200}. If a part of the "
        "state grows without end, cap it, and if one is a real number, round it"
    )
