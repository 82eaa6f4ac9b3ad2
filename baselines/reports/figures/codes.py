"""A BLER table's rows, beside the curves of the code that was made from it."""

import numpy as np
from matplotlib.figure import Figure

from baselines.codes.tables.table import BlerTable
from baselines.reports.figures.drawing import COLOURS, MARKERS, new_figure
from harq_env import Link
from harq_env.link import with_floor
from harq_env.physics import MeasuredCode, receiver_of

MARGIN = 0.12  # of the table's span of SNRs, at either side
DEPTH = 30.0  # the axis goes this factor below the least BLER
POINTS = 400


def table_figure(table: BlerTable, link: Link) -> Figure:
    """`link` has the fitted code. A row without errors stands on the lower edge."""
    code = receiver_of(link)
    assert link.code and isinstance(code, MeasuredCode)
    rows = np.concatenate([curve.snr_db for curve in table.curves])
    ends = [curve.snr_db[curve.snr_db >= curve.end][:2][-1] for curve in table.curves]
    margin = MARGIN * (max(ends) - rows.min())
    snr_db = np.linspace(rows.min() - margin, max(ends) + margin, POINTS)
    snrs = np.tile(10 ** (snr_db[:, None] / 10), link.rounds)
    used = with_floor(link, np.exp(code.log_undecoded(snrs)))
    bottom = min(table.lowest, table.floor or 1) / DEPTH

    figure, axes = new_figure(link.code.name)
    axes.set(xlabel="SNR of each round (dB)", ylabel="BLER", yscale="log")
    axes.set(xlim=snr_db[[0, -1]], ylim=(bottom, 1.5))
    for round_, curve in enumerate(table.curves):
        colour, marker = COLOURS[round_ % len(COLOURS)], MARKERS[round_ % len(MARKERS)]
        label = f"table, round {round_ + 1}" if table.curves[1:] else "table"
        seen, clean = curve.bler > 0, (curve.bler == 0) & (curve.snr_db <= snr_db[-1])
        axes.plot(snr_db, used[:, round_], color=colour, linewidth=1.2)
        axes.plot(curve.snr_db[seen], curve.bler[seen], marker, color=colour, label=label)
        axes.plot(
            curve.snr_db[clean], np.full(clean.sum(), bottom), "x", color=colour, clip_on=False
        )
    if any((curve.bler == 0).any() for curve in table.curves):
        axes.plot([], [], "x", color="0.3", label="no error seen")
    axes.plot([], [], color="0.3", linewidth=1.2, label="curve used")
    if table.floor:
        axes.axhline(table.floor, color="0.3", linestyle=":", label="error floor")
    return figure
