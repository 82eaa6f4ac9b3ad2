"""The paper's figures, drawn from their tables."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.common.files import csv_text, write_atomically
from baselines.paper.data import COMMON_POWER, RATIO_BY_ROUND, SCHEMES, PaperData, Records
from baselines.reports.figures.axes import add_decibels, window_of
from baselines.reports.figures.drawing import Styles, figure_files, mark_target, new_figure
from harq_env import Link
from harq_env.inputs import snr_text

APPROXIMATIONS = {
    "exact": "exact",
    "bound": "the paper's bound",
    "normal_approximation": "normal approximation",
    "infinite_blocklength_bound": "bound, infinite blocklength",
    "classic_bound": "classic high-SNR bound",
}


def write_paper(data: PaperData, folder: Path) -> None:
    """Write each figure as PNG and PDF, and its table as CSV."""
    figures = {
        "1-approximations-by-round": (data.outage_by_round, _approximations_by_round),
        "2-approximations-by-S": (data.second_outage_by_ratio, _approximations_by_ratio),
        "3-outage": (data.outage_by_ratio, _outage),
        "4-energy": (data.energy_per_symbol_by_ratio, _energy),
    }
    for stem, (records, draw) in figures.items():
        write_atomically(folder / f"{stem}.csv", csv_text(records))
        for name, content in figure_files(draw(data), stem).items():
            write_atomically(folder / name, content)


def _approximations_by_round(data: PaperData) -> Figure:
    title = (
        f"Approximations of the outage at power {COMMON_POWER:g}, S = {snr_text(RATIO_BY_ROUND)}"
    )
    figure, axes = new_figure(title)
    rounds = _column(data.outage_by_round, "round")
    _draw_approximations(axes, rounds, data.outage_by_round)
    axes.set(xlabel="round m", xticks=rounds, ylabel="outage after round m", yscale="log")
    return figure


def _approximations_by_ratio(data: PaperData) -> Figure:
    figure, axes = new_figure(f"Approximations of the outage at power {COMMON_POWER:g}")
    records = data.second_outage_by_ratio
    _draw_approximations(axes, _ratio_axis(axes, records), records)
    axes.set(ylabel="outage after round 2", yscale="log")
    return figure


def _outage(data: PaperData) -> Figure:
    figure, axes = new_figure("Each allocator's outage")
    ratios, styles = _ratio_axis(axes, data.outage_by_ratio), Styles()
    for name in SCHEMES:
        axes.plot(ratios, _column(data.outage_by_ratio, name), **styles.of(name))
    axes.set(ylabel="true outage", yscale="log")
    mark_target(axes, Link().outage_target)
    return figure


def _energy(data: PaperData) -> Figure:
    figure, axes = new_figure("Each allocator's energy")
    records = data.energy_per_symbol_by_ratio
    ratios, styles = _ratio_axis(axes, records), Styles()
    for name in SCHEMES:
        misses = max(_column(data.outage_by_ratio, name)) > Link().outage_target
        style = styles.of(name, " (misses the target)" if misses else "")
        axes.plot(ratios, _column(records, name), **style)
    axes.set(ylabel="energy per symbol, E/L")
    return figure


def _draw_approximations(axes: Axes, positions: list[float], records: Records) -> None:
    styles = Styles(())
    for name, words in APPROXIMATIONS.items():
        axes.plot(positions, _column(records, name), **styles.of(words))


def _ratio_axis(axes: Axes, records: Records) -> list[float]:
    """Make the x axis S, linear below and in dB above, and return its values."""
    ratios = _column(records, "pathloss_to_noise")
    window_of(ratios, logarithmic=True).apply(axes, "x")
    axes.set(xlabel="pathloss-to-noise ratio S")
    add_decibels(axes, "S (dB)")
    return ratios


def _column(records: Records, name: str) -> list[Any]:
    return [record[name] for record in records]
