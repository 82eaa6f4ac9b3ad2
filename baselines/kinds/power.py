"""What the kinds share whose action is a power: a link, a range of links and a queue."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from baselines.common.records import digest
from baselines.kinds.base import Kind, Words
from baselines.kinds.defaults import (
    A2C_FOR_A_RICH_POLICY,
    ON_POLICY,
    TUNED_STEPS,
    for_natural_sampling,
    power_defaults,
)
from baselines.kinds.names import changes_from, field_text, file_name, registered_fields
from harq_env.episodes import feedback_of
from harq_env.inputs import (
    BUDGET_ARGUMENTS,
    BUDGET_READERS,
    DERIVED,
    DURATIONS,
    READERS,
    TRAFFIC_READERS,
    changed,
    decibels,
    is_auto,
    is_time,
    snr_text,
)
from harq_env.link import added_behaviour, field_values, link_arguments, timing_of
from harq_env.making import make_problem, problem_from_id
from harq_env.physics import independent
from harq_env.policies import Adapted, Policy, Shift
from harq_env.problem import PowerProblem, Problem

if TYPE_CHECKING:
    from baselines.results.cases import Case

GUIDED_STEPS = 300_000  # PPO's default on a plain link of up to five rounds
RICH_POLICY_FACTOR, NATURAL_FACTOR = 3, 4  # on those
NOT_NUMBERS = ("blocklengths", "feedback", "decoder", "combining", "gain_law", "code", "jakes")
NUMBERS = [
    name for name in (*READERS, *BUDGET_READERS, *TRAFFIC_READERS) if name not in NOT_NUMBERS
]
FIELDS = (*READERS, *TRAFFIC_READERS)
LOSSES = DERIVED["pathloss_to_noise"]
# A field that follows from a part of the budget changes with it, and is no sweep of its own.
FOLLOWS = {
    "pathloss_to_noise": ("pathloss", "noise_figure"),
    "correlation": ("speed", "carrier", "round_interval"),
    "doppler": ("speed", "carrier", "round_interval"),
}


class PowerKind(Kind):
    """The paper's goal, the centred scale of actions, and the shift.

    Attributes:
        envs: The ids that are of this kind.
    """

    problem: PowerProblem
    algorithms = ("ppo", "a2c", "sac", "td3", "ppo_lagrangian")
    learners = "baselines.sb3.algorithms", "baselines.sb3.lagrangian"
    shifts = True
    envs: ClassVar[tuple[str, ...]]

    def needs_a_rich_policy(self) -> bool:
        """Whether the best action depends on more than the round and the missing information."""
        link = self.problem.base
        levels = feedback_of(link).levels
        tells_more = levels != 1 and (levels is not None or not independent(link))
        return tells_more or timing_of(link).chooses_lengths

    def guided_steps(self, sampling: str) -> int:
        factor = RICH_POLICY_FACTOR if self.needs_a_rich_policy() else 1
        return self._for_rounds(
            GUIDED_STEPS * (NATURAL_FACTOR if sampling == "natural" else factor)
        )

    def tuned_steps(self, algo: str, sampling: str) -> int | None:
        if algo not in TUNED_STEPS:
            return None
        steps, rich_factor = TUNED_STEPS[algo]
        if sampling == "natural" and algo in ON_POLICY:
            return self._for_rounds(steps * NATURAL_FACTOR)
        return self._for_rounds(steps * (rich_factor if self.needs_a_rich_policy() else 1))

    def defaults(self, algo: str, sampling: str, steps: int) -> dict[str, Any]:
        usual = power_defaults(self.problem.base, algo, sampling, steps)
        if sampling == "natural" and algo in ON_POLICY:
            return usual | for_natural_sampling(self.problem.rounds, algo)
        if algo == "a2c" and self.needs_a_rich_policy():
            return usual | A2C_FOR_A_RICH_POLICY
        return usual

    def acting(self, policy: Policy, learned_on: Problem, shift: Shift) -> Adapted:
        return Adapted(self.problem, self.core.adapted(policy, learned_on), self.problem, shift)

    def centred_on(self, reference_power: float | str | None) -> PowerProblem:
        return self.problem.centred_on(reference_power)

    def for_learning(self) -> PowerProblem:
        return self.problem if self.problem.base.reference_power else self.centred_on("auto")

    def nearest_env(self) -> str:
        return min(self.envs, key=lambda env: len(changes_from(env, self.problem.middle)))

    def lists_in(self, fields: Mapping[str, Any]) -> dict[str, list[Any]]:
        return {
            name: field_values(name, value) for name, value in fields.items() if name in NUMBERS
        }

    def changed(self, env: str | None, changes: dict[str, Any]) -> Problem:
        if env is not None:
            return problem_from_id(env, **changes)
        link = self.problem.base
        if replaced := added_behaviour(self.problem) + added_behaviour(link):
            raise ValueError(
                f"This subclass replaces {replaced[0]}, but a result folder knows a link by its "
                "fields alone. Give fields with the same effect, or use train and evaluate."
            )
        by_its_budget = link.budget and changes.keys() <= BUDGET_ARGUMENTS
        if link.reference_power is not None and changes and not by_its_budget:
            changes = {"reference_power": "auto", **changes}  # its own suited the link as it was
        return make_problem(make_problem(self.problem.to_dict(), {}), changes)

    def given(self, env: str | None, changes: dict[str, Any], swept: list[str]) -> dict[str, Any]:
        # With the rest of any budget that they change, so that a sweep is seen as one
        own = link_arguments(self.problem.base) if changes.keys() & BUDGET_ARGUMENTS else {}
        arguments, given = changed(own if env is None else registered_fields(env), changes), {}
        for name, read in {**READERS, **BUDGET_READERS, **TRAFFIC_READERS}.items():
            typed = arguments.get(name)
            if is_time(typed) and name in (*DURATIONS, *TRAFFIC_READERS):
                # Unless it is swept itself, a time is what stays the same along a sweep.
                given[name] = getattr(self.changed(env, changes), name) if name in swept else typed
                continue
            if typed is None or is_auto(typed) or not (name in swept or name in BUDGET_READERS):
                continue
            if (value := read(name, typed)) is not None:
                given[name] = round(decibels(value), 9) if name in LOSSES else value
        return given

    def distinction(self) -> dict[str, Any]:
        power = self.problem.base.reference_power
        return {"reference_power": power} if power else {}

    def change_texts(self, case: "Case", *unsaid: str) -> list[str]:
        link, changes = self.problem.base, changes_from(case.env, self.problem)
        changes |= {name: value for name, value in case.given.items() if name not in FIELDS}
        if "reference_power" in case.given:
            changes["reference_power"] = link.reference_power
        if "speed" in case.given:
            changes.pop("correlation", None)
            changes.pop("doppler", None)
        return [
            field_text(link, name, value)
            for name, value in changes.items()
            if name not in ("pathloss_to_noise", "pathloss", *unsaid)
        ]

    def title(self, case: "Case") -> str:
        if "pathloss" not in case.given:
            return f"{case.family}, S = {snr_text(self.problem.base.pathloss_to_noise)}"
        return f"{case.family}, path loss {case.given['pathloss']:g} dB"

    def slug(self, case: "Case") -> str:
        ratio = self.problem.base.pathloss_to_noise
        plain = f"{file_name(case.env)}-S{ratio:.4g}".replace("+", "")
        is_registered = (
            not changes_from(case.env, self.problem) and "reference_power" not in case.given
        )
        if is_registered or (float(f"{ratio:.4g}") == ratio and not case.change_texts()):
            return plain
        return f"{plain}-{digest(self.problem.identity())[:6]}"

    def heading(self, case: "Case") -> str:
        if "target" in case.title:
            return case.title
        return f"{case.title}, outage target {self.problem.goal.limit:g}"

    def is_yardstick(self, baseline: str) -> bool:
        return baseline == "gp_bound"

    def words(self) -> Words:
        return Words("energy per message", "outage probability", "outage target", "messages lost")

    def settings(self) -> dict[str, Any]:
        code = self.problem.base.code  # its numbers are in results.json
        return self.problem.identity() | ({} if code is None else {"code": code.name})

    def swept_settings(self, case: "Case") -> dict[str, Any]:
        """The link's fields, with the budget in place of what follows from it."""
        settings = {**self.problem.identity(), **case.given}
        for field in NUMBERS:  # to_dict leaves out some that are at their default
            settings.setdefault(field, getattr(self.problem, field, None))
        for field, sources in FOLLOWS.items():
            if any(source in case.given for source in sources):
                del settings[field]
        if "reference_power" not in case.given:  # it is found for each link
            del settings["reference_power"]
        return settings

    def _for_rounds(self, steps: int) -> int:
        """A budget for five rounds, here. Longer episodes get more, but not in proportion."""
        return int(round(steps * math.sqrt(max(self.problem.rounds / 5, 1)), -3))
