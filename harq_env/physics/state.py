"""What a round takes and what it gives. Each value is for one message, or an array over many."""

from typing import Any, NamedTuple

from harq_env.inputs import Complex, Flag, Real, Whole

LEAST_SNR = 1e-60  # at power 0 any gain fails; this keeps the limit on the gain finite


class State(NamedTuple):
    """A message between two rounds."""

    round: Whole  # the coming one, from 0
    missing: Real  # q minus the information that the receiver holds, in nats
    combined_snr: Real  # Γ, the sum of the SNRs so far, where the receiver adds them
    noise: Real  # D of the last round
    channel: Complex  # what the fading remembers
    time_left: Real  # in symbols; infinite without a deadline
    weight: Real  # the likelihood ratio of the episode so far
    belief: Real = 1.0  # where forced rounds draw from a mixture, the probability of each part
    waiting: Any = 0  # behind a queue, the messages in it; no round reads this


class Transmission(NamedTuple):
    """What the transmitter sends in one round."""

    power: Real  # p
    length: Real  # L
    mean_snr: Real  # S·p
    gain: Real | None = None  # in place of a natural round's random one, where it is not NaN


class ForcedDraws(NamedTuple):
    """The random numbers of a forced round, to which tilts are fitted."""

    noise: Real
    log_quantiles: list[Real]  # of the gain
    idle: Flag | None  # where the round was too weak to be tilted


class Failure(NamedTuple):
    """How a forced round fails."""

    noise: Real
    gain: Real
    fade: Complex
    weight: Real  # of the episode, with this round
    belief: Real = 1.0
    draws: ForcedDraws | None = None


class Round(NamedTuple):
    """What a round did, and the state that it leaves."""

    state: State
    sent: Transmission
    gain: Real
    failed: Flag
    done: Flag
    energy: Real  # (p + circuit power)·L
    weighted_energy: Real  # times the weight from before the round
    cost: Real  # 1 on an outage, times its weight
    draws: ForcedDraws | None = None
    delay: Real = 0.0  # behind a queue: in slots, of a message that is delivered
    left_missing: Real | None = None  # there, of the message sent: `state` may be the next one's

    def reward(self, outage_penalty: Real) -> Real:
        return -outage_penalty * self.cost - self.weighted_energy
