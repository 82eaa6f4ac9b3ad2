"""The single environment."""

from typing import Any

import gymnasium

from harq_env.episodes import (
    RENDER_MODES,
    DrawnLink,
    Renderer,
    RoundRecord,
    Scene,
    action_space,
    one_action,
    render_mode_name,
)
from harq_env.inputs import Singles
from harq_env.link import Link
from harq_env.physics import Round, State
from harq_env.settings import GivenLink, HasSettings, SetOnce, takes_config


class HarqEnv(HasSettings, gymnasium.Env[Any, Any]):
    """Send one message in up to M rounds over a fading channel, choosing each round's power.

    Action:
        One number a in [−1, 1], clipped to that range: −1 is silence and 1 is the cap P. Between
        them the power is p = ((1 + S·P)^((a+1)/2) − 1)/S, or, if the link has a `reference_power`,
        on a scale with that power at 0. Under a deadline a second number chooses the round's
        length. `link.power`, `link.length` and `link.action` convert.

    Observation:
        M entries that mark the coming round (one-hot), and then, by the link's feedback:

        - "ack": the action of each of the M rounds; 0 for a round not yet sent.
        - "quantised": those, and each NACK's level over the number of levels.
        - "information": the missing information as a fraction of q; 1 at the start.
        - "csi": that, and the last round's sqrt(g/antennas); 1 at the start.

        A deadline adds the time left, and a `LinkRange` the link's place in it. A `Traffic` adds an
        entry for each age: 1 if a message of that age waits or is being sent.

    Reward:
        −(p + circuit power)·L each round, and −`outage_penalty` if the message is lost. In a
        `LinkRange`, that is divided by about the least energy of the episode's link.

    End:
        The episode terminates at an ACK, true or false, after round M, or when no slot is left
        before the deadline. It is never truncated.

        With a `Traffic`, a step is one slot, and sends the oldest message of the queue. An idle
        slot costs nothing and ignores its action. The episode starts empty, never terminates, and
        is truncated after 1,000 slots.

    Info:
        `power` (p), `energy`, `cost` (1 on an outage, times the weight), `weight` (the episode's
        likelihood ratio after this round; 1 under natural sampling), and under a deadline `length`.
        A `Traffic` adds `delay`: the slots that a message took, in the slot that delivers it, or 0.

    Args:
        link: A `Link`, `LinkRange` or `Traffic`. A field that is passed by name overrides it.
            Assigning `link`, or passing fields as `reset`'s options, changes it from that reset on.
        outage_penalty: None is the target's shadow price, at which the best policy just meets ε.
        sampling: "natural", or "rare_event", where every round is forced to fail and rewards are
            weighted so that each policy's expected return stays the same.
        render_mode: None, "ansi", "rgb_array" or "human".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("harq_env:harq/SoftFeedback-v0")
        >>> observation, info = env.reset(seed=0)
        >>> observation.tolist()  # round 1 comes, and all of the message is missing
        [1.0, 0.0, 0.0, 0.0, 0.0, 1.0]
        >>> observation, reward, terminated, truncated, info = env.step([1.0])
        >>> reward  # full power, for ten symbols
        -10.0
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 2}  # noqa: RUF012
    render_mode: Any = SetOnce()
    _truncates = _renders = True
    _state: State
    _steps: int
    _observation: Singles

    @takes_config
    def __init__(
        self,
        link: GivenLink = None,
        *,
        outage_penalty: float | None = None,
        sampling: str = "natural",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.render_mode = render_mode_name(render_mode)
        self._settings = self._first_settings(link, fields, sampling, outage_penalty)
        self._renderer, self._renders = Renderer(self.render_mode), bool(self.render_mode)
        self.observation_space = self._settings.rules.layout.space()
        self.action_space = action_space(self._settings.rules.layout.action_size)
        self._take_up(self._settings)
        self._begin(None)
        self._running = False

    @property
    def episode_link(self) -> Link:
        """The link of the running episode: in a range, the one that was drawn."""
        problem = self._playing.link
        return problem.base if self._drawn is None else problem.link_at(self._drawn.place).base

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        if options:
            self._apply_options(options)
        super().reset(seed=seed)
        self._begin(self._settings.draw(self.np_random, None))
        if self._renderer.has_window:
            self.render()
        return self._observation.copy(), dict(self._playing.rules.first_info)

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gymnasium.error.ResetNeeded(
                "step() was called after the episode's end, or before its start. Call reset()."
            )
        rules = self._playing.rules
        entries = one_action(action, rules.layout.action_size)
        result = rules.step(
            self.np_random, self._state, entries, self._observation, 0, None, self._drawn
        )
        if self._renders:
            self._show(result)
        self._state = result.state
        self._steps += 1
        terminated = rules.terminates and bool(result.done)
        truncated = self._steps == rules.most_steps and self._truncates
        self._running = not (terminated or truncated)
        reward = float(self._playing.reward(result, self._drawn))
        info: dict[str, Any] = rules.info(result)
        for key, value in info.items():
            if type(value) is not float:  # numpy's numbers. Most are not, and a copy takes longer.
                info[key] = float(value)
        return self._observation.copy(), reward, terminated, truncated, info

    def render(self) -> Any:
        history = [RoundRecord(*map(float, RoundRecord.values(result))) for result in self._rounds]
        queue = self._observation[self._playing.rules.layout.ages].tolist()
        return self._renderer.render(Scene(self.episode_link, history, queue))

    def close(self) -> None:
        self._renderer.close()

    def _show(self, result: Round) -> None:
        self._rounds[self._state.round :] = [result]  # behind a queue, a new message starts anew
        if self._renderer.has_window:
            self.render()

    def _begin(self, drawn: DrawnLink | None) -> None:
        self._playing, self._drawn, self._running = self._settings, drawn, True
        rules = self._playing.rules
        self._rounds: list[Round] = []
        self._state, self._observation, self._steps = rules.first, rules.layout.first.copy(), 0
        if drawn is not None:
            self._state = self._state._replace(missing=drawn.message_nats)
            self._observation[rules.layout.place] = drawn.place


class EndlessEnv(HarqEnv):
    """The env of the queues' ids. Gymnasium's `TimeLimit` truncates it, at `max_episode_steps`."""

    _truncates = False
