"""`harq measure`."""

import contextlib
import dataclasses
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from baselines.cli.app import app
from baselines.cli.flags import LinkFlags, given_fields
from baselines.common.display import Display, say

if TYPE_CHECKING:
    from baselines.codes import Measurement
    from baselines.results.cases import Case

Repeated = Annotated[list[str] | None, Parameter(negative=(), json_list=False)]


@app.command(sort_key=5)
def measure(
    *,
    out: Path,
    env: str = "AckNack",
    table: Path | None = None,
    snr_column: str | None = None,
    bler_column: Repeated = None,
    where: Repeated = None,
    snr_unit: str | None = None,
    error_floor: str | None = None,
    modulation: str = "64qam",
    messages: str = "20000",
    seed: str = "0",
    decode: str | None = None,
    jobs: str | None = None,
    overwrite: bool = False,
    link: LinkFlags | None = None,
) -> None:
    """Fit curves for --code to the 5G LDPC code, or to your BLER table. It resumes where it was.

    Args:
        out: The measurement's file, like ldpc.zip.
        env: The env, whose link gives the code its sizes. The default is AckNack.
        table: A text or .xlsx file of the BLER against the SNR, in place of the 5G code.
        snr_column: The table's column of SNRs, by its name or by its number from 1.
        bler_column: Its column of BLERs, likewise. For one by round, list them: 2,3,4.
        where: The rows to use, like MCS=10, or a workbook's sheet=NAME. It can be repeated.
        snr_unit: dB, linear, Es/N0 or Eb/N0. The default is what the header says, or dB.
        error_floor: The code's error floor, or 0 for none. By default a flat tail is one.
        modulation: qpsk, 16qam, 64qam (the default) or 256qam.
        messages: How many to decode. The default is 20000.
        seed: The default is 0.
        decode: Your own simulator in place of that code, as file.py:function. The file is run.
        jobs: How many processes decode. The default is one per core.
        overwrite: Begin anew, whatever the file holds.
    """
    with Display() as display, display.working("measure"):
        from baselines.codes import measure_code
        from baselines.comparison.links import cases_of

        if link and link.code:
            raise ValueError("--code takes a finished measurement. Name a new one with --out.")
        case, *others = cases_of(env, given_fields(link))
        if others:
            raise ValueError(
                f"measure takes one link, and this env and these flags give {1 + len(others)}. "
                "Give each flag one value: one measurement covers a wide range of S."
            )
        numbers: dict[str, Any] = {"messages": messages, "seed": seed, "jobs": jobs}
        with contextlib.nullcontext() if decode is None else _function(decode) as own:
            measured = measure_code(
                case.link.base,
                modulation,
                decode=own,
                table=table,
                snr_column=snr_column,
                bler_column=bler_column,
                where=where,
                snr_unit=snr_unit,
                error_floor=error_floor,
                out=out,
                overwrite=overwrite,
                **numbers,
            )
        _show(case._replace(link=measured.link), measured)
        _draw(measured, out)
    say(f"\nSaved {out}. Give it to solve, train or compare as --code {shlex.quote(str(out))}")


@contextlib.contextmanager
def _function(spec: str) -> Iterator[Any]:
    from baselines.user_code.sources import (
        Surroundings,
        load_attribute,
        read_source,
        split_source_spec,
    )

    source = split_source_spec(spec)
    if source is None or not source.path.is_file():
        raise ValueError(
            f"--decode {spec} names no Python file. Write it like my_link.py:decode, or give a "
            "BLER table as --table."
        )
    with Surroundings(source.path):
        function = load_attribute(source.path, read_source(source.path), source.attribute)
        if not callable(function):
            raise ValueError(f"--decode {spec} is not a function. Define it as decode(snrs, rng).")
        yield function


def _draw(measured: "Measurement", out: Path) -> None:
    """Draw a table beside its curves, into files next to the measurement's."""
    if measured.table:
        from baselines.common.files import write_atomically
        from baselines.reports.figures.codes import table_figure
        from baselines.reports.figures.drawing import figure_files

        stem = f"{out.expanduser().with_suffix('')}-curves"
        for name, content in figure_files(
            table_figure(measured.table, measured.link), stem
        ).items():
            write_atomically(Path(name), content)
        say(f"\nThe table is drawn beside its curves in {stem}.png")


def _show(case: "Case", measured: "Measurement") -> None:
    """Print the baselines' scores by the curves, beside those on the held-out decodes."""
    from baselines.comparison.held_out import baseline_policy
    from baselines.comparison.references import baseline_rows
    from baselines.reports.tables.scores import summary_table
    from baselines.reports.tables.terminal import show_tables
    from baselines.results.rows import summaries
    from harq_env import InfeasibleError

    if reason := measured.why_no_score(case.link.base):
        say(reason)
        return
    try:
        rows = baseline_rows(case)
    except InfeasibleError as error:
        say(f"On this code: {error}")
        return
    scored = [
        dataclasses.replace(
            row,
            gap=None,
            saving=None,
            held_out=measured.score(case.link.base, baseline_policy(row)),
        )
        for row in rows
        if row.score
    ]
    show_tables([summary_table(case, summaries(scored))])
    if measured.table:
        say("\nHeld-out scores are simulated on the table itself.")
    if measured.table and measured.floor_bound > measured.code.floor:
        say(
            f"Their intervals allow for an error floor of {measured.floor_bound:.2g}, which it "
            "does not rule out. If you know the floor, give --error-floor."
        )
