"""Score a policy on a table, at SNRs that are drawn for that policy.

A measurement's stored SNRs are thin where the gain hardly fades. But unlike a decoder, a table can
be asked again at no cost.
"""

import numpy as np

from harq_env.link import error_floor, with_floor
from harq_env.policies import PolicyRunner
from harq_env.scoring import Estimate, rare_event, table_ratios


def simulated_on_table(
    runner: PolicyRunner, messages: int, unseen_floor: float
) -> tuple[Estimate, list[float]]:
    """The score, and its outage by the table's `at_least` and `at_most`.

    The runner's link has the table's code. The interval allows for `unseen_floor` more outage.
    """
    link, found = runner.link.base, rare_event(runner, messages, seed=0)
    _, ratios = table_ratios(runner)
    outages = np.array([found.outage, *found.outage_interval])
    above_floor = (outages - error_floor(link)) / (1 - error_floor(link))
    by_ratio = with_floor(link, np.outer(ratios, above_floor)).clip(0, 1)
    outage, low, high = by_ratio[0].tolist()
    interval = (low, min(high + unseen_floor, 1.0))
    return found._replace(outage=outage, outage_interval=interval), by_ratio[1:, 0].tolist()
