"""A comparison's figures."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from baselines.comparison.cases import Case, digest
from baselines.comparison.profiles import FRACTIONS
from baselines.comparison.reference import Reference
from baselines.comparison.rows import Row, bootstrap_interval, interquartile_mean, summaries
from baselines.files import writable_folder
from baselines.reports.drawing import Styles, mark_target, new_figure, ratio_axis, save_figure
from harq_env.registry import short_name

MOST_PANELS = 5  # a policy with more rounds is drawn at this many of them
LOWEST_OUTAGE = 1e-6  # times ε: a smaller outage is drawn at this edge


def draw_figures(
    folder: Path, rows: dict[Case, list[Row]], references: dict[Case, Reference]
) -> dict[Case | None, dict[str, str]]:
    """Save every figure. Return their names and captions by link; None holds those across links."""
    styles, drawn = Styles(), dict[Case | None, dict[str, str]]()

    def keep(key: Case | None, name: str, caption: str, figure: Any) -> None:
        save_figure(figure, writable_folder(folder) / name)
        drawn.setdefault(key, {})[name] = caption

    families: dict[str, list[Case]] = {}
    for case, here in rows.items():
        scored, reference = _by_policy([row for row in here if row.score]), references.get(case)
        agents = _by_policy([row for row in here if row.curve])
        if scored:
            families.setdefault(case.family, []).append(case)
            figure = _trade_off(case, scored, reference, styles)
            keep(case, f"{case.slug}-energy-outage", "Energy against outage", figure)
        if agents:
            figure = _learning(case, agents, reference, styles)
            keep(case, f"{case.slug}-learning", "Learning curves", figure)
        if agents and reference:
            figure = _policies(case, agents, reference, styles)
            keep(case, f"{case.slug}-policies", "Learned policies", figure)
    for family, cases in families.items():
        if len(cases) > 1:
            name = short_name(cases[0].env)
            name += "" if name == family else f"-{digest(family)[:6]}"
            figure = _sweep(family, {case: rows[case] for case in cases}, styles)
            keep(None, f"{name}-energy-S", "Energy against S", figure)
    return drawn


def _by_policy(rows: list[Row]) -> dict[str, list[Row]]:
    return {row.policy: [other for other in rows if other.policy == row.policy] for row in rows}


def _best_label(reference: Reference) -> str:
    return reference.best if reference.optimal_energy is None else "optimum"


def _trade_off(
    case: Case, scored: dict[str, list[Row]], reference: Reference | None, styles: Styles
) -> Any:
    figure, axes = new_figure(case.title)
    target = case.link.outage_target
    if reference and reference.frontier:
        axes.plot(*_smoothed(reference.frontier), color="black", lw=1, label="optimal frontier")
    for policy, rows in scored.items():
        points = [(row.score.outage, row.score.energy) for row in rows if row.score]
        outages, energies = np.array(points).T
        clipped = outages.min() < LOWEST_OUTAGE * target
        style = styles.of(policy, " (outage off the scale)" * bool(clipped))
        axes.plot(outages.clip(LOWEST_OUTAGE * target), energies, **{**style, "linestyle": "none"})
        if raw := [row.unshifted_score for row in rows if row.unshifted_score and row.shift]:
            faint = {"linestyle": "none", "markersize": 3.5, "markerfacecolor": style["color"]}
            axes.plot(
                [max(score.outage, LOWEST_OUTAGE * target) for score in raw],
                [score.energy for score in raw],
                **{**styles.of(policy, " before its shift"), **faint},
            )
    axes.set(xscale="log", xlabel="outage probability", ylabel="energy per message")
    mark_target(axes, target, vertical=True)
    return figure


def _smoothed(frontier: list[tuple[float, float]]) -> Any:
    """A curve through the points. Chords would lie above the frontier, which is convex."""
    outages, energies = np.log(frontier).T
    if len(frontier) < 3:
        return np.exp([outages, energies])
    fine = np.linspace(outages[0], outages[-1], 200)
    return np.exp([fine, PchipInterpolator(outages, energies)(fine)])


def _learning(
    case: Case, agents: dict[str, list[Row]], reference: Reference | None, styles: Styles
) -> Any:
    figure, (top, bottom) = new_figure(f"{case.title}: before the shift", rows=2, sharex=True)
    target = case.link.outage_target
    for policy, rows in agents.items():
        curves = np.array([row.curve for row in rows])
        steps, style = curves[0, :, 0] / 1e6, styles.of(policy)
        outages = curves[:, :, 2].clip(LOWEST_OUTAGE * target)
        for axes, values in ((top, curves[:, :, 1]), (bottom, outages)):
            axes.plot(steps, interquartile_mean(values), markevery=4, **style)
            band = bootstrap_interval(values) or (values.min(axis=0), values.max(axis=0))
            axes.fill_between(steps, *band, color=style["color"], alpha=0.2, linewidth=0)
    for row in reference.rows if reference else ():
        if reference and row.score and row.policy in ("gp_bound", reference.best):
            is_best = row.policy == reference.best
            label = _best_label(reference) if is_best else row.policy
            line = "-" if is_best else "--"
            top.axhline(row.score.energy, color="0.7", lw=3, ls=line, label=label, zorder=1)
    top.set(ylabel="energy per message")
    bottom.set(yscale="log", ylabel="outage probability", xlabel="training steps (millions)")
    mark_target(bottom, target)
    return figure


def _policies(
    case: Case, agents: dict[str, list[Row]], reference: Reference, styles: Styles
) -> Any:
    link = case.link
    best = {"color": "0.7", "linewidth": 4, "label": _best_label(reference)}
    profiles = [
        (styles.of(policy), row.profile.powers)
        for policy, rows in agents.items()
        for row in rows
        if row.profile
    ]
    if link.feedback == "ack" or link.rounds == 1:
        figure, axes = new_figure(case.title)
        for style, profile in [({**best, "marker": "o"}, reference.profile.powers), *profiles]:
            axes.plot(range(1, link.rounds + 1), profile[:, -1], **style)
        axes.set(xlabel="round", ylabel="power", ylim=(0, None))
        axes.locator_params(axis="x", integer=True)
        return figure

    rounds = np.linspace(0, link.rounds - 1, min(link.rounds, MOST_PANELS)).round().astype(int)
    title = case.title + ", after a round at the mean gain" * (link.feedback == "csi")
    figure, panels = new_figure(title, columns=rounds.size, sharex=True, sharey=True)
    for axes, round_ in zip(panels, rounds, strict=True):
        shown = slice(None) if round_ else slice(-1, None)  # at first, all of q is missing
        dot = {} if round_ else {"marker": "o", "markersize": 9}
        axes.plot(FRACTIONS[shown], reference.profile.powers[round_, shown], **best, **dot)
        for style, profile in profiles:
            axes.plot(FRACTIONS[shown], profile[round_, shown], markevery=12, **style)
        axes.set(title=f"round {round_ + 1}", xlim=(0, 1.1))
    panels[0].set(ylabel="power", ylim=(0, None))
    figure.supxlabel("missing information, as a fraction of q", fontsize="medium")
    return figure


def _sweep(family: str, rows: dict[Case, list[Row]], styles: Styles) -> Any:
    figure, axes = new_figure(family)
    lines: dict[str, list[tuple[float, ...]]] = {}
    for case, here in rows.items():
        for found in summaries(here):
            if found.energy is not None:
                ends = found.energy_interval or (found.energy, found.energy)
                point = (
                    case.link.pathloss_to_noise,
                    found.energy,
                    *ends,
                    found.meeting < found.runs,
                )
                lines.setdefault(found.policy, []).append(point)
    crosses = []
    for policy, points in lines.items():
        ratios, energies, low, high, missed = np.array(sorted(points)).T
        axes.plot(ratios, energies, **styles.of(policy))
        axes.fill_between(ratios, low, high, color=styles.of(policy)["color"], alpha=0.2, lw=0)
        crosses += list(zip(ratios[missed > 0], energies[missed > 0], strict=True))
    if crosses:
        axes.plot(*np.array(crosses).T, "kx", markersize=10, label="misses the target")
    ratio_axis(axes)
    axes.set(ylabel="energy per message")
    return figure
