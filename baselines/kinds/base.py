"""What training, comparing and reports ask of a kind of problem, besides what harq_env's gives."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from baselines.kinds.profiles import Profile
from harq_env import Score, kinds
from harq_env.inputs import Floats
from harq_env.policies import Policy, Predictor, Shift
from harq_env.problem import Problem

if TYPE_CHECKING:
    from baselines.results.cases import Case


class Baseline(NamedTuple):
    """A computed policy with its score. Without a score, `note` says why there is none."""

    name: str
    note: str
    score: Score | None = None
    powers: list[float] | None = None
    lengths: list[int] | None = None
    profile: Profile | None = None


class RoughScore(NamedTuple):
    """A point of a learning curve. If `trusted`, the run's later networks need not be probed."""

    objective: float
    kept: float
    trusted: bool = False


class Words(NamedTuple):
    """What the axes of figures call the goal's two quantities, its limit, and `info["cost"]`.

    The last two are what a report's text calls such a problem and its limit.
    """

    objective: str
    kept: str
    limit: str
    cost: str
    problem: str = "link"
    target: str = "target"


class DelayAxis(NamedTuple):
    """A score's `delay_values`, in the unit in which a report gives them."""

    values: Floats
    unit: str

    @property
    def whole(self) -> bool:
        return self.unit != "ms"


@dataclasses.dataclass(frozen=True)
class Kind(ABC):
    """A problem, with what the baselines do with it. The defaults say that it has no such thing.

    Attributes:
        core: Its kind in harq_env.
        algorithms: The built-in ones that can learn on it.
        learners: The modules of those that need a price, and of the one that finds its own.
        shifts: Whether a model can bring a learned policy onto the target.
        section: The name of its part of a report, in `reports/sections.py`.
        figures: The names of that part's figures, in `reports/figures/pictures.py`.
        delay_unit: That of a score's `mean_delay`.
        why_not_held_out: Why a code's decodes cannot score it, if they cannot.
    """

    problem: Problem
    core: kinds.Kind
    algorithms: ClassVar[tuple[str, ...]]
    learners: ClassVar[tuple[str, str]]
    shifts: ClassVar[bool] = False
    section: ClassVar[str] = "scores"
    figures: ClassVar[tuple[str, ...]] = ("trade-off", "learning")
    delay_unit: ClassVar[str] = "symbols"
    why_not_held_out: ClassVar[str] = ""

    # Training

    @abstractmethod
    def guided_steps(self, sampling: str) -> int:
        """The budget of the guided track."""

    @abstractmethod
    def defaults(self, algo: str, sampling: str, steps: int) -> dict[str, Any]:
        """A built-in algorithm's hyperparameters."""

    @abstractmethod
    def good_cost(self, priced: bool, price: float) -> float:
        """About the size of a good policy's rewards, by which a task divides them."""

    @abstractmethod
    def acting(self, policy: Policy, learned_on: Problem, shift: Shift) -> Predictor:
        """A learned policy, with its shift, as one for this problem's env."""

    def rough_score(self, policy: Policy, trusted: bool) -> RoughScore:
        """A quick score, good enough for a figure. A `trusted` policy need not be probed."""
        metrics, trusted = self.core.rough_metrics(policy, trusted)
        goal = self.problem.goal
        return RoughScore(metrics[goal.objective], goal.kept(metrics) or 0.0, trusted)

    def default_algo(self, usual: str) -> str:
        """The algorithm to run, on a track whose usual one is this."""
        return usual

    def tuned_steps(self, algo: str, sampling: str) -> int | None:
        """The budget of an algorithm that trains alone on the guided track, if it has its own."""
        return None

    def centred_on(self, reference_power: float | str | None) -> Problem:
        """The same problem with its action 0 at this power, if it has one such power."""
        return self.problem

    def for_learning(self) -> Problem:
        """The problem with the actions that a task's envs have."""
        return self.problem

    def with_headroom(self) -> tuple[Problem, float]:
        """What `Task.leave_headroom` makes of it, and the action to start from there."""
        return self.problem, 0.0

    # Baselines

    def baselines(self) -> Iterator[Baseline]:
        """The policies that are computed for it, with the strongest last."""
        return iter(())

    def frontier(self) -> list[tuple[float, float]]:
        """The optimum's (limited quantity, objective) at limits around the goal's."""
        return []

    def profile(self, policy: Policy) -> Profile | None:
        """A table of what a policy sends."""
        return None

    def best_profile(self) -> Profile | None:
        """That of its strongest baseline."""
        return None

    def is_yardstick(self, baseline: str) -> bool:
        """Whether learning curves are drawn against this baseline, besides the strongest one."""
        return True

    def assumptions_hold(self, gp: str) -> bool:
        """Whether the geometric program of this name solves this very problem."""
        return False

    def own_policy(self, policy: Any, scored_on: Problem) -> Any:
        """A user's policy for this problem, as it acts on one of those that it is scored on."""
        return policy

    # Delays

    def delay_axis(self) -> DelayAxis:
        """In milliseconds, if the bandwidth is known."""
        seconds = self.core.delay_seconds()
        if seconds is None:
            return DelayAxis(self.core.possible_delays(), self.delay_unit)
        return DelayAxis(1e3 * seconds, "ms")

    def mean_delay(self, score: Score) -> float | None:
        """In the unit of `delay_axis`."""
        return None

    def why_no_power_table(self) -> str | None:
        """Why its policies cannot be written as a table of powers, with the remedy."""
        return (
            f"A power table has a row for each round, but the actions of a {self.core.name} are "
            "its own, and depend on its state. Export the agent as ONNX."
        )

    # Cases and their names

    @abstractmethod
    def nearest_env(self) -> str:
        """The name that a comparison gives it: the id of the env that differs from it least."""

    @abstractmethod
    def lists_in(self, fields: Mapping[str, Any]) -> dict[str, list[Any]]:
        """The values of each of these fields that may be swept."""

    @abstractmethod
    def changed(self, env: str | None, changes: dict[str, Any]) -> Problem:
        """The problem with fields changed. `env` is its id, if it was given by one."""

    @abstractmethod
    def given(self, env: str | None, changes: dict[str, Any], swept: list[str]) -> dict[str, Any]:
        """`Case.given` for those changes."""

    @abstractmethod
    def distinction(self) -> dict[str, Any]:
        """What to add to `Case.given` where two cases would have one title."""

    @abstractmethod
    def change_texts(self, case: "Case", *unsaid: str) -> list[str]: ...

    @abstractmethod
    def title(self, case: "Case") -> str: ...

    @abstractmethod
    def slug(self, case: "Case") -> str: ...

    @abstractmethod
    def heading(self, case: "Case") -> str:
        """The title of its table, which states the goal."""

    def parts(self) -> dict[str, str]:
        """What a report prints to state it in full, by name."""
        return {self.core.name: str(self.problem)}

    @abstractmethod
    def words(self) -> Words: ...

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Its fields as plain values: the columns of results.csv, and what a sweep may vary."""

    def swept_settings(self, case: "Case") -> dict[str, Any]:
        """The settings that tell it from the other cases of a sweep. Empty if it is in none."""
        return self.settings()
