"""Results as tables of plain text: the first line holds the headings."""

import re

from baselines.agents.agent import Agent
from baselines.comparison.cases import Case
from baselines.comparison.rows import Row, Summary, summaries

LEGEND = (
    "Policies that meet the target come first, by energy. Over seeds, a figure is the "
    "interquartile mean, and from three seeds on the brackets hold its 95% bootstrap interval; "
    "for a lone simulated score they hold that score's 95% interval. The saving is against the "
    "GP's energy, where the GP meets the target, and the gap is the energy above the optimum. "
    "Both stand in parentheses for a policy that misses the target. An agent's raw outage is the "
    "one from before its shift."
)


def heading(case: Case) -> str:
    """The title of a link's table."""
    return f"{case.title}, outage target {case.link.outage_target:g}"


def summary_table(found: list[Summary]) -> list[list[str]]:
    """A line for each policy. A column that would be empty is left out."""
    headings = ["policy", "energy", "outage", "target", "saving", "gap", "raw outage", "note"]
    lines = [
        [
            summary.policy,
            _figure(summary.energy, summary.energy_interval, "#.4g"),
            _figure(summary.outage, summary.outage_interval, ".2e"),
            _verdict(summary),
            _share(summary.saving, summary),
            _share(summary.gap, summary),
            _figure(summary.unshifted_outage, None, ".2e"),
            summary.note,
        ]
        for summary in found
    ]
    used = [column for column in range(len(headings)) if any(line[column] for line in lines)]
    return [[line[column] for column in used] for line in [headings, *lines]]


def powers_table(rows: list[Row]) -> list[list[str]]:
    """Each allocator's powers, in the order of the ranking."""
    by_name = {row.policy: row for row in rows if row.score}
    ranked = [by_name[found.policy] for found in summaries(by_name.values())]
    return [["policy", "powers"]] + [
        [row.policy, " ".join(f"{p:.4g}" for p in row.powers or ()) or "depend on the feedback"]
        for row in ranked
    ]


def agent_table(case: Case, agent: Agent) -> list[list[str]]:
    """One agent's score, and the one from before its shift."""
    scores = {agent.training["algo"]: agent.score}
    if agent.shift:
        scores[f"before its shift of {agent.shift:+.3f}"] = agent.unshifted_score
    rows = [
        Row(case=case, policy=name, kind="agent", score=score, gap=score.gap)
        for name, score in scores.items()
    ]
    return summary_table([summaries([row])[0] for row in rows])


def curve_table(agent: Agent) -> list[list[str]]:
    """The learning curve."""
    return [["steps", "energy", "outage"]] + [
        [f"{steps:,}", _figure(energy, None, "#.4g"), _figure(outage, None, ".2e")]
        for steps, energy, outage in agent.curve
    ]


def markdown_table(table: list[list[str]]) -> str:
    headings, *lines = table
    lines = [[markdown_text(line[0]), *line[1:]] for line in lines]
    return "\n".join(
        f"| {' | '.join(line)} |" for line in [headings, ["---"] * len(headings), *lines]
    )


def markdown_text(text: str) -> str:
    """Escape what Markdown would act on. An underscore within a word is harmless."""
    return re.sub(
        r"[\\`*\[\]<>|~$&!#@]|:(?=//)|(?<=www)\.|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text
    )


def _figure(value: float | None, interval: tuple[float, float] | None, form: str) -> str:
    if value is None:
        return ""
    text, *ends = (
        re.sub(r"e-0", "e-", f"{number:{form}}").rstrip(".")
        for number in (value, *(interval or ()))
    )
    return f"{text} [{ends[0]}, {ends[1]}]" if ends and ends[0] != ends[1] else text


def _share(value: float | None, summary: Summary) -> str:
    if value is None:
        return ""
    return f"{value:z.1%}" if summary.meeting == summary.runs else f"({value:z.1%})"


def _verdict(summary: Summary) -> str:
    if summary.energy is None:
        return ""
    if summary.meeting == summary.runs:
        return "met" if summary.runs == 1 else f"met {summary.runs}/{summary.runs}"
    return "MISSED" if summary.runs == 1 else f"MISSED: met {summary.meeting}/{summary.runs}"
