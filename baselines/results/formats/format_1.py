"""Result folders of format 1, whose results.json leaves curves and frontiers to the runs' files."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from baselines.agents.agent import Agent
from baselines.common.files import READ_ERRORS
from baselines.common.records import digest
from baselines.kinds.profiles import Axis, Profile, profile_of
from baselines.results.cases import Case
from baselines.results.formats.documents import on_its_track, read_document, row_from, runs_folder
from baselines.results.rows import Reference, Row
from harq_env import Link, Score
from harq_env.episodes import feedback_of

FORMAT_1_METHOD = 1  # in the fingerprints of these folders
FORMAT_1_SHARES = np.linspace(0.02, 1, 50)  # at which their profiles were taken
BASELINES = (
    *("max_power", "equal_power", "gp_bound"),
    *("infinite_blocklength", "best_schedule", "best_adaptive"),
)


def read_format_1(
    document: dict[str, Any], folder: Path
) -> tuple[dict[Case, list[Row]], dict[Case, Reference]]:
    """Each link's rows and reference. A run whose file is gone keeps its line's figures."""
    folder = runs_folder(folder)
    by_case, references = {}, {}
    for entry in document["links"]:
        fields = {name: value for name, value in entry.items() if name != "env"}
        case = Case(entry["env"], Link(**fields))
        lines = [line for line in document["rows"] if entry.items() <= line.items()]
        rows = [_row(line, case, document["training"]) for line in lines]
        by_case[case] = [on_its_track(_with_its_agent(row, folder)) for row in rows]
        for path in folder.glob(f"baselines/[!.]*-{digest([FORMAT_1_METHOD, fields])}.json"):
            with contextlib.suppress(*READ_ERRORS):
                references[case] = _reference(read_document(path), case)
    return by_case, references


def _row(line: dict[str, Any], case: Case, training: dict[str, Any]) -> Row:
    row = Row(
        case=case,
        policy=line["policy"],
        kind="baseline" if line["policy"] in BASELINES else "user",
        score=None if line["energy"] is None else _score(line, case.link.base),
        saving=line["saving_vs_gp"],
        training=training.get(line["file"]),
        **{name: line[name] for name in ("seed", "gap", "note", "powers", "file", "shift")},
    )
    if row.seed is not None:
        row = dataclasses.replace(row, kind="agent")
    if row.score and line["unshifted_energy"] is not None:
        energy, outage = line["unshifted_energy"], line["unshifted_outage"]
        unshifted = dataclasses.replace(
            row.score,
            energy=energy,
            outage=outage,
            energy_interval=(energy, energy),
            outage_interval=(outage, outage),
        )
        row = dataclasses.replace(row, unshifted_score=unshifted)
    return row


def _score(line: dict[str, Any], link: Link) -> Score:
    return Score(
        **{name: line[name] for name in ("energy", "outage", "mean_rounds", "method")},
        energy_interval=(line["energy_low"], line["energy_high"]),
        outage_interval=(line["outage_low"], line["outage_high"]),
        episodes=0,  # the lines do not say
        link=link,
    )


def _with_its_agent(row: Row, folder: Path) -> Row:
    if row.file is None:
        return row
    try:
        agent = Agent.load(folder / "agents" / Path(row.file).name)
    except READ_ERRORS:
        return row
    if agent.link != row.case.link or agent.shift != row.shift:  # another file took its place
        return row
    axis: Axis = (
        "round" if feedback_of(row.case.link.base).levels else "missing"
    )  # as its reference
    return dataclasses.replace(
        row,
        score=agent.score,
        unshifted_score=agent.unshifted_score,
        curve=agent.curve,
        steps=agent.curve[-1].steps,
        profile=profile_of(row.case.link.base, agent, axis),
    )


def _reference(document: dict[str, Any], case: Case) -> Reference:
    powers = np.array(document["profile"], float)
    if powers.shape[1] == 1:
        profile = Profile("round", np.ones(1), powers)
    else:
        condition = (
            "after a round at the mean gain" if document["link"]["feedback"] == "csi" else ""
        )
        profile = Profile("missing", FORMAT_1_SHARES, powers, None, condition)
    return Reference(
        rows=[row_from({**row, "kind": "baseline"}, case) for row in document["rows"]],
        best_objective=document["optimal_energy"],
        frontier=[(outage, energy) for outage, energy in document["frontier"]],
        best=document["best"],
        profile=profile,
    )
