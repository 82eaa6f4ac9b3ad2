"""What is learned of a scenario by calling it: its metrics, its observation, and its table if any.

A table is right only if `step` and `observe` depend on nothing but their arguments. Four checks
look for that: on the global generators, on all the values that the code can reach, on its answers
when it is asked again in another order, and on its calls to the clock or the system's entropy.
"""

import contextlib
import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harq_env.slots.branches import NotFinite, Script, branches
from harq_env.slots.calling import StepCaller
from harq_env.slots.slot import OUTCOMES, Outcome, Send
from harq_env.slots.table import Table, require_no_endless_path, table_of
from harq_env.user_code import global_generator_states

if TYPE_CHECKING:
    from harq_env.scenario import Scenario

TRIAL_SLOTS = 2000  # at random, for a scenario without a table
REPEATED_BRANCHES, WATCHED_BRANCHES = 20_000, 2000  # that are asked again; the second is slow
# Built-in functions whose result comes from outside the program
OUTSIDE = frozenset(
    {"urandom", "getrandom", "open", "input", "now", "today", "utcnow"}
    | {
        f"{clock}{unit}"
        for clock in ("time", "monotonic", "perf_counter", "process_time")
        for unit in ("", "_ns")
    }
)
ONLY_ARGUMENTS = "Keep all that changes in the state, and draw with slot.draw"


class Survey(NamedTuple):
    """A scenario's facts. Without a table, they are those of a trial run.

    Attributes:
        sends: The different rounds that it sends.
        why_no_table: If it has none.
    """

    metric_names: tuple[str, ...]
    state_size: int
    sends: list[Send]
    table: Table | None
    why_no_table: str = ""


def survey_of(scenario: "Scenario", fingerprint: Callable[["Scenario"], str]) -> Survey:
    """Call the scenario, and raise its mistakes. `fingerprint` covers all that it can reach."""
    caller = StepCaller(scenario)
    generators, before = global_generator_states(), fingerprint(caller.scenario)

    def require_nothing_changed() -> None:
        if global_generator_states()[: len(generators)] != generators:
            raise NotFinite(f"its code draws from a global random generator. {ONLY_ARGUMENTS}")
        if fingerprint(caller.scenario) != before:
            raise NotFinite(
                "its code changes something besides the state, such as an attribute, a global or "
                f"a generator of its own. {ONLY_ARGUMENTS}; for a cache, use functools.cache"
            )

    sends = _trial(caller, TRIAL_SLOTS // 10)
    state_size = caller.state_size or 0
    try:
        require_nothing_changed()
        require_no_endless_path(caller)
        table = table_of(caller)
        _require_the_same_again(caller, table)
        require_nothing_changed()
    except NotFinite as reason:
        sends += _trial(caller, TRIAL_SLOTS)
        return Survey(caller.metric_names, state_size, sends, None, str(reason))
    return Survey(caller.metric_names, state_size, table.send_kinds, table)


class _Coin:
    """A `Chance` without physics: half of the rounds decode."""

    def __init__(self, rounds: int) -> None:
        self.rng, self._last_round = np.random.default_rng(0), rounds - 1

    def pick(self, probabilities: Sequence[float]) -> int:
        return int(self.rng.choice(len(probabilities), p=probabilities))

    def outcome(self, send: Send) -> int:
        if self.rng.random() < 0.5:
            return Outcome.DECODED
        return Outcome.LOST if send.round == self._last_round else Outcome.GOES_ON


def _trial(caller: StepCaller, slots: int) -> list[Send]:
    """Play random actions, which shows most mistakes at once. Return what was sent."""
    coin, node, sends = _Coin(caller.link.rounds), caller.first, []
    for action in coin.rng.integers(len(caller.actions), size=slots).tolist():
        caller.observe(node[0])
        node, _, send, _ = caller.step(node, action, coin)
        sends += [send] if send else []
    return sends


def _require_the_same_again(caller: StepCaller, table: Table) -> None:
    pairs = np.random.default_rng(0).permutation(len(table.nodes) * table.action_count)
    script, asked = Script(caller.link), 0
    for pair in pairs[:REPEATED_BRANCHES].tolist():
        number, action = divmod(pair, table.action_count)
        node = table.nodes[number]
        with _watched() if asked < WATCHED_BRANCHES else contextlib.nullcontext():
            again = [
                (x.before, x.after, *x.stepped[:3]) for x in branches(caller, node, action, script)
            ]
            seen = caller.observe(node[0])
        if again != list(_listed(table, pair)) or (seen != table.seen[number]).any():
            raise NotFinite(
                f"its code gave two different answers in the state {node[0]!r:.200}, with the "
                f"action {caller.actions[action]!r:.100}. {ONLY_ARGUMENTS}"
            )
        asked += len(again)
        if asked >= REPEATED_BRANCHES:
            return


def _listed(table: Table, pair: int) -> Iterator[tuple[Any, ...]]:
    """The branches that the table holds for a node and an action."""
    for opening in range(*table.openings.starts[pair : pair + 2]):
        send = table.send_kinds[table.sends[opening]] if table.sends[opening] >= 0 else None
        for ending in range(*table.endings.starts[[opening * OUTCOMES, (opening + 1) * OUTCOMES]]):
            chances = table.openings.probabilities[opening], table.endings.probabilities[ending]
            metrics = tuple(table.metrics[table.metric_rows[ending]].tolist())
            yield *chances, table.nodes[table.next_nodes[ending]], metrics, send


@contextlib.contextmanager
def _watched() -> Iterator[None]:
    """Raise NotFinite afterwards if the code within has read from outside the program."""
    called: set[str] = set()

    def note(frame: Any, event: str, function: Any) -> None:
        if event == "c_call" and function.__name__ in OUTSIDE:
            called.add(function.__name__)

    if sys.getprofile() is not None:  # a profiler's hook could not be put back
        yield
        return
    collects = gc.isenabled()
    gc.disable()  # its callbacks may read the clock
    sys.setprofile(note)
    try:
        yield
    finally:
        sys.setprofile(None)
        if collects:
            gc.enable()
    if called:
        raise NotFinite(
            f"its code calls {min(called)}(), as a clock, a file or an unseeded generator does. "
            f"{ONLY_ARGUMENTS}"
        )
