"""The native vector environment.

All its envs step as arrays in one `Batch`, by the same `Rules` as the single env. They draw from
one random stream, so their episodes have the single env's law but not its numbers for a seed.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from harq_env.batch import Batch, SplitBatch
from harq_env.env import HarqEnv
from harq_env.episodes import Renderer, render_mode_name
from harq_env.inputs import Flags, Floats, Indices, Singles, choice, seed_value
from harq_env.model_use import OTHER_ENVS, note_model_use
from harq_env.settings import SETTABLE, GivenLink, HasSettings, SetOnce, step_limit, takes_config


class HarqVectorEnv(HasSettings, VectorEnv[Singles, Any, Any]):
    """`num_envs` copies of `HarqEnv`, stepped as arrays. It takes the same arguments, and:

    - `autoreset_mode`: `"next_step"` (Gymnasium's default: a filler step with reward 0 follows
      each episode), `"same_step"` (the last step's data is in `final_obs` and `final_info`) or
      `"disabled"` (call `reset(options={"reset_mask": mask})`). An `AutoresetMode` works too.
    - `sampling="splitting"`: behind a queue, rare queues are copied and common ones are truncated.
      Steps and rewards stay natural. `info["weight"]` averages 1, and `cost` is the loss times it.
    - `max_episode_steps`: truncates each episode, as Gymnasium's `TimeLimit` does. None is no limit
      for a message, and 1,000 slots for a queue; −1 is no limit for either.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("harq_env:harq/AckNack-v0", num_envs=4096)
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step(envs.action_space.sample())
        >>> observations.shape, rewards.shape
        ((4096, 10), (4096,))
    """

    metadata = {**HarqEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    render_mode: Any = SetOnce()
    autoreset_mode: Any = SetOnce()
    _renderer = Renderer(None)  # Gymnasium 1.1 also closes an env whose arguments were refused

    @takes_config
    def __init__(
        self,
        num_envs: int = 1,
        link: GivenLink = None,
        *,
        outage_penalty: float | None = None,
        sampling: str = "natural",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **fields: Any,
    ) -> None:
        self.render_mode = render_mode_name(render_mode)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._settings = self._first_settings(link, fields, sampling, outage_penalty)
        splits = self.sampling == "splitting"
        if splits and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            raise ValueError(
                "sampling='splitting' restarts envs in every step, so it cannot have the filler "
                "steps of autoreset_mode='next_step'. Give autoreset_mode='same_step'."
            )
        self._batch = (SplitBatch if splits else Batch)(self._settings, num_envs, "num_envs")
        self.num_envs, layout = self._batch.count, self._settings.rules.layout
        self.single_observation_space = layout.space()
        self.single_action_space = layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._take_up(self._settings)
        self._most_steps = step_limit(max_episode_steps, self._settings.rules.most_steps)
        self._steps = np.zeros(self.num_envs, dtype=np.intp)  # counted only under a limit
        self._done = np.zeros(self.num_envs, dtype=bool)
        self._all, self._started = ~self._done, False
        self._renderer = Renderer(self.render_mode)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Singles, dict[str, Any]]:
        options = dict(options or {})
        follows = self._done & ("reset_mask" in options)
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(
                f"reset_mask has shape {mask.shape} and type {mask.dtype}. "
                f"Give booleans of shape ({self.num_envs},)."
            )
        if seed is None or isinstance(seed, int | np.integer):
            self._apply_options(options)
            super().reset(seed=None if seed is None else int(seed))
        else:
            rng = self._stream_of(list(seed))
            self._apply_options(options)
            self.np_random = rng
        restarted = mask if self._started else np.ones_like(mask)
        self._restart(np.flatnonzero(restarted), restarted & ~follows)
        self._done, self._started = self._done & ~mask, True
        infos = {key: np.where(mask, first, 0.0) for key, first in self._batch.first_info.items()}
        return self._batch.observations.copy(), _masked(infos, mask)

    def step(self, actions: Any) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        if not self._started:
            raise gymnasium.error.ResetNeeded(
                "step() was called before reset(). Call reset() first."
            )
        if self._priced:
            note_model_use(OTHER_ENVS)
        actions = self._batch.checked_actions(actions)
        sending = self._sending()
        traced = self.render_mode is not None
        rewards, terminated, truncated, values = self._batch.step(
            self.np_random, actions, sending, traced
        )
        if self._most_steps is not None:
            self._steps += 1 if sending is None else sending
            truncated |= self._steps >= self._most_steps
        ended = terminated | truncated
        infos = _masked(values, self._all)
        if self._renderer.has_window:
            self.render()
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._done = ended
        elif ended.any():
            self._restart_at_once(ended, infos)
        return self._batch.observations.copy(), rewards, terminated, truncated, infos

    def render(self) -> Any:
        """A frame for each env. In "human" mode the window shows the first env."""
        if self.render_mode is None:
            return None
        if self._renderer.has_window:
            return self._renderer.render(self._batch.picture(0))
        return tuple(self._renderer.render(self._batch.picture(n)) for n in range(self.num_envs))

    def bin_of(self, observations: Singles) -> Indices:
        """A number that like observations share: their bin under splitting, or else their round."""
        return self._batch.bin_of(observations)

    @property
    def bin_count(self) -> int:
        """`bin_of` gives numbers below this."""
        return self._batch.bin_count

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute, once for each env, as in Gymnasium's own vector envs."""
        own = {
            "observation_space": "single_observation_space",
            "action_space": "single_action_space",
        }
        return (getattr(self, own.get(name, name)),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set the link or the penalty of all the envs: to one value, or a list of equal ones."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if name not in SETTABLE or list(values) != [values[0]] * self.num_envs:
            raise ValueError(
                f"Cannot set {name!r} like this: the envs share their settings. Set 'link' or "
                "'outage_penalty' to one value for all of them."
            )
        setattr(self, name, values[0])

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each env's frame for "render", and otherwise each env's attribute."""
        if name == "render":
            return tuple(self.render() or [None] * self.num_envs)
        if args or kwargs or callable(getattr(self, name)):
            raise ValueError(
                f"There are no single envs here to call {name!r} on. Call it on the vector env, or "
                "use vectorization_mode='sync'."
            )
        return self.get_attr(name)

    def close_extras(self, **kwargs: Any) -> None:
        self._renderer.close()

    def _stream_of(self, seeds: list[int | None]) -> np.random.Generator:
        """The envs share one stream, which all their seeds determine."""
        if len(seeds) != self.num_envs:
            raise ValueError(
                f"Got {len(seeds)} seeds for {self.num_envs} envs. Give one each, or one number."
            )
        if all(seed is None for seed in seeds):
            return self.np_random
        if None in seeds:
            raise ValueError(
                f"seed={seeds!r:.60} seeds only some envs, but they share one random stream. "
                "Give a seed for each, or one number."
            )
        checked = [seed if type(seed) is int and seed >= 0 else seed_value(seed) for seed in seeds]
        return np.random.default_rng(np.random.SeedSequence(checked))

    def _sending(self) -> Flags | None:
        """Restart the envs that ended in the last step, and mark the others; None is all."""
        (ended,) = self._done.nonzero()
        if not ended.size:
            return None
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded(
                f"step() was called after the episode's end in env {ended[0]}. "
                "Call reset(options={'reset_mask': terminated | truncated})."
            )
        self._restart(ended, ~self._all)
        return ~self._done

    def _restart(self, rows: Indices, anew: Flags) -> None:
        self._batch.restart(self.np_random, rows, self._settings, anew)
        if self._most_steps is not None:
            self._steps[rows] = 0

    def _restart_at_once(self, done: Flags, infos: dict[str, Any]) -> None:
        """Move the last step's data to the `final_` keys, as Gymnasium's vector envs do."""
        (ended,) = done.nonzero()
        final = np.empty(self.num_envs, dtype=object)
        final[ended] = np.fromiter(self._batch.observations.take(ended, axis=0), object, ended.size)
        shares = done.astype(np.float64)  # cast once, and not in each product
        final_info = {key: infos[key] * shares for key in self._batch.first_info}
        for key, first in self._batch.first_info.items():
            if key not in self._batch.lasting_info:
                infos[key][ended] = first
        infos |= _masked({"final_obs": final, "final_info": _masked(final_info, done)}, done)
        self._restart(ended, ~self._all)


def _masked(values: dict[str, Any], mask: Flags) -> dict[str, Any]:
    """Infos as Gymnasium batches them: beside each key, the envs for which it holds."""
    infos = {}
    for key, value in values.items():
        infos[key], infos["_" + key] = value, mask.copy()
    return infos


def _autoreset_mode(value: AutoresetMode | str) -> AutoresetMode:
    if isinstance(value, AutoresetMode) or value in [mode.value for mode in AutoresetMode]:
        return AutoresetMode(value)
    names = [mode.name.lower() for mode in AutoresetMode]
    return AutoresetMode[choice("autoreset_mode", value, names).upper()]
