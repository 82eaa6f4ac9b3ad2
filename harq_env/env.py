"""The single environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from harq_env.arrays import Singles
from harq_env.episodes import (
    RENDER_MODES,
    History,
    Layout,
    Renderer,
    action_space,
    one_action,
    render_mode_name,
)
from harq_env.link import Link, make_link
from harq_env.optimum import outage_penalty_of
from harq_env.physics import Dynamics, sampling_name

FIRST_INFO = {"power": 0.0, "energy": 0.0, "cost": 0.0, "weight": 1.0}


class HarqEnv(gymnasium.Env[Any, Any]):
    """Send one message in up to M rounds over a fading channel, choosing each round's power.

    ## Action
    One number a in [−1, 1], clipped to that range. The power is p = ((1 + S·P)^((a+1)/2) − 1)/S:
    −1 is silence and 1 is the cap P. `link.power` and `link.action` convert.

    ## Observation
    M entries that mark the coming round (one-hot), and then:

    | feedback        | entries | meaning                                                    |
    | --------------- | ------- | ---------------------------------------------------------- |
    | `"ack"`         | M       | the action of each round so far; 0 for a round not yet sent |
    | `"information"` | 1       | the missing information as a fraction of q; 1 at the start |
    | `"csi"`         | 2       | that, and the last round's sqrt(g/antennas); 1 at the start |

    ## Reward
    −p·L each round, and −`outage_penalty` if round M fails too.

    ## End
    The episode terminates at the ACK or after round M. It is never truncated.

    ## Info
    `power` (p), `energy` (p·L), `cost` (1 on an outage, times the weight) and `weight` (the
    episode's likelihood ratio after this round; 1 under natural sampling).

    ## Arguments
    - `link`: a `Link`. Any of its fields may also be passed by name, and then overrides it.
    - `outage_penalty`: None is the target's shadow price, at which the best policy just meets ε.
    - `sampling`: `"natural"`, or `"rare_event"`, where every round is forced to fail and rewards
      are weighted so that each policy's expected return stays the same.
    - `render_mode`: None, `"ansi"`, `"rgb_array"` or `"human"`.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        link: Link | Mapping[str, Any] | None = None,
        *,
        outage_penalty: float | None = None,
        sampling: str = "natural",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.link = make_link(link, fields)
        self.sampling = sampling_name(sampling)
        self.render_mode = render_mode_name(render_mode)
        self.outage_penalty = outage_penalty_of(self.link, outage_penalty)
        self._dynamics = Dynamics.sampled(self.link, self.sampling)
        self._layout = Layout(self.link)
        self._renderer = Renderer(self.link, self.render_mode)
        self.observation_space = self._layout.space()
        self.action_space = action_space()
        self._begin()
        self._running = False

    def _begin(self) -> None:
        self._history: History = []
        self._missing, self._memory, self._weight = self.link.message_nats, 0j, 1.0
        self._observation = self._layout.first.copy()
        self._running = True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        self._begin()
        if self.render_mode == "human":
            self.render()
        return self._observation.copy(), dict(FIRST_INFO)

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gymnasium.error.ResetNeeded(
                "step() was called after the episode's end, or before its start. Call reset()."
            )
        action, round_ = one_action(action), len(self._history)
        sent = self._dynamics.step(
            self.np_random, round_, action, self._missing, self._memory, self._weight
        )
        self._missing, self._memory, self._weight = float(sent.missing), sent.memory, sent.weight
        self._layout.advance(self._observation, 0, round_, action, self._missing, sent.gain)
        self._running = not sent.done
        info = {
            "power": float(sent.power),
            "energy": float(sent.energy),
            "cost": float(sent.cost),
            "weight": float(sent.weight),
        }
        self._history.append((info["power"], self._missing))
        if self.render_mode == "human":
            self.render()
        reward = float(sent.reward(self.outage_penalty))
        return self._observation.copy(), reward, not self._running, False, info

    def render(self) -> Any:
        return self._renderer.render(self._history)

    def close(self) -> None:
        self._renderer.close()
