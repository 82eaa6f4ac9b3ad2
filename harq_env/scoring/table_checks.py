"""Warnings for a score that a code's BLER table does not vouch for.

A short simulation, with every round forced to fail, finds the SNRs at which the policy loses its
messages. The table is then read at those SNRs. That shows how much of the outage lies beyond the
table's ends, and how far the receiver strays from it (see `physics/tabled.py`). Only ratios of
means over the same messages are used, so a few thousand messages are enough.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import special

from harq_env.inputs import TINY, Code, Floats, Waterfall
from harq_env.link import Link, with_floor
from harq_env.physics import Undecoded, code_receiver, undecoded_by
from harq_env.policies import PolicyRunner, Schedule
from harq_env.scoring.simulation import Stream, fitted_tilts, lockstep

MESSAGES, PILOT_MESSAGES = 4096, 1024
PROMISED, TOLERATED = 0.05, 0.035  # of an outage. The gap between them is for the sample's luck.
LEANING = 0.1  # of an outage, or of the target if that is larger, that may rest on a guess


def warn_if_off_the_table(runner: PolicyRunner, scored_outage: float | None = None) -> None:
    """Check a policy on a link against the table of its code, if that has one."""
    link = runner.link.base
    if link.code is None or not link.code.table:
        return
    rough_outage, ratios = table_ratios(runner)
    above_floor = rough_outage if scored_outage is None else max(scored_outage - link.code.floor, 0)
    outage, by_table, least, most = with_floor(link, above_floor * np.append(1, ratios))
    doubts = list(leanings(link.code, link.outage_target, least, by_table, most))
    if abs(outage - by_table) > TOLERATED * by_table:
        doubts.append(
            f"A policy's outage may be over {PROMISED:.0%} "
            f"{'below' if outage < by_table else 'above'} that of the BLER table itself. It loses "
            "messages whose rounds have very unequal SNRs, and a table for incremental redundancy "
            "has only equal ones. Compare with the held-out score, measured.score(link, policy), "
            "or measure the code itself with --decode."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)


def warn_if_a_lone_message_is_off(link: Link, energy_per_round: float) -> None:
    """Where rounds cannot be forced to fail, a lone message at the mean power stands in."""
    if link.code and link.code.table:
        power = energy_per_round / link.blocklengths[0] - link.circuit_power
        powers = np.full(link.rounds, power).clip(0, link.max_power)
        warn_if_off_the_table(PolicyRunner(link, Schedule(link, powers)))


def leanings(code: Code, target: float, least: float, outage: float, most: float) -> Iterator[str]:
    """Warnings for an outage, from its values by the table's `at_least` and `at_most`."""
    tolerated, curve = LEANING * max(outage, target), code.table[-1]
    if outage - least > tolerated:
        yield (
            f"Over {LEANING:.0%} of a policy's outage comes from SNRs beyond the table, which ends "
            f"at {_row(code, curve, curve.end)}. That part is extrapolated: add rows at higher "
            "SNRs."
        )
    if most - outage > tolerated:
        yield (
            f"A policy's outage may be over {LEANING:.0%} higher, because of SNRs below the table, "
            f"which begins at {_row(code, curve, curve.start)}. Add rows at lower SNRs, up to a "
            "BLER near 1."
        )


def table_ratios(runner: PolicyRunner) -> tuple[float, Floats]:
    """A policy's rough outage, and by each field of `Undecoded` the table's as a multiple of it.

    Both leave out the error floor. The runner's link has a code with a table.
    """
    code = runner.link.base.code
    assert code
    receiver = code_receiver(code, runner.link.message_nats)
    by_receiver, by_table = 0.0, np.zeros(len(Undecoded._fields))
    for loss, tilts in fitted_tilts(runner, 0, Stream.PROBE, PILOT_MESSAGES).items():
        rounds = list(lockstep(runner, tilts, MESSAGES, np.random.default_rng(loss)))
        snrs = np.column_stack([each.result.sent.mean_snr * each.result.gain for each in rounds])
        lost = np.column_stack([each.lost_by(loss) for each in rounds])
        weights = lost / (np.exp(receiver.log_undecoded(snrs)) + TINY)
        by_receiver += lost.sum()
        by_table += np.sum(weights * undecoded_by(code, snrs), axis=(1, 2))
    return by_receiver / MESSAGES, by_table / by_receiver if by_receiver else by_table + 1


def _row(code: Code, curve: Waterfall, snr_db: float) -> str:
    bler = code.floor + (1 - code.floor) * special.ndtr(curve.probit_at(snr_db))
    return f"a BLER of {bler:.2g} at {snr_db:.3g} dB"
