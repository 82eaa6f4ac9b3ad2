"""A policy that was made for one problem, acting on another, with its powers shifted or not.

`adapted` finds out what a policy was made for, and `Adapted` does the one conversion there is:

    observation → as its own env would show it → policy → action → power → shift → action

| the policy | on another problem it keeps |
| --- | --- |
| a `Schedule` or a `GridPolicy` | its powers |
| one from a range that holds the link | its powers, and is told the link's place |
| one from another power scale of the link, or where just one link is centred | its powers |
| any other | its actions |
"""

import warnings
from typing import Any

import numpy as np

from harq_env.episodes import Layout, action_size, labelled_link
from harq_env.inputs import Singles
from harq_env.link import Link, powers_for
from harq_env.policies.base import GridPolicy, LayoutError, Policy, Predictor
from harq_env.policies.predictors import as_predictor, checked_actions
from harq_env.policies.sb3_models import is_sb3
from harq_env.policies.schedule import Schedule
from harq_env.policies.shifts import Shift
from harq_env.policies.spaces import check_spaces, other_layout
from harq_env.policies.wrappers import Wrapped
from harq_env.problem import PowerProblem, Problem
from harq_env.traffic import LinkOrTraffic

NO_SHIFT = Shift()


class Adapted:
    """A policy for the env of `own`, as one for the env of `link`. It keeps any lengths.

    Attributes:
        link: The problem whose observations it takes, and whose actions it gives.
        shift: The change to the policy's powers.
    """

    # Stored pickles lack one of these two.
    shift = NO_SHIFT
    _own: PowerProblem | None = None  # whose env the policy takes this for, if that is another

    def __init__(
        self, link: PowerProblem, policy: Policy, own: PowerProblem, shift: Shift = NO_SHIFT
    ) -> None:
        self.link, self.shift, self._predictor = link, shift, as_predictor(policy)
        if own != link:
            place = own.place_of(link.base)
            self._own = own.link_at(place)
            self._place, self._layout = place.astype(np.float32), Layout(self._own)

    def __repr__(self) -> str:
        return f"Adapted({self.link!r}, {self.shift.kind} by {self.shift.amount:.3g})"

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        """Return (action, state): shape (size,) for one observation, and (N, size) for N."""
        link, own = self.link.base, (self._own or self.link).base
        seen, size = np.array(observation, dtype=np.float32, ndmin=2), action_size(link)
        if self._own:
            seen = self._as_own(seen, own)
        actions, state = checked_actions(
            self._predictor, seen, size, state, episode_start, deterministic
        )
        if self._own or self.shift != NO_SHIFT:
            powers = np.minimum(powers_for(own, actions[:, 0]), link.max_power)
            actions[:, 0] = link.action(self.shift.applied(powers, link.max_power))
        return actions.astype(np.float32).reshape(*np.shape(observation)[:-1], size), state

    def _as_own(self, observations: Singles, own: Link) -> Singles:
        """The observations that the policy's own env would show."""
        past = observations[:, self._layout.past_powers]
        if past.size:
            sent = np.arange(own.rounds) < self._layout.round_of(observations)[:, None]
            past[sent] = own.action(powers_for(self.link.base, past[sent]))
        places = np.tile(self._place, (len(observations), 1))
        return np.hstack([observations[:, : self._layout.size], places])


def adapted(
    problem: PowerProblem, policy: Policy, learned_on: PowerProblem | None = None
) -> Policy:
    """The policy as it acts in this problem's env: the same object, if it needs nothing for that.

    A model that still has its env gets that env's wrappers, and one that would be misread is
    refused. With `learned_on`, the policy keeps the powers that it sends in that problem's env.
    """
    if learned_on is not None and learned_on != problem:
        return Adapted(problem, adapted(learned_on, policy), learned_on)
    as_predictor(policy)
    ours = Layout(problem)
    if problem.ranges:
        return _in_a_range(problem, policy)
    if type(policy) is Schedule or isinstance(policy, GridPolicy):
        return policy.on(problem.middle)
    policy, own, is_label = with_its_problem(policy)
    if own is None or own == problem:
        check_spaces(ours, policy)
        return policy
    if not isinstance(own, PowerProblem):
        raise other_layout(str(own), ours)
    theirs = Layout(own)
    if own.ranges:
        check_spaces(theirs, policy)
        return Adapted(problem, policy, own)
    # A link's own observation begins that of a queue in front of it.
    if str(theirs) not in (str(ours), str(Layout(problem.base))):
        raise other_layout(str(theirs), ours)
    check_spaces(theirs, policy)
    if _on_another_scale(own.base, problem.base):
        if is_label:
            _warn_of_its_first_env(own.base, problem.base)
        return Adapted(problem, policy, own)
    return policy if str(theirs) == str(ours) else Adapted(problem, policy, problem.base)


def shifted(link: LinkOrTraffic, policy: Policy, shift: Shift) -> Predictor:
    """The policy on this problem, with its powers shifted. A schedule stays a schedule."""
    policy = adapted(link, policy)
    if type(policy) is not Schedule:
        return Adapted(link, policy, link, shift)
    return Schedule(link, shift.applied(policy.powers, link.base.max_power), policy.lengths)


def knows_its_link(policy: Any) -> bool:
    """Whether `adapted` can tell which problem the policy was made for."""
    if _has_its_env(policy) or isinstance(getattr(policy, "link", None), Problem):
        return True
    return labelled_link(getattr(policy, "action_space", None)) is not None


def _has_its_env(policy: Any) -> bool:
    return is_sb3(policy) and getattr(policy, "env", None) is not None


def with_its_problem(policy: Any) -> tuple[Policy, Problem | None, bool]:
    """The policy, behind any wrappers that it can show, and the problem that it was made for.

    The last value says whether only the label on its action space tells of that problem.
    """
    if _has_its_env(policy):
        wrapped = Wrapped(policy, policy.env)
        return (wrapped if wrapped.changes_anything else policy), wrapped.link, False
    own = getattr(policy, "link", None)
    if isinstance(own, Problem):
        return policy, own, False
    return policy, labelled_link(getattr(policy, "action_space", None)), True


def _in_a_range(links: PowerProblem, policy: Policy) -> Policy:
    """A range takes a schedule, and a policy that was made for that very range."""
    if type(policy) is Schedule:
        return policy
    policy, own, _ = with_its_problem(policy)
    if own not in (None, links):
        raise LayoutError(
            f"This policy was made for {own}, and not for this range of links. Use that one."
        )
    check_spaces(Layout(links), policy)
    return policy


def _warn_of_its_first_env(own: Link, link: Link) -> None:
    """SB3 keeps a model's first spaces, also when it goes on to learn in another env."""
    warnings.warn(
        f"This policy was made with reference_power={own.reference_power}, and the link has "
        f"{link.reference_power}. Its powers are kept, not its actions. If it has since learned "
        "in another env, score harq_env.Wrapped(policy, env) with that one.",
        stacklevel=2,
    )


def _on_another_scale(own: Link, link: Link) -> bool:
    """Whether a policy keeps its powers. On another link with a like scale it keeps its actions."""
    if own.reference_power == link.reference_power:
        return False
    if own.reference_power is None or link.reference_power is None:
        return True
    return own.centred_on(None) == link.centred_on(None)
