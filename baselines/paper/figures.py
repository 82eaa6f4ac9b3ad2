"""The paper's figures, drawn from their tables."""

from collections.abc import Sequence
from pathlib import Path

from baselines.files import csv_text, write_atomically
from baselines.paper.data import POWER, RATIO_BY_ROUND, SCHEMES, PaperData, Records
from baselines.reports.drawing import Styles, mark_target, new_figure, ratio_axis, save_figure
from harq_env import Link
from harq_env.link import snr_text


def write_paper(data: PaperData, folder: Path) -> None:
    """Write each figure as PNG and PDF, and its table as CSV."""
    at_power, target = f"at power {POWER:g}", Link().outage_target
    _write(
        folder / "1-approximations-by-round",
        data.outage_by_round,
        f"Approximations of the outage {at_power}, S = {snr_text(RATIO_BY_ROUND)}",
        "outage after round m",
    )
    _write(
        folder / "2-approximations-by-S",
        data.second_outage_by_ratio,
        f"Approximations of the outage {at_power}",
        "outage after round 2",
    )
    _write(folder / "3-outage", data.outage_by_ratio, "Each allocator's outage", "true outage")
    _write(
        folder / "4-energy",
        data.energy_per_symbol_by_ratio,
        "Each allocator's energy",
        "energy per symbol, E/L",
        [name for name in SCHEMES if any(row[name] > target for row in data.outage_by_ratio)],
    )


def _write(
    stem: Path, records: Records, title: str, label: str, missing: Sequence[str] = ()
) -> None:
    write_atomically(stem.with_suffix(".csv"), csv_text(records))
    columns = {name: [record[name] for record in records] for name in records[0]}
    columns.pop("pathloss_to_noise_db", None)
    across = next(iter(columns))
    positions, allocators = columns.pop(across), "gp_bound" in columns
    figure, axes = new_figure(title)
    styles = Styles() if allocators else Styles(())
    for name, values in columns.items():
        suffix = " (misses the target)" * (name in missing)
        axes.plot(positions, values, **styles.of(name, suffix))
    axes.set(ylabel=label, yscale="log" if "outage" in label else "linear")
    if across == "round":
        axes.set(xlabel="round m", xticks=positions)
    else:
        ratio_axis(axes)
    if allocators and "outage" in label:
        mark_target(axes, Link().outage_target)
    save_figure(figure, stem)
