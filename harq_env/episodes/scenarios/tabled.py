"""Many episodes as arrays, which look their slots up in the scenario's table."""

from collections import defaultdict, deque
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from harq_env.episodes.interfaces import Rows
from harq_env.episodes.scenarios.pictures import SHOWN_SLOTS, SlotRecord, SlotsPicture
from harq_env.episodes.scenarios.radio import nats_of, outcome_of
from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Flag, Floats, Indices, Real, Singles
from harq_env.physics import Transmission
from harq_env.slots import OUTCOMES, Lists, Outcome, Table

if TYPE_CHECKING:
    from harq_env.episodes.scenarios.rules import ScenarioRules


class AliasTable:
    """Draws an entry from each of many lists in constant time, by Walker's alias method."""

    def __init__(self, lists: Lists) -> None:
        self._starts, self._counts = lists.starts, lists.counts
        self._is_certain = self._counts.max() <= 1
        self._keeps, self._aliases = np.ones(lists.starts[-1]), np.arange(lists.starts[-1])
        for count in np.unique(self._counts[self._counts > 1]).tolist():
            self._fill(lists.starts[:-1][self._counts == count], count, lists.probabilities)

    def draw(self, rng: Generator, lists: Indices) -> Indices:
        if self._is_certain:
            return self._starts.take(lists)
        places = rng.random(lists.size) * self._counts.take(lists)
        whole = places.astype(np.intp)
        entries = self._starts.take(lists) + whole
        return np.where(
            places - whole < self._keeps.take(entries), entries, self._aliases.take(entries)
        )

    def _fill(self, starts: Indices, count: int, probabilities: Floats) -> None:
        """In each list of this length, the lightest entry left is topped up from the heaviest."""
        masses, rows = (
            count * probabilities[starts[:, None] + np.arange(count)],
            np.arange(starts.size),
        )
        for _ in range(count - 1):
            light = np.nanargmin(masses, axis=1)
            kept, masses[rows, light] = masses[rows, light], np.nan
            heavy = np.nanargmax(masses, axis=1)
            self._keeps[starts + light], self._aliases[starts + light] = kept, starts + heavy
            masses[rows, heavy] -= 1 - kept


class Lookups:
    """The table, in the form in which a step reads it. A last send stands for sending nothing."""

    def __init__(self, scenario: FrozenScenario, table: Table) -> None:
        self.openings, self.endings = AliasTable(table.openings), AliasTable(table.endings)
        link, sends = scenario.link, table.send_kinds
        self.process = np.array([*(send.process for send in sends), 0])
        self.round = np.array([*(send.round for send in sends), 0])
        self.nats = np.array([*(nats_of(link, send.bits) for send in sends), link.message_nats])
        self.power = np.array([*(send.power for send in sends), 0.0])
        self.mean_snr = self.power * [*(send.pathloss_to_noise for send in sends), 0.0]
        gains = np.array([*(send.gain for send in sends), None], dtype=np.float64)  # None is NaN
        self.gain = None if np.isnan(gains).all() else gains
        self.metrics = np.ascontiguousarray(table.metrics.T)


lookups_of = lru_cache(maxsize=4)(lambda scenario: Lookups(scenario, scenario.survey.table))


class TabledEpisodes:
    """`count` episodes. Their messages are in arrays, with an entry for each env and process.

    Attributes:
        nodes: Each env's node in the table.
    """

    def __init__(
        self, rules: "ScenarioRules", table: Table, count: int, observations: Singles | None
    ) -> None:
        self._rules, self._table, layout = rules, table, rules.layout
        self._lookups: Lookups = lookups_of(rules.scenario)
        self._by_node = layout.before_the_news(table.seen, table.rounds, table.bits)
        self._processes, self._rows = layout.shape.processes, np.arange(count)
        self.nodes = np.zeros(count, dtype=np.intp)
        # A last entry takes the writes of the envs that send nothing.
        held = count * self._processes + 1
        self._messages = {
            name: np.zeros(held) for name in rules.dynamics.varying if name != "round"
        }
        self._news = np.ones(
            (held, 1 if layout.tells_missing else rules.scenario.link.rounds), np.float32
        )
        self._slots: dict[int, deque[SlotRecord]] = defaultdict(partial(deque, maxlen=SHOWN_SLOTS))
        self.observations = self._by_node[self.nodes] if observations is None else observations

    def begin(self, rng: Generator, rows: Indices) -> None:
        self.nodes[rows], self.observations[rows] = 0, self._by_node[0]
        for row in self._slots.keys() & rows.tolist() if self._slots else ():
            del self._slots[row]

    def play(
        self, rng: Generator, actions: Indices, rows: Rows, price: float | None, traced: bool
    ) -> tuple[Floats, Flag, dict[str, Real]]:
        table, lookups, envs = self._table, self._lookups, self._rows[rows]
        before = self.nodes[rows]
        openings = lookups.openings.draw(rng, before * table.action_count + actions[rows])
        sends = table.sends.take(openings)
        outcomes = self._sent(rng, sends, envs)
        endings = lookups.endings.draw(rng, openings * OUTCOMES + outcomes)
        values = lookups.metrics.take(table.metric_rows.take(endings), axis=1)
        metrics = dict(zip(self._rules.metric_names, values, strict=True))
        if traced:
            self._trace(envs, before, actions[rows], sends, outcomes, values)
        self.nodes[rows] = nodes = table.next_nodes.take(endings)
        self.observations[rows] = self._observed(nodes, envs)
        closed = (sends >= 0) & (outcomes != Outcome.GOES_ON.value)
        return self._rules.reward(metrics, price), False, self._rules.info(metrics, closed)

    def picture(self, row: int) -> SlotsPicture:
        scenario, state = self._rules.scenario, self._table.nodes[self.nodes[row]][0]
        return SlotsPicture(scenario.name, scenario.goal, state, self._slots.get(row, ()))

    def _sent(self, rng: Generator, sends: Indices, envs: Indices) -> Any:
        """The outcome of each env's round. It is 0 for those that send nothing."""
        lookups, dynamics, layout = self._lookups, self._rules.dynamics, self._rules.layout
        is_sent, rounds, nats = sends >= 0, lookups.round[sends], lookups.nats[sends]
        held = np.where(is_sent, envs * self._processes + lookups.process[sends], -1)
        new = dynamics.first._replace(round=rounds, missing=nats)
        kept = {
            name: np.where(rounds, x.take(held), getattr(new, name))
            for name, x in self._messages.items()
        }
        power, gain = lookups.power[sends], None if lookups.gain is None else lookups.gain[sends]
        sent = Transmission(
            power, float(dynamics.link.blocklengths[0]), lookups.mean_snr[sends], gain
        )
        result = dynamics.step(rng, new._replace(**kept), sent, sends.size)
        for name, values in self._messages.items():
            values[held] = getattr(result.state, name)
        places = held if layout.tells_missing else held * self._news.shape[1] + rounds
        self._news.reshape(-1)[places] = layout.told(power, result.state.missing, nats)
        return outcome_of(result) * is_sent

    def _observed(self, nodes: Indices, envs: Indices) -> Singles:
        seen, layout = self._by_node.take(nodes, axis=0), self._rules.layout
        for process, part in enumerate(layout.news):
            news = self._news.take(envs * self._processes + process, axis=0)
            if layout.tells_missing:
                seen[:, part.start] = np.where(self._table.rounds[nodes, process], news[:, 0], 1)
            else:
                seen[:, part] *= news[:, :-1]
        return seen

    def _trace(self, envs: Indices, *columns: Any) -> None:
        table, names = self._table, self._rules.metric_names
        for env, node, action, send, outcome, values in zip(
            envs, *(x.T.tolist() for x in columns), strict=True
        ):
            record = SlotRecord(
                table.nodes[node][0],
                self._rules.layout.shape.actions[action],
                table.send_kinds[send] if send >= 0 else None,
                outcome,
                dict(zip(names, values, strict=True)),
            )
            self._slots[int(env)].append(record)
