"""A range of links: each episode draws one. A policy is scored on links of it, one at a time."""

from typing import Any, cast

from harq_env.episodes import Flows, Layout, Played, RangeRules, message_flows
from harq_env.kinds.base import POWER_FIELDS, Kind
from harq_env.kinds.link import LinkKind
from harq_env.link import Link
from harq_env.link_range import LinkRange
from harq_env.optimum import prices_of
from harq_env.physics import Sampling, forcing_of
from harq_env.policies import Policy, PolicyRunner, adapted
from harq_env.problem import not_a_link


class RangeKind(Kind):
    """A `LinkRange`."""

    problem: LinkRange
    name = "range of links"
    samplings = LinkKind.samplings
    simulations = LinkKind.simulations
    why_no_model = (
        "A range has no single score or optimum: take its links one by one, from sample()."
    )

    def field_names(self) -> tuple[str, ...]:
        return POWER_FIELDS

    def layout(self) -> Layout:
        return Layout(self.problem)

    def rules(self, sampling: Sampling, priced: bool) -> RangeRules:
        middle = LinkKind(self.problem.middle)
        tilts = forcing_of(middle.link) if sampling == "rare_event" else None
        return RangeRules(self.problem, tilts, prices_of(self.problem, middle, priced).draw)

    def flows(self, step: Played) -> Flows:
        return message_flows(step)

    def adapted(self, policy: Policy, learned_on: Any = None) -> Policy:
        return adapted(self.problem, policy, learned_on)

    def runner(self, policy: Policy, deterministic: bool = True) -> PolicyRunner:
        return PolicyRunner(cast(Link, self.problem), policy, deterministic)  # it is only asked

    def score(
        self, policy: Policy, method: str, episodes: int | None, seed: int, deterministic: bool
    ) -> dict[str, Any]:
        raise TypeError(f"{not_a_link(self.problem)} {self.why_no_model}")
