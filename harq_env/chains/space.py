"""All of a scenario's states, if they are few enough, at every level of refinement."""

from functools import cached_property, lru_cache

import numpy as np

from harq_env.chains.cells import CellStates
from harq_env.chains.histories import FIRST_HISTORY_LEVEL, Histories, HistoryStates
from harq_env.chains.rounds import finest_of
from harq_env.chains.states import MOST_NUMBERS, States, TooLarge, keys_of
from harq_env.episodes import ScenarioLayout
from harq_env.frozen_scenario import FrozenScenario
from harq_env.slots import MOST_STATES, Table

CELLS_COUNTED = 24  # an open message counts for this many states towards the limit


class StateSpace:
    """A scenario that has a table, with its states at every level.

    Attributes:
        by_node: Each node's observation, before the news.
        finest: The last level that fits in memory.
    """

    def __init__(self, scenario: FrozenScenario, table: Table) -> None:
        self.scenario, self.table, self.layout = scenario, table, ScenarioLayout(scenario)
        self.by_node = self.layout.before_the_news(table.seen, table.rounds, table.bits)
        self._levels: dict[int, States] = {}
        finest = finest_of(scenario.link)
        if self.layout.tells_missing:
            opened = (table.rounds > 0).sum(axis=1)
            if np.sum(float(CELLS_COUNTED) ** opened) > MOST_STATES:
                raise TooLarge(
                    f"it has more than {MOST_STATES:,} states, where each open message counts for "
                    f"{CELLS_COUNTED} cells of what is missing. Use fewer states or processes"
                )
            cells, kinds = 2.0 ** np.arange(5, 12) + 1, len({x[2:] for x in table.send_kinds})
            fits = [
                n
                for n, each in enumerate(cells)
                if max(8 * np.sum(each**opened), kinds * each**2 / 2) <= MOST_NUMBERS
            ]
            self.finest = min(finest, max(fits, default=0))
        else:
            going_on = np.unique(self.histories.parents).size
            fits = [n for n in range(5) if going_on * 128 * 2**n <= MOST_NUMBERS]
            self.finest = min(finest - FIRST_HISTORY_LEVEL, max(fits, default=0))

    @cached_property
    def histories(self) -> Histories:
        return Histories(self.table)

    @cached_property
    def hides_a_part(self) -> bool:
        """Whether two states that can be reached have one observation."""
        states = self.at(0)
        first = np.unique(states.tags(np.arange(states.nodes.size)), return_index=True)[1]
        seen = states.observations(first) + np.float32(0)  # −0 becomes 0
        return np.unique(keys_of(seen.view(np.uint32))).size < first.size

    def at(self, level: int) -> States:
        if level not in self._levels:
            self._levels[level] = (CellStates if self.layout.tells_missing else HistoryStates)(
                self, level
            )
        return self._levels[level]


@lru_cache(maxsize=4)
def state_space(scenario: FrozenScenario) -> StateSpace | str:
    """Its states, or the reason that they are not finite or too many."""
    table = scenario.survey.table
    if table is None:
        return scenario.survey.why_no_table
    try:
        return StateSpace(scenario, table)
    except TooLarge as reason:
        return str(reason)
