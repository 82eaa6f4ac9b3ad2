"""Which forced rounds an env has: the fixed tilts where they do well, and resampling elsewhere.

The fixed tilts lose effective samples in two ways, which the saddle point measures:

- The noise of an outage lies t deviations down, and they lean by t₀. Each draw loses (t − t₀)².
- Where gains are narrow, the early rounds of a schedule's outages fade deeper than a failure needs.
  That loses about the gain's cost, times the share r to which it falls.

The sum's weights were fitted to the effective samples under the optimum on 170 links. They are
part of what a seed stands for: changing them changes the episodes of the links near the limit.
"""

import math

from harq_env.link import Link
from harq_env.physics.choices import receiver_of
from harq_env.physics.forcing.resampling import Resampling
from harq_env.physics.forcing.saddle import saddle_point
from harq_env.physics.forcing.tilts import Tilts

type Forcing = Tilts | Resampling

MOST_LOSS = 2.7  # beyond it, the fixed tilts leave under about 3,000 effective samples of 200,000
# The weights of the noise's loss and of the gain's, by what the best policy can do about them
LONE_ROUNDS = 0.6, 0.0  # no round builds on another
BLIND = 0.47, 0.42  # it learns little or nothing of what is missing
INFORMED = 0.9, 0.1  # it makes up for fades, which leaves more of its outages to the noise
BLIND_TO_THE_NOISE = 2.2, 0.4  # the same, but one unseen draw of the noise lasts the message


def forcing_of(link: Link) -> Forcing:
    """The forced rounds of the link's envs."""
    tilts = Tilts.standard(link)
    return tilts if _loss(link, tilts) <= MOST_LOSS else Resampling(link)


def _loss(link: Link, tilts: Tilts) -> float:
    """About ln of the factor by which the fixed tilts do worse than on the paper's link."""
    receiver, point = receiver_of(link), saddle_point(link)
    noise_lasts = "noise" in receiver.remembers and point.noise_cost > 0
    draws = 1 if noise_lasts else link.rounds
    depth = math.sqrt(2 * point.noise_cost / draws)
    lean = tilts.noise[0] * math.sqrt(receiver.noise_variance(link.blocklengths[0], 1.0))
    noise_loss = draws * max(depth - float(lean), 0) ** 2
    gain_loss = point.gain_cost * point.gain_share * (1 - 1 / link.rounds)

    if link.rounds == 1 or not receiver.accumulates:
        for_noise, for_gain = LONE_ROUNDS
    elif link.feedback in ("ack", "quantised"):
        for_noise, for_gain = BLIND
    else:
        for_noise, for_gain = BLIND_TO_THE_NOISE if noise_lasts else INFORMED
    return for_noise * noise_loss + for_gain * gain_loss
