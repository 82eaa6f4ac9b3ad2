"""Which exact score applies to a policy, if any does."""

from weakref import WeakKeyDictionary

from harq_env.episodes import feedback_of
from harq_env.lattice import (
    MOST_NODES,
    ExactScore,
    informed_score,
    schedule_score,
    schedules_are_exact,
    tracking_score,
    tree_score,
    tree_size,
    unrolled,
    why_no_markov_lattice,
)
from harq_env.link import Link
from harq_env.physics import independent
from harq_env.policies import LinkPolicy, PolicyRunner, Schedule
from harq_env.scoring.probing import Probe

MOST_SLOTS = 256  # of a deadline: each time left has a lattice of its own
ROUGH_LEVEL = 1

_kept: WeakKeyDictionary[LinkPolicy, tuple[tuple[Link, Link], ExactScore]] = WeakKeyDictionary()


def why_not_exact(runner: PolicyRunner) -> str | None:
    """The reason that this policy has no exact score on its link, if there is one."""
    link, feedback = runner.link, feedback_of(runner.link)
    is_schedule = type(runner.policy) is Schedule
    fixed = is_schedule or feedback.levels == 1
    tracked = not (schedules_are_exact(link) if fixed else independent(link))
    if tracked and (reason := _why_not_tracked(link, fixed)):
        return f"the rounds are correlated (correlation={link.correlation:g}) {reason}"
    if is_schedule:
        return None
    if not fixed and (reason := _too_large(link)):
        return reason
    probe = Probe(runner)
    if reason := probe.why_not_a_function():
        return reason
    if tracked and not fixed:
        narrow = probe.has_narrow_patches()
        return "the policy changes within spans too narrow for the lattice" if narrow else None
    if feedback.tells_gain and probe.reads_gain():
        return "the policy reads the last gain, which the lattice does not hold"
    if feedback.levels is None and probe.has_narrow_features():
        return (
            "the policy changes within spans of the missing information too narrow for the lattice"
        )
    return None


def policy_score(runner: PolicyRunner) -> ExactScore:
    """The score of a policy for which `why_not_exact` has no reason."""
    policy = runner.policy
    if not (isinstance(policy, LinkPolicy) and policy.unchanging):
        return _policy_score(runner)
    links = runner.link, policy.link
    if policy not in _kept or _kept[policy][0] != links:
        _kept[policy] = links, _policy_score(runner)
    return _kept[policy][1]


def rough_score(runner: PolicyRunner) -> ExactScore:
    """The same from the coarsest lattices, where that is much quicker. Its error is unknown."""
    if type(runner.policy) is Schedule or feedback_of(runner.link).levels:
        return policy_score(runner)
    return (informed_score if independent(runner.link) else tracking_score)(runner, ROUGH_LEVEL)


def _policy_score(runner: PolicyRunner) -> ExactScore:
    link, levels = runner.link, feedback_of(runner.link).levels
    if type(runner.policy) is Schedule:
        return schedule_score(link, runner.policy.powers, runner.policy.lengths)
    if levels == 1:
        return schedule_score(link, *unrolled(runner))
    if not independent(link):
        return tracking_score(runner)
    return informed_score(runner) if levels is None else tree_score(runner)


def _why_not_tracked(link: Link, fixed: bool) -> str | None:
    if not fixed and feedback_of(link).levels:
        return "and the feedback is quantised"
    return why_no_markov_lattice(link, adaptive=not fixed)


def _too_large(link: Link) -> str | None:
    if feedback_of(link).levels:
        if tree_size(link) > MOST_NODES:
            return (
                f"the tree of NACKs has {tree_size(link):.3g} nodes, and the limit is {MOST_NODES}"
            )
    elif link.deadline is not None and link.deadline // link.slot > MOST_SLOTS:
        return (
            f"the deadline holds {link.deadline // link.slot} slots, and the limit is {MOST_SLOTS}"
        )
    return None
