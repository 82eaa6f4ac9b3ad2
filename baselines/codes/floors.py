"""How high an error floor the decodes leave room for.

A floor is a share of messages that is lost at any SNR. Reweighting cannot see one that is rarer
than its decodes at ordinary SNRs, however narrow its interval is. But a stronger message fails no
more often than a weaker one. So the share that is lost among the n strongest bounds the floor, for
any n, and the least of Clopper and Pearson's upper limits over n is taken.
"""

import numpy as np
from scipy import special

from harq_env import Link
from harq_env.inputs import Floats, Indices
from harq_env.physics import MeasuredCode, receiver_of

CONFIDENCE = 0.99  # of each limit: the least of several holds less often, about 97.5% of the time
CLEAR = 1e-4  # a message counts as clear of the waterfall where the curves lose fewer than this
SURPRISING = 0.01  # the chance, by the curves, of as many clear messages being lost


def floor_bound(link: Link, snrs: Floats, failures: Indices) -> float:
    """The highest floor that these decodes do not rule out."""
    strengths = (
        snrs.sum(axis=1) if link.combining == "chase" else np.log1p(snrs) @ link.blocklengths
    )
    lost = (failures == link.rounds)[np.argsort(-strengths)].cumsum()
    delivered = np.arange(1, lost.size + 1) - lost
    limits = special.betaincinv(lost[delivered > 0] + 1, delivered[delivered > 0], CONFIDENCE)
    return float(limits.min(initial=1.0))


def lost_against_the_curves(link: Link, snrs: Floats, failures: Indices) -> tuple[int, int]:
    """The messages lost and sent clear of the waterfall; none lost, if chance explains them."""
    code = receiver_of(link)
    assert isinstance(code, MeasuredCode)
    log_chances = code.log_undecoded(snrs)[:, -1]
    clear = log_chances < np.log(CLEAR)
    lost = int(np.count_nonzero(failures[clear] == link.rounds))
    is_chance = not lost or special.gammainc(lost, np.exp(log_chances[clear]).sum()) > SURPRISING
    return 0 if is_chance else lost, int(clear.sum())
