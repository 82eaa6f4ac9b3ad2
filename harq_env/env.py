"""The single environment."""

import inspect
from typing import Any

import gymnasium

from harq_env.episodes import RENDER_MODES, Episode, Message, Renderer, render_mode_name
from harq_env.inputs import Singles
from harq_env.model_use import OTHER_ENVS, note_model_use
from harq_env.problem import Problem
from harq_env.settings import GivenLink, HasSettings, SetOnce, step_limit, takes_config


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
        max_episode_steps: Truncates each episode. None is no limit for a message, and 1,000 slots
            for a queue; −1 is no limit for either.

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
    _renders = True
    _episode: Episode

    @takes_config
    def __init__(
        self,
        link: GivenLink = None,
        *,
        outage_penalty: float | None = None,
        sampling: str = "natural",
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **fields: Any,
    ) -> None:
        self.render_mode = render_mode_name(render_mode)
        self._settings = self._first_settings(link, fields, sampling, outage_penalty)
        self._renderer, self._renders = Renderer(self.render_mode), bool(self.render_mode)
        self.observation_space = self._settings.rules.layout.space()
        self.action_space = self._settings.rules.layout.action_space()
        own_limit = None if _gets_a_time_limit() else self._settings.rules.most_steps
        self._most_steps = step_limit(max_episode_steps, own_limit)
        self._take_up(self._settings)
        self._playing, self._episode = self._settings, self._settings.rules.episode(None)
        self._steps, self._running = 0, False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Up to release 0.3 an env held its message's state itself."""
        super().__setstate__(state)
        old = vars(self)
        if "_episode" not in old:
            rules: Any = self._playing.rules
            self._episode = message = Message(rules, old.pop("_drawn"))
            message.state, message.observation = old.pop("_state"), old.pop("_observation")
            message.rounds = old.pop("_rounds")
            self._most_steps = None if type(self) is EndlessEnv else rules.most_steps

    @property
    def episode_link(self) -> Problem:
        """The link of the running episode: in a range, the one that was drawn."""
        return self._episode.problem

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        if options:
            self._apply_options(options)
        super().reset(seed=seed)
        self._playing, rules = self._settings, self._settings.rules
        self._episode, self._steps, self._running = rules.episode(self.np_random), 0, True
        if self._renderer.has_window:
            self.render()
        return self._episode.observation.copy(), dict(rules.first_info)

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gymnasium.error.ResetNeeded(
                "step() was called after the episode's end, or before its start. Call reset()."
            )
        if self._priced:
            note_model_use(OTHER_ENVS)
        episode, price = self._episode, self._playing.outage_penalty
        reward, terminated, info = episode.step(self.np_random, action, price, self._renders)
        if self._renders and self._renderer.has_window:
            self.render()
        self._steps += 1
        truncated = self._steps == self._most_steps
        self._running = not (terminated or truncated)
        return episode.observation.copy(), reward, terminated, truncated, info

    def render(self) -> Any:
        return self._renderer.render(self._episode.picture())

    def close(self) -> None:
        self._renderer.close()


class EndlessEnv(HarqEnv):
    """The class that the queues' ids, and so their stored specs, name."""


def _gets_a_time_limit() -> bool:
    """Whether `gymnasium.make` is making this env, and will itself apply `max_episode_steps`.

    Gymnasium keeps that argument from the env, which could then not let a longer limit replace its
    own. So it is read from the call.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not gymnasium.make.__code__:
        frame = frame.f_back
    if frame is None:
        return False
    spec, given = frame.f_locals.get("env_spec"), frame.f_locals.get("max_episode_steps")
    return given is not None or getattr(spec, "max_episode_steps", None) is not None
