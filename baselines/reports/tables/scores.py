"""The tables of scores: on one link, along a sweep, and of one agent."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

from baselines.agents.agent import Agent
from baselines.kinds import kind_of
from baselines.kinds.link import OUTSIDE_ASSUMPTIONS
from baselines.reports.labels import (
    charged_text,
    cost_text,
    counted,
    delay_text,
    energy_text,
    kept_text,
    outage_text,
    share_text,
    track_text,
)
from baselines.reports.sweeps import Sweep
from baselines.reports.tables.table import MISSED, NOTE, Table
from baselines.reports.units import EnergyUnit, energy_unit
from baselines.results.cases import Case
from baselines.results.rows import Row, Summary, by_policy, summaries
from baselines.results.statistics import interquartile_mean

RANK_LEGEND = (
    "Policies rank by the charged gap: the gap, or 0 if that is negative, plus the share by which "
    "the target is missed. For a run that fails it is infinite. Over seeds, a number is the "
    "interquartile mean, and from ten seeds on the brackets hold its 95% bootstrap interval; for a "
    "lone simulated score they hold that score's 95% interval. The cost of learning is what a run "
    "lost or spent while it trained, and in parentheses as a multiple of what the target allows."
)
LEGEND = (
    "The saving is against the energy of the GP whose assumptions hold on the link, if there is "
    "one and it meets the target. The gap is the energy above the optimum. Both are in "
    "parentheses for a policy that misses the target. An agent's raw outage is the one from before "
    "its shift. The mean delay is that of the delivered messages, up to the end of the round that "
    "decodes them."
)
SCENARIO_LEGEND = (
    "A scenario's figures are means per slot in the long run, and its target is the limit of its "
    "goal. The gap is by how much the objective is worse than the optimum's, in parentheses for a "
    "policy that misses the limit."
)
HELD_OUT_LEGEND = (
    "Held-out figures are on decodes of the real code that its fit did not see, or on its BLER "
    "table. Their 95% interval allows for an error floor too rare for those to show. All others, "
    "the verdict on the target too, are by the link's model."
)
OVER_BUDGET = "OVER BUDGET"


def summary_table(case: Case, found: Sequence[Summary]) -> Table:
    """A line for each policy. A column that would be empty is left out."""
    unit, goal, kind = unit_for({case: found}), case.link.goal, kind_of(case.link)
    shifted = any(each.unshifted_outage not in (None, each.outage) for each in found)
    charged = any(each.meeting < each.runs and each.charged_gap is not None for each in found)
    if any(map(_is_unsound_reference, found)):
        found = [dataclasses.replace(each, saving=None) for each in found]

    def energy(value: float) -> str:
        return energy_text(unit.of(case.link, value))

    headings = [
        "policy",
        unit.label(goal.objective),
        goal.keep or "",
        kind.words().target,
        "saving",
    ]
    headings += [
        "gap to the bound" if any(each.gap_is_to_a_bound for each in found) else "gap",
        "charged gap",
        "cost of learning",
        "raw outage",
    ]
    headings += [f"mean delay in {kind.delay_axis().unit}"]
    headings += [unit.label("held-out energy"), "held-out outage"]
    lines = [
        [
            summary.policy,
            with_interval(summary.objective, summary.objective_interval, energy),
            with_interval(summary.kept, summary.kept_interval, kept_text(goal)),
            "" if summary.kept is None else verdict(summary.meeting, summary.runs),
            unless_missed(
                with_interval(summary.saving, None, share_text), summary.meeting, summary.runs
            ),
            unless_missed(
                with_interval(summary.gap, None, share_text), summary.meeting, summary.runs
            ),
            with_interval(summary.charged_gap, summary.charged_gap_interval, charged_text)
            if charged
            else "",
            cost_text(summary.training_cost, summary.training_cost_rate),
            with_interval(summary.unshifted_outage, None, outage_text) if shifted else "",
            with_interval(summary.shown_delay, None, delay_text),
            with_interval(summary.held_out_energy, None, energy),
            with_interval(summary.held_out_outage, summary.held_out_outage_interval, outage_text),
            _note(summary),
        ]
        for summary in found
    ]
    return Table(kind.heading(case), [*headings, NOTE], lines).without_empty_columns()


def metrics_table(case: Case, found: Sequence[Summary], rows: Sequence[Row]) -> Table:
    """Each policy's metrics besides those of the goal, as the interquartile means over its runs."""
    goal, runs = case.link.goal, by_policy(row for row in rows if row.score)
    means = {name: [row.score.metrics for row in own if row.score] for name, own in runs.items()}
    known = dict.fromkeys(name for own in means.values() for name in own[0])
    names = [name for name in known if name not in (goal.objective, goal.keep)]
    lines = [
        [
            each.policy,
            *(
                energy_text(float(interquartile_mean([x[name] for x in means[each.policy]])))
                for name in names
            ),
        ]
        for each in found
        if names and each.policy in means
    ]
    return Table(f"{case.title}: the other metrics, per slot", ["policy", *names], lines)


def sweep_table(sweep: Sweep, found: Mapping[Case, Sequence[Summary]]) -> Table:
    """Each policy's objective at each value, in parentheses where it misses the target."""
    unit = unit_for({case: found[case] for case in sweep.cases})
    objective = sweep.cases[0].link.goal.objective
    cells: dict[str, dict[Case, str]] = {}
    for case in sweep.cases:
        for summary in found[case]:
            if summary.objective is not None:
                energy = energy_text(unit.of(case.link, summary.objective))
                cells.setdefault(summary.policy, {})[case] = unless_missed(
                    energy, summary.meeting, summary.runs
                )
    return Table(
        f"{sweep.title}: {unit.label(objective)} against the {sweep.quantity.label}",
        ["policy", *(f"{value:.4g}" for value in sweep.values)],
        [[name, *(line.get(case, "-") for case in sweep.cases)] for name, line in cells.items()],
    )


def agent_table(case: Case, agent: Agent) -> Table:
    """One agent's score, and the one from before its shift."""
    scores = {agent.training["algo"]: agent.score}
    if agent.shift:
        scores[f"before its shift of {agent.shift:+.3f}"] = agent.unshifted_score
    kind = kind_of(case.link).core
    rows = [
        Row(case=case, policy=name, kind="agent", score=score).against(
            kind.best_objective(), None, kind.optimum_is_a_bound
        )
        for name, score in scores.items()
    ]
    table = summary_table(case, [summaries([row])[0] for row in rows])
    return table.qualified(track_text([(agent.link, agent.training)]))


def curve_table(agent: Agent) -> Table:
    """The learning curve."""
    problem, goal = agent.score.link, agent.score.link.goal
    unit = energy_unit([(problem, agent.score.objective)])
    lines = [
        [
            f"{steps:,}",
            energy_text(unit.of(problem, objective)),
            kept_text(goal)(kept) if goal.keep else "",
        ]
        for steps, objective, kept in agent.curve
    ]
    headings = ["steps", unit.label(goal.objective), goal.keep or ""]
    return Table("Learning curve", headings, lines).without_empty_columns()


def unit_for(found: Mapping[Case, Sequence[Summary]]) -> EnergyUnit:
    """The unit that suits the energies on these links."""
    return energy_unit(
        (case.link, summary.objective)
        for case, here in found.items()
        for summary in here
        if summary.objective is not None
    )


def with_interval(
    value: float | None, interval: tuple[float, float] | None, text: Callable[[float], str]
) -> str:
    """A value, and its interval unless both ends read the same."""
    if value is None:
        return ""
    low, high = map(text, interval or (value, value))
    return text(value) if low == high else f"{text(value)} [{low}, {high}]"


def verdict(meeting: int, runs: int) -> str:
    """How many runs meet the target."""
    if runs == 1:
        return "met" if meeting else MISSED
    return f"met {meeting}/{runs}" if meeting == runs else f"{MISSED}: met {meeting}/{runs}"


def unless_missed(text: str, meeting: int, runs: int) -> str:
    """A figure stands in parentheses if any of its runs misses the target."""
    return f"({text})" if text and meeting < runs else text


def over_budget(overshot: int, runs: int) -> str:
    return f"{OVER_BUDGET} in {overshot} of {counted(runs, 'run')}" if overshot else ""


def _is_unsound_reference(summary: Summary) -> bool:
    """Folders of earlier releases hold savings against a GP outside its assumptions."""
    is_reference = summary.policy == "gp_bound" and summary.saving == 0
    return is_reference and OUTSIDE_ASSUMPTIONS in summary.note


def _note(summary: Summary) -> str:
    notes = [over_budget(summary.overshot, summary.runs), summary.note]
    return "; ".join(note for note in notes if note)
