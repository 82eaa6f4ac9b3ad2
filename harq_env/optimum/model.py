"""What the solvers are handed: a problem's scores, and the searches that differ between kinds."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

from harq_env.lattice import Solution
from harq_env.policies import Policy, PolicyRunner
from harq_env.scoring import Estimate, Scorer
from harq_env.traffic import LinkOrTraffic

if TYPE_CHECKING:
    from harq_env.optimum.plans import Plan
    from harq_env.optimum.search import Allocation
    from harq_env.optimum.shift import ShiftSearch


class Model(Scorer):
    """A problem that chooses powers. Models of equal problems are equal, and share solutions."""

    @abstractmethod
    def of(self, problem: LinkOrTraffic) -> Self:
        """The model of another problem of the same kind."""

    @property
    @abstractmethod
    def adapts(self) -> bool:
        """Whether the observation can tell a policy more than the round."""

    @property
    @abstractmethod
    def plans_slowly(self) -> bool:
        """Whether a backward pass on fine grids is too dear to be run for a price alone."""

    @abstractmethod
    def plan(self) -> "Plan":
        """The best adaptive policy, where one is known and the target is within reach."""

    @abstractmethod
    def rough_solution(self) -> Solution:
        """The same for the missing information on coarse grids, with a price good to a few %."""

    @abstractmethod
    def simulated_powers(self) -> "Allocation":
        """The best schedule, where schedules have no exact scores to search on."""

    @abstractmethod
    def simulated_energy(self, runner: PolicyRunner, episodes: int) -> float:
        """A policy's energy alone, on the same random numbers for every policy."""

    @abstractmethod
    def shift_search(
        self, policy_at: Callable[[float], Policy], low: float, high: float
    ) -> "ShiftSearch":
        """The search for the amount at which a family of policies meets the target."""

    def searched_score(self, runner: PolicyRunner) -> Estimate:
        """The score by which a search chooses among its results."""
        return self.scored(runner)[0]

    @abstractmethod
    def why_out_of_reach(self, assumption: str) -> str:
        """Why full power misses the target, and what would meet it. `assumption` qualifies that."""

    @abstractmethod
    def conditions(self) -> str:
        """What decides whether the target is within reach, in words that follow "at"."""
