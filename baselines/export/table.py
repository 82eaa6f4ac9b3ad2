"""A power table: what a radio with a finite set of powers can look up."""

import os
import warnings
from functools import cached_property
from typing import Self

from baselines.common.files import writable_file, write_atomically
from baselines.export.fitting import fitted_grid
from baselines.export.grid import MOST_BINS, Grid, read_step
from baselines.export.table_files import read_grid, table_text
from baselines.kinds import kind_of
from harq_env import Link, Score, evaluate
from harq_env.inputs import Floats, Singles, whole
from harq_env.kinds import PowerKind, model_of
from harq_env.lattice import PROMISED_ERROR
from harq_env.link import CAP_SLACK, added_behaviour, timing_of
from harq_env.making import AnyProblem, checked_problem
from harq_env.model_use import note_model_use
from harq_env.policies import GridPolicy, LayoutError, LinkPolicy, Policy
from harq_env.traffic import LinkOrTraffic
from harq_env.waits import announced

USUAL_BINS = 8
USE_ONNX = "Export the agent as ONNX"


class PowerTable(GridPolicy):
    """A policy from `power_table`. On another link it keeps its powers, and warns.

    Attributes:
        link: The link that it was made for.
        step_db: The grid's step.
        steps: By round and bin, the whole steps by which the power lies under the cap.
        powers: By round and bin.
    """

    link: Link

    def __init__(self, grid: Grid) -> None:
        self._grid, self._policy = grid, grid.policy(grid.link)
        self.link, self.step_db, self.steps = grid
        self.powers = grid.powers
        self.steps.flags.writeable = self.powers.flags.writeable = False

    def __repr__(self) -> str:
        rounds, bins = self.steps.shape
        return f"PowerTable({rounds} rounds × {bins} bin{'s' * (bins > 1)}, {self.step_db:g} dB)"

    @cached_property
    def score(self) -> Score:
        """Its score on its own link."""
        return evaluate(self.link, self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as CSV to exactly this path, atomically."""
        write_atomically(writable_file(path), table_text(self._grid))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a table that `save` wrote, also after a spreadsheet has saved it."""
        return cls(read_grid(path))

    def on(self, problem: LinkOrTraffic) -> LinkPolicy:
        if problem == self.link:
            return self._policy
        link = problem.base
        if self.powers.max() > link.max_power * CAP_SLACK:
            raise LayoutError(
                f"This table sends powers up to {self.powers.max():g}, but the link has "
                f"max_power={link.max_power:g}. Make a table for this link."
            )
        policy = self._grid.policy(problem)
        ours, theirs = self.link.identity(), problem.identity()
        names = [
            x for x in ours | theirs if ours.get(x) != theirs.get(x) and x != "reference_power"
        ]
        if names:
            warnings.warn(
                f"This table was made for a link with another {' and '.join(names)}. It keeps its "
                "powers here, and may miss the target.",
                stacklevel=2,
            )
        return policy

    def calibrated(self, problem: LinkOrTraffic) -> "PowerTable":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This table was made for")
            return power_table(problem, self, self.step_db, self.steps.shape[1])

    def _actions(self, observations: Singles) -> Floats | Singles:
        return self._policy.predict(observations)[0]


def power_table(
    link: AnyProblem, policy: Policy, step: float | str = "1 dB", bins: int | str = USUAL_BINS
) -> PowerTable:
    """The policy as a table of powers on a grid, which meets the target by its own exact score.

    Each power is the policy's mean in its bin, times one common factor, rounded up or down. The
    table is a policy, and has `powers` and `steps` by round and bin, a `score`, and `save(path)`,
    which writes CSV. `calibrate` keeps it on its grid.

    Args:
        link: One link with "ack" or "information" feedback, without a deadline or a queue.
        policy: Anything that `evaluate` takes.
        step: In dB. The powers lie whole steps under the cap.
        bins: The equal parts into which the missing share of the message is cut. "ack" feedback
            tells nothing of that, so its table has one.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> table = baselines.power_table(Link(), baselines.best_schedule(Link()), step="1 dB")
        >>> table.steps.shape, table.score.meets_target
        ((5, 1), True)
        >>> table.save("table.csv")
    """
    note_model_use("power_table")
    model = model_for_a_table(link)
    step_db, count = read_step(step), whole("bins", bins, 1, MOST_BINS)
    if model.link.feedback == "ack":
        if count != USUAL_BINS:
            require_one_bin(count)
        count = 1
    if reason := model.process(adaptive=count > 1).why_not_scored(model.problem):
        raise _no_exact_score(reason)
    with announced("fitting a power table", "Fewer bins are quicker."):
        model.require_feasible()
        table = PowerTable(fitted_grid(model, model.runner(policy), step_db, count))
        _check(model, table)
    return table


def model_for_a_table(problem: AnyProblem) -> PowerKind:
    """The model of a link that a table can serve. Any other problem is refused."""
    kind = kind_of(checked_problem(problem))
    if reason := kind.why_no_power_table():
        raise ValueError(reason)
    model = model_of(problem)
    if timing_of(model.link).chooses_lengths:
        raise ValueError(
            "A power table has no columns for the time left and the round's length, which a "
            f"deadline needs. {USE_ONNX}, or use a link without a deadline."
        )
    if model.link.feedback not in ("ack", "information"):
        raise ValueError(
            f"A power table has no columns for feedback={model.link.feedback!r}. {USE_ONNX}, or "
            "use feedback='ack' or 'information'."
        )
    if replaced := added_behaviour(model.link):
        raise ValueError(
            f"This subclass replaces {replaced[0]}, but a table's file knows a link by its fields "
            "alone. Give a Link whose fields have the same effect."
        )
    return model


def require_one_bin(bins: int | str) -> None:
    """Refuse other bins for a link with "ack" feedback."""
    if whole("bins", bins, 1, MOST_BINS) != 1:
        raise ValueError(
            f"bins={bins} would change nothing, as feedback='ack' does not tell what is missing. "
            "Leave it out, or use feedback='information'."
        )


def _check(model: PowerKind, table: PowerTable) -> None:
    """Refuse a table whose score is not exact, or not that of the very powers in it."""
    link, runner = model.link, model.runner(table)
    if reason := model.why_not_exact(runner):
        raise _no_exact_score(reason)
    score = model.exact_score(runner)
    if score.error > PROMISED_ERROR:
        raise _no_exact_score(f"the finest lattice leaves an error of {score.error:.1%}")
    if score.outage > link.outage_target:
        raise ValueError(
            f"No table of this policy was found that meets the target {link.outage_target:g}: the "
            f"nearest gives {score.outage:.4g}. Use a finer step, or raise max_power."
        )
    if link.reference_power is None and table.steps.shape[1] > 1:
        centred = model.of(link.centred_on(float(table.powers[0, 0])))
        precise = centred.exact_score(centred.runner(table))
        allowed = PROMISED_ERROR * precise.outage
        if abs(score.outage - precise.outage) > allowed or precise.outage > link.outage_target:
            raise ValueError(
                "The useful powers of this link lie so close to the action −1 that float32 "
                "actions cannot hold a table's powers. Give the link reference_power='auto'."
            )


def _no_exact_score(reason: str) -> ValueError:
    return ValueError(
        f"A power table must meet the target by its exact score, and has none here, as {reason}. "
        f"{USE_ONNX}, or use a link whose rounds fade independently."
    )
