"""A scenario: discrete learners, its own baselines beside the optimum, and its goal's words."""

import ast
import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.common.records import digest
from baselines.common.text import one_line
from baselines.kinds.base import Baseline, Kind, Words
from baselines.kinds.names import field_text, file_name
from baselines.kinds.power import NUMBERS
from baselines.kinds.scenario_defaults import (
    GUIDED_STEPS,
    GUIDED_STEPS_WITHOUT_A_TABLE,
    scenario_defaults,
)
from harq_env import Link, Score, best_of, evaluate, kinds
from harq_env.frozen_scenario import FrozenScenario, plain
from harq_env.inputs import READERS, items, number, numbers, switch
from harq_env.lattice import PROMISED_ERROR
from harq_env.link import changed_fields, field_values
from harq_env.policies import Drawing, Policy, Shift
from harq_env.problem import Problem

if TYPE_CHECKING:
    from baselines.results.cases import Case

CONSTANT, OPTIMUM, BOUND = "best_constant", "best_adaptive", "bound"
LARGEST = 1e300


class ScenarioKind(Kind):
    """A `Scenario`, by its snapshot."""

    problem: FrozenScenario
    core: kinds.ScenarioKind
    algorithms = ("ppo", "a2c", "dqn", "ppo_lagrangian")
    learners = "baselines.sb3.discrete", "baselines.sb3.discrete_lagrangian"
    section = "scenario"
    why_not_held_out = "Decodes are of single messages, and cannot score a scenario."

    def default_algo(self, usual: str) -> str:
        """Without a shift, a given price would not land on a limit. With none, it still wins."""
        return "ppo_lagrangian"

    def guided_steps(self, sampling: str) -> int:
        """A stored description has no code to survey, and counts as having a table."""
        is_slow = self.problem.has_code and self.problem.survey.table is None
        return GUIDED_STEPS_WITHOUT_A_TABLE if is_slow else GUIDED_STEPS

    def defaults(self, algo: str, sampling: str, steps: int) -> dict[str, Any]:
        return scenario_defaults(algo, steps, bool(self.problem.goal.keep))

    def good_cost(self, priced: bool, price: float) -> float:
        objective, allowed = self.core.typical_sizes()
        return objective + price * allowed

    def acting(self, policy: Policy, learned_on: Problem, shift: Shift) -> Drawing:
        return Drawing(self.problem, policy)

    def baselines(self) -> Iterator[Baseline]:
        scenario = self.problem
        constant = best_of(scenario, _Constant, range(len(scenario.shape.actions)))
        assert isinstance(constant, _Constant)
        action = scenario.shape.actions[constant.action]
        found = [Baseline(CONSTANT, f"always the action {action}", evaluate(scenario, constant))]
        for name, policy in self._own_baselines().items():
            found.append(Baseline(name, "", evaluate(scenario, policy)))
        found.sort(key=lambda each: each.score.rank if each.score else (), reverse=True)
        solver = self.core.solver()
        if isinstance(solver, str):
            note = f"there are no gaps, as no optimum is known: {solver}"
            return iter(
                [
                    *found[:-1],
                    found[-1]._replace(note="; ".join(filter(None, [found[-1].note, note]))),
                ]
            )
        best = solver.optimum
        name, note = OPTIMUM, "the optimum"
        if self.core.optimum_is_a_bound:
            name, note = BOUND, "a bound: it sees the part of the state that the observation hides"
        if not best.certified:
            note = "there are no gaps, as it could not be shown to lie within 0.5% of the best"
        if best.score.error <= PROMISED_ERROR:
            score = Score(**self.core.fields_of(best.score), link=scenario)
        else:  # its lattice cannot be trusted, so the policy is scored like any other
            name, score = OPTIMUM, evaluate(scenario, best.policy)
        return iter([*found, Baseline(name, note, score)])

    def frontier(self) -> list[tuple[float, float]]:
        solver = self.core.solver()
        return [] if isinstance(solver, str) else solver.frontier()

    def nearest_env(self) -> str:
        return self.problem.name if self.problem.digest else f"harq/{self.problem.name}-v0"

    def lists_in(self, fields: Mapping[str, Any]) -> dict[str, list[Any]]:
        own = self.problem.fields
        return {
            name: _values(name, given, getattr(self.problem.live, name))
            if name in own
            else field_values(name, given)
            for name, given in fields.items()
            if name in own or name in NUMBERS
        }

    def changed(self, env: str | None, changes: dict[str, Any]) -> Problem:
        return self.problem.changed(changes)

    def given(self, env: str | None, changes: dict[str, Any], swept: list[str]) -> dict[str, Any]:
        """Its fields that are off their defaults or swept, and what was changed of its link."""
        scenario, given = self.problem.changed(changes), {}
        live: Any = scenario.live
        for field in dataclasses.fields(live) if scenario.fields else ():
            usual = (
                field.default
                if field.default_factory is dataclasses.MISSING
                else field.default_factory()
            )
            value = scenario.fields.get(field.name)
            if field.name in scenario.fields and (field.name in swept or value != plain(usual)):
                given[field.name] = " ".join(map(str, value)) if isinstance(value, list) else value
        usual_link = getattr(type(live), "link", None)
        usual_link = usual_link if isinstance(usual_link, Link) else self.problem.link
        for name in READERS:
            value = getattr(scenario.link, name)
            if name not in scenario.fields and (
                name in swept or value != getattr(usual_link, name)
            ):
                given[name] = field_text(scenario.link, name, value).partition("=")[2]
        return {name: str(x) if isinstance(x, dict) else x for name, x in given.items()}

    def distinction(self) -> dict[str, Any]:
        return {"version": digest(self.problem.identity())[:6]}

    def change_texts(self, case: "Case", *unsaid: str) -> list[str]:
        return [
            f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in case.given.items()
            if name not in unsaid
        ]

    def title(self, case: "Case") -> str:
        return case.family

    def slug(self, case: "Case") -> str:
        if not (case.given or self.problem.digest):
            return file_name(case.env)
        return f"{file_name(case.env)}-{digest(self.problem.identity())[:6]}"

    def heading(self, case: "Case") -> str:
        return f"{case.title}: {self.problem.goal}"

    def parts(self) -> dict[str, str]:
        """The goal replaces the link's target, which is left out."""
        fields = changed_fields(self.problem.link).items()
        texts = [f"{name}={value!r}" for name, value in fields if name != "outage_target"]
        return super().parts() | {"radio": f"Link({', '.join(texts)})"}

    def words(self) -> Words:
        goal = self.problem.goal
        kept = f"{goal.keep} per slot" if len(goal.limited) == 1 else goal.keep or ""
        cost = "".join(goal.limited[:1])
        return Words(f"{goal.objective} per slot", kept, "limit", cost, "scenario", "limit")

    def settings(self) -> dict[str, Any]:
        link = self.problem.link
        of_link = link.identity() | ({} if link.code is None else {"code": link.code.name})
        return {
            **of_link,
            "outage_target": None,
            "goal": str(self.problem.goal),
            **self.problem.fields,
        }

    def swept_settings(self, case: "Case") -> dict[str, Any]:
        """Its goal may follow from its fields, and so is left out."""
        link = {name: getattr(self.problem.link, name) for name in NUMBERS if name in READERS}
        return {**self.settings(), **link, **self.problem.fields, "goal": None}

    def _own_baselines(self) -> dict[str, Policy]:
        own = self.problem.live.baselines()
        if not isinstance(own, Mapping):
            raise TypeError(
                f"{self.problem.name}.baselines() returned {own!r:.80}. Return {{name: policy}}."
            )
        for name in map(one_line, own):
            if name in ("", CONSTANT, OPTIMUM, BOUND, *self.algorithms):
                raise ValueError(f"The baseline name {name!r} is empty or taken. Rename it.")
        return {one_line(name): policy for name, policy in own.items()}


@dataclasses.dataclass
class _Constant:
    action: int

    def __call__(self, observations: Any) -> Any:
        return np.full(len(observations), self.action)


def _values(name: str, given: Any, usual: Any) -> list[Any]:
    """The values given for a field of the user's. Its present one tells how to read text."""
    if isinstance(usual, tuple | list | range | np.ndarray):
        if isinstance(given, str):  # the text lists the entries of one value
            return [tuple(_values(name, given, next(iter(usual), None)))]
        nested = np.ndim(np.array(given, dtype=object)) > np.ndim(np.array(usual, dtype=object))
        ragged = all(isinstance(each, tuple | list) for each in given) and not any(
            isinstance(each, tuple | list) for each in usual
        )
        return list(given) if nested or ragged else [given]
    if not isinstance(given, str):
        return (
            list(plain(given))
            if isinstance(given, np.ndarray)
            else list(given)
            if isinstance(given, list | tuple | range)
            else [given]
        )
    if isinstance(usual, bool):
        return [switch(name, word) for word in items(given)]
    if isinstance(usual, int | float):
        read = numbers(
            name, given, lambda words: [number(name, x, -LARGEST, LARGEST) for x in words]
        )
        return [int(x) if isinstance(usual, int) and x.is_integer() else x for x in read]
    return (
        list(items(given)) if isinstance(usual, str) else [_literal(word) for word in items(given)]
    )


def _literal(word: str) -> Any:
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(word)
    return word
