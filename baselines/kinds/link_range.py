"""A range of links: one agent serves it all, and is scored on test links that are drawn from it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from baselines.common.records import digest
from baselines.kinds.names import file_name, registered_ranges
from baselines.kinds.power import PowerKind
from harq_env import LinkRange, kinds
from harq_env.inputs import snr_text
from harq_env.link_range import RANGED
from harq_env.policies import knows_its_link
from harq_env.problem import Problem
from harq_env.registry import short_name

if TYPE_CHECKING:
    from baselines.results.cases import Case


class RangeKind(PowerKind):
    """A `LinkRange`. Its baselines are those of each test link."""

    problem: LinkRange
    section = "range"
    envs = ("harq/AnyLink-v0",)
    why_not_held_out = "A range's test links get no held-out scores. Compare on one link of it."

    def needs_a_rich_policy(self) -> bool:
        return True

    def good_cost(self, priced: bool, price: float) -> float:
        return 1.0  # its envs scale each link's rewards

    def own_policy(self, policy: Any, scored_on: Problem) -> Any:
        """A policy sees what the range's env shows, unless it was made for one link."""
        space = getattr(policy, "observation_space", None)
        if knows_its_link(policy) or (
            space is not None and space.shape != (self.core.layout().size,)
        ):
            return policy
        return kinds.kind_of(scored_on).adapted(policy, self.problem)

    def lists_in(self, fields: Mapping[str, Any]) -> dict[str, list[Any]]:
        """Two values of a field that can vary are its ends."""
        return super().lists_in({name: x for name, x in fields.items() if name not in RANGED})

    def title(self, case: "Case") -> str:
        usual, ours = registered_ranges(case.env), self.problem.ranges
        ranges = [
            f"{name} from {low:g} to {high:g}"
            for name, (low, high) in ours.items()
            if [low, high] != list(usual.get(name, ()))
        ]
        fixed = case.change_texts(*ours)
        if "pathloss_to_noise" in usual.keys() - ours.keys():
            fixed.append(f"S = {snr_text(self.problem.link.pathloss_to_noise)}")
        return ", ".join([short_name(case.env), *fixed, *ranges])

    def slug(self, case: "Case") -> str:
        if self.title(case) == short_name(case.env):
            return file_name(case.env)
        return f"{file_name(case.env)}-{digest(self.problem.identity())[:6]}"

    def swept_settings(self, case: "Case") -> dict[str, Any]:
        return {}

    def why_no_power_table(self) -> str | None:
        return (
            "A power table is for one link, and this is a range of links. Give one of its links, "
            f"with one value each for {', '.join(self.problem.ranges)}."
        )
