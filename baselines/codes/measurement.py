"""A code's decodes, the curves that were fitted to them, and scores on the held-out half.

A held-out outage is the mean of w·1{the message was lost}, where w is the density of its SNRs under
the policy over their density in the measurement. That is unbiased whatever the curves are, and so
checks them. A BLER table gives the chance of the loss in the indicator's place.
"""

import os
import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np

from baselines.codes.floors import floor_bound
from baselines.codes.mixture import Draws
from baselines.codes.reweighting import reweighted, why_not_reweighted
from baselines.codes.storage import NOT_DECODED, Record, read_record, write_record
from baselines.codes.tables.simulating import simulated_on_table
from baselines.codes.tables.table import BlerTable
from baselines.common.files import writable_file
from harq_env import Link, Schedule, Score
from harq_env.inputs import Floats, number
from harq_env.link import checked_link, make_link, with_independent_rounds
from harq_env.policies import Policy, PolicyRunner
from harq_env.scoring import Estimate, leanings

LEAST_SIMULATED = 20_000  # messages on a table, which puts an outage within about 3%


class Measurement:
    """What `measure_code` returns.

    Attributes:
        code: The fitted curves, or a table's own, for `Link(code=...)`.
        link: The link that it was measured for, with that code.
        settings: The seed, the number of messages, and what decoded them.
        versions: Of the libraries.
        snrs, failures: By message, the SNR of each round and the count of rounds that failed.
        held_out: The rows that the fit did not see.
        floor_bound: The highest error floor that the decodes, or the table, do not rule out;
            or the `error_floor` that was given.
        table: The BLER table that it was made from, or None.

    Example:
        >>> from baselines import measure_code
        >>> from harq_env import Link, Schedule
        >>> link = Link(message_bits=100, blocklengths="3x100", combining="chase")
        >>> table = [-1, 0, 1, 2, 3], [0.9, 0.55, 0.18, 0.03, 0.002]
        >>> measured = measure_code(link, table=table, messages=2000, quiet=True)
        >>> print(f"{measured.score(link, Schedule(link, [0.3, 0.4, 0.7])).outage:.0e}")
        2e-04
    """

    def __init__(self, record: Record) -> None:
        assert record.code is not None
        self._record, self.code = record, record.code
        self.link = self._with_code(record.link)
        self.settings: dict[str, Any] = record.settings
        self.versions = record.versions
        self.snrs, self.failures = record.draws.snrs, record.failures
        self.snrs.flags.writeable = self.failures.flags.writeable = False
        self.held_out = slice(record.fitted_messages, self.failures.size)
        self.table = record.table
        self.floor_bound: float = (
            self.settings.get("error_floor", self.table.lowest)
            if self.table
            else floor_bound(self.link, self.snrs, self.failures)
        )

    def __repr__(self) -> str:
        return f"Measurement({self.code.name!r}, {self.failures.size:,} messages)"

    def score(self, link: Link, policy: Policy, *, error_floor: float | None = None) -> Score:
        """Score a policy on the decodes that the fit did not see. The curves play no part in that.

        The link needs the measurement's sizes and combining. Its fading, S and the rest are free,
        but far from the measured link the samples are thin, and the intervals widen.

        A NACK tells what the link's receiver misses, without its noise: by the curves if the link
        has a code, and otherwise 1 − Σ L·ln(1+γ)/q, but at least 0.001.

        The outage's interval allows for an error floor of up to `floor_bound`. If you know the
        code's floor to be lower, give that as `error_floor`; 0 assumes that it has none.

        For a table this is the score on the table itself. It warns if it leans on SNRs beyond it.
        A schedule, or any policy on a link with this code, is simulated afresh, on any link alike.
        """
        if reason := self.why_no_score(checked_link(link)):
            raise ValueError(reason)
        floor = (
            self.floor_bound if error_floor is None else number("error_floor", error_floor, 0, 1)
        )
        unseen_floor = max(floor - self.code.floor, 0)
        runner, count = PolicyRunner(link, policy), self.failures[self.held_out].size
        if self.code.table and type(runner.policy) is Schedule:  # it sees nothing of the receiver
            coded = self._with_code(link)
            runner = PolicyRunner(coded, Schedule(coded, runner.policy.powers))
        if self.code.table and runner.link.code == self.code:
            count = max(count, LEAST_SIMULATED)
            found, ends = simulated_on_table(runner, count, unseen_floor)
        else:
            found, ends = self._reweighted(runner, unseen_floor)
        if self.table:
            least, most = ends
            for doubt in leanings(self.table.code, link.outage_target, least, found.outage, most):
                warnings.warn(doubt, stacklevel=2)
        # Few of the messages have the high SNRs at which only the floor is left.
        outage, low, high = (
            max(x, self.code.floor) for x in (found.outage, *found.outage_interval)
        )
        found = found._replace(outage=outage, outage_interval=(low, high))
        return Score(**found._asdict(), method="held_out", episodes=count, link=link)

    def warn_if_beyond_the_table(self, link: Link) -> None:
        """Warn if the link's target leans on SNRs that the table lacks, judged at equal power."""
        link = with_independent_rounds(link)  # which any decodes can score
        if self.table and not self.why_no_score(link):
            self.score(link, Schedule(link, [link.auto_reference()] * link.rounds))

    def why_no_score(self, link: Link) -> str | None:
        """The reason that the decodes cannot score policies on this link, if there is one."""
        try:
            self._with_code(link)
        except ValueError as error:
            return str(error)
        return why_not_reweighted(link)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the measurement to one file, which holds no pickle."""
        write_record(writable_file(path), self._record)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a measurement of at most 200 MB. No code in the file is run."""
        record = read_record(Path(path).expanduser())
        if record.code is None:
            done = np.count_nonzero(record.failures != NOT_DECODED)
            raise ValueError(
                f"The measurement {str(path)!r} is unfinished, at {done:,} of "
                f"{record.settings['messages']:,} messages. Run the command that began it again."
            )
        if record.table and not record.code.table:
            warnings.warn(_outdated(str(path), record.table), stacklevel=2)
        return cls(record)

    def _reweighted(
        self, runner: PolicyRunner, unseen_floor: float
    ) -> tuple[Estimate, list[float]]:
        """The score on the stored SNRs; and for a table, its outage at least and at most."""
        draws = Draws(*(array[self.held_out] for array in self._record.draws))

        def estimate(undecoded: Floats) -> Estimate:
            rng = np.random.default_rng(0)  # only for the gains of silent rounds
            return reweighted(runner, draws, undecoded, self._record.silent_snr, rng, unseen_floor)

        ends = self.table.undecoded(draws.snrs)[1:] if self.table else ()
        return estimate(self._record.undecoded(self.held_out)), [estimate(x).outage for x in ends]

    def _with_code(self, link: Link) -> Link:
        return make_link(link, {"code": self.code, "decoder": Link.decoder})


def _outdated(path: str, table: BlerTable) -> str:
    """Such a file keeps its curves, as agents and result folders were made with them."""
    is_invented = table.floor and not table.curves[-1].floor
    floor = f" Its rows do not support its error floor of {table.floor:.2g}." if is_invented else ""
    return (
        f"{path!r} has curves that an earlier release fitted to its table. On other links they can "
        f"be off by a factor of two.{floor} Run harq measure --table again, to follow the table."
    )
