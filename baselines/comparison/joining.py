"""Several comparisons as one. The first sets the problems, and the track and the budget on each.

A run of another joins only if it matches those. Runs under one name join as further seeds if they
are of the same algorithm, with the same settings, code and release. Otherwise the later name gets
its source added. Every gap is to the first comparison's optimum.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from baselines.agents.tracks import env_sampling
from baselines.common.grouping import grouped
from baselines.common.records import digest
from baselines.comparison.references import with_gaps
from baselines.results.cases import Case
from baselines.results.comparison import Comparison
from baselines.results.rows import Row, all_rows, by_policy

KINDS = ("baseline", "agent", "user")  # in the order of a comparison's rows


class Source(NamedTuple):
    """A comparison, and what a joint report calls it."""

    name: str
    comparison: Comparison


class Conditions(NamedTuple):
    """What runs must share to be ranked together."""

    track: str
    budget: int
    sampling: str
    shift: bool

    def __str__(self) -> str:
        sampling = self.sampling.replace("_", "-")
        shift = "the shift" if self.shift else "no shift"
        return f"the {self.track} track, {self.budget:,} steps, {sampling} sampling and {shift}"


def joined(sources: Sequence[Source], folder: Path) -> Comparison:
    """The first comparison with the others' runs. Its notes say what came from where."""
    first = sources[0].comparison
    by_case = {case: list(rows) for case, rows in first.by_case.items()}
    references, failures = dict(first.references), dict(first.failures)
    notes = [
        f"The problems, the baselines, the track and the budget are those of {sources[0].name}."
    ]
    for name, here in grouped(sources[1:], lambda source: source.name).items():
        added, left_out = [], []
        for _, other in here:
            rows, reasons = _matching(other, by_case, first.settings["track"])
            rows, repeats = _named_apart(rows, by_case, name)
            for row in rows:
                by_case[row.case].append(row)
            added += rows
            left_out += reasons + repeats
            failures |= _failures(rows, other, name)
        notes += _notes(name, added, left_out)
    for case, rows in by_case.items():
        order = {policy: place for place, policy in enumerate(by_policy(rows))}
        rows.sort(key=lambda row: (KINDS.index(row.kind), order[row.policy], row.seed or 0))
        if reference := references.get(case):
            by_case[case] = with_gaps(rows, reference.best_objective, reference.is_bound)
    runs = [row for row in all_rows(by_case) if row.kind == "agent"]
    settings = first.settings | {
        "algos": list(by_policy(runs)),
        "seeds": sorted({row.seed for row in runs if row.seed is not None}),
    }
    return Comparison(
        folder,
        by_case,
        references,
        failures=failures,
        settings=settings,
        versions=first.versions,
        notes=notes,
    )


def _matching(
    other: Comparison, by_case: dict[Case, list[Row]], track: str
) -> tuple[list[Row], list[tuple[str, str]]]:
    """The rows that may join, moved to our cases, and (why, what) for the others."""
    ours = {_identity(cases): cases for cases in _problems(by_case)}
    matching, left_out = [], []
    for theirs in _problems(other.by_case):
        title, cases = theirs[0].run_title, ours.get(_identity(theirs))
        rows = [row for case in theirs for row in other.by_case[case] if row.kind != "baseline"]
        if cases is None:
            left_out += [("on another problem", title)] if rows else []
            continue
        place = dict(zip(theirs, cases, strict=True))
        wanted = _conditions(row for case in cases for row in by_case[case])
        for policy, own in by_policy(rows).items():
            had = _conditions(own)
            if own[0].track not in (None, track) or (wanted and not had <= wanted):
                why = " or ".join(map(str, sorted(had))) or f"the {own[0].track} track"
                left_out.append((f"with {why}", f"{policy} on {title}"))
            else:
                matching += [dataclasses.replace(row, case=place[row.case]) for row in own]
    return matching, left_out


def _named_apart(
    rows: list[Row], by_case: dict[Case, list[Row]], source: str
) -> tuple[list[Row], list[tuple[str, str]]]:
    """The rows under names that mean one algorithm each, without those that are here already."""
    kept, repeats = [], []
    for policy, own in by_policy(rows).items():
        cases, name, number = {row.case for row in own}, policy, 0
        while True:
            namesakes = [row for row in all_rows(by_case) if row.policy == name]
            if _is_one_algorithm(own, namesakes, cases):
                break
            number += 1
            name = f"{policy} ({source})" if number == 1 else f"{policy} ({source}, {number})"
        present = {(row.case, row.seed) for row in namesakes}
        for row in own:
            if (row.case, row.seed) in present:
                seed = "" if row.seed is None else f" seed {row.seed}"
                repeats.append(("as already here", f"{policy}{seed} on {row.case.run_title}"))
            else:
                kept.append(dataclasses.replace(row, policy=name))
    return kept, repeats


def _is_one_algorithm(own: list[Row], namesakes: list[Row], cases: set[Case]) -> bool:
    """Its code is the same everywhere. Its settings may differ from problem to problem."""
    rows = [row for row in own + namesakes if row.score]
    same_code = len({digest(_code(row)) for row in rows}) < 2
    by_case = grouped((row for row in rows if row.case in cases), lambda row: row.case)
    return same_code and all(len(set(map(_settings, here))) < 2 for here in by_case.values())


def _code(row: Row) -> list[Any]:
    training = row.training or {}
    code = training.get("source_digest") or training.get("source")
    return [row.kind, training.get("algo"), code, training.get("versions", {}).get("harq-env")]


def _settings(row: Row) -> str:
    """A fixed policy has no record but its score."""
    if row.training:
        return digest([row.training["hyperparameters"], *map(str, _conditions([row]))])
    return digest(row.score and [row.score.objective, row.score.kept])


def _conditions(rows: Iterable[Row]) -> set[Conditions]:
    trainings = (row.training for row in rows if row.training)
    return {
        Conditions(x["track"], x["steps"], env_sampling(x["sampling"]), x["shift"])
        for x in trainings
    }


def _problems(by_case: dict[Case, list[Row]]) -> list[list[Case]]:
    return list(grouped(by_case, lambda case: case.problem).values())


def _identity(cases: list[Case]) -> str:
    return digest([cases[0].problem.identity(), [case.link.identity() for case in cases]])


def _failures(rows: list[Row], other: Comparison, source: str) -> dict[str, str]:
    """The errors of those of the other comparison's runs that joined."""
    failed = [row for row in rows if row.kind == "agent" and row.score is None]
    return {
        f"{title}, in {source}": error
        for title, error in other.failures.items()
        for row in failed
        if title.startswith(f"{row.policy.partition(' (')[0]} seed {row.seed} on ")
    }


def _notes(source: str, added: list[Row], left_out: list[tuple[str, str]]) -> list[str]:
    notes = [f"From {source}: {', '.join(by_policy(added)) or 'nothing'}."]
    trainings = [row.training for row in added if row.training]
    if made := dict.fromkeys(map(_made_with, trainings)):
        notes[0] += f" Made with {'; '.join(made)}."
    for why, pairs in grouped(left_out, lambda pair: pair[0]).items():
        runs = "; ".join(dict.fromkeys(what for _, what in pairs))
        notes.append(f"Left out of {source}, {why}: {runs}.")
    return notes


def _made_with(training: dict[str, Any]) -> str:
    words = f"harq-env {training.get('versions', {}).get('harq-env', 'of an unknown version')}"
    if "commit" in training:
        words += f" at commit {training['commit']}, on {training['processor']}"
    return words
