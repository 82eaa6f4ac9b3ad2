"""The native vector environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from harq_env.arrays import Flags, Floats, Indices, Singles
from harq_env.env import FIRST_INFO, HarqEnv
from harq_env.episodes import (
    MAX_ENVS,
    History,
    Layout,
    Messages,
    Renderer,
    action_space,
    many_actions,
    render_mode_name,
)
from harq_env.link import Link, make_link
from harq_env.optimum import outage_penalty_of
from harq_env.parsing import choice, whole
from harq_env.physics import Dynamics, sampling_name

BLOCK = 8192  # rows at a time, so that a step's arrays stay in cache however many envs there are


class HarqVectorEnv(VectorEnv[Singles, Any, Any]):
    """`num_envs` copies of `HarqEnv`, stepped as arrays. It takes the same arguments, and:

    - `autoreset_mode`: `"next_step"` (Gymnasium's default: a filler step with reward 0 follows
      each episode), `"same_step"` (the last step's data is in `final_obs` and `final_info`) or
      `"disabled"` (call `reset(options={"reset_mask": mask})`). An `AutoresetMode` works too.
    """

    metadata = {**HarqEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        link: Link | Mapping[str, Any] | None = None,
        *,
        outage_penalty: float | None = None,
        sampling: str = "natural",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **fields: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        self.link = make_link(link, fields)
        self.sampling = sampling_name(sampling)
        self.render_mode = render_mode_name(render_mode)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.outage_penalty = outage_penalty_of(self.link, outage_penalty)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = Layout(self.link).space()
        self.single_action_space = action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._messages = Messages(Dynamics.sampled(self.link, self.sampling), self.num_envs)
        self._done = np.zeros(self.num_envs, dtype=bool)
        self._started = False
        self._renderer = Renderer(self.link, self.render_mode)
        # (power, missing information) by env and round, kept only for rendering
        self._trace = np.zeros((self.num_envs if self.render_mode else 0, self.link.rounds, 2))

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(
                f"reset_mask has shape {mask.shape} and type {mask.dtype}. "
                f"Give booleans of shape ({self.num_envs},)."
            )
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
        else:  # the envs share one stream, which all the seeds determine
            self.np_random = np.random.default_rng(np.random.SeedSequence(list(seed)))
        self._messages.restart(np.flatnonzero(mask))
        self._done, self._started = self._done & ~mask, True
        return self._messages.observations.copy(), _first_infos(mask)

    def step(self, actions: Any) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        if not self._started:
            raise gymnasium.error.ResetNeeded("step() was called first. Call reset() before it.")
        actions = many_actions(actions, self.num_envs)
        sending, count = self._rows_to_send(), self.num_envs
        rewards, terminated = np.zeros(count), np.zeros(count, dtype=bool)
        infos = _first_infos(np.ones(count, dtype=bool))
        for start in range(0, sending.size, BLOCK):
            rows = sending[start : start + BLOCK]
            sent = self._messages.step(self.np_random, actions, rows)
            rewards[rows], terminated[rows] = sent.reward(self.outage_penalty), sent.done
            infos["power"][rows], infos["energy"][rows] = sent.power, sent.energy
            infos["cost"][rows] = sent.cost
            if self.sampling == "rare_event":
                infos["weight"][rows] = sent.weight
            if self.render_mode:
                rounds = self._messages.round[rows] - 1
                self._trace[rows, rounds] = np.column_stack([sent.power, sent.missing])
        if self.render_mode == "human":
            self.render()
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._done = terminated.copy()
        elif terminated.any():
            self._restart_at_once(terminated, infos)
        truncated = np.zeros(self.num_envs, dtype=bool)
        return self._messages.observations.copy(), rewards, terminated, truncated, infos

    def render(self) -> Any:
        """A frame for each env. In "human" mode the window shows the first env."""
        frames = []
        for env in range(len(self._trace[:1] if self.render_mode == "human" else self._trace)):
            trace = self._trace[env, : self._messages.round[env]]
            history: History = [(power, missing) for power, missing in trace.tolist()]
            frames.append(self._renderer.render(history))
        return tuple(frames) if self.render_mode in ("ansi", "rgb_array") else None

    def close_extras(self, **kwargs: Any) -> None:
        self._renderer.close()

    def _rows_to_send(self) -> Indices:
        """Restart the envs that ended in the last step, and return the others."""
        (ended,) = self._done.nonzero()
        if ended.size and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded(
                f"step() was called after the episode's end in env {ended[0]}. "
                "Call reset(options={'reset_mask': terminated})."
            )
        self._messages.restart(ended)
        return (~self._done).nonzero()[0]

    def _restart_at_once(self, terminated: Flags, infos: dict[str, Any]) -> None:
        """Move the last step's data to the `final_` keys, as Gymnasium's vector envs do."""
        ended = np.flatnonzero(terminated)
        final = np.full(self.num_envs, None, dtype=object)
        final[ended] = np.fromiter(self._messages.observations[ended], object, ended.size)
        final_info: dict[str, Any] = {}
        for key, first in FIRST_INFO.items():
            final_info[key], final_info[f"_{key}"] = infos[key] * terminated, terminated.copy()
            infos[key][ended] = first
        infos.update(final_obs=final, _final_obs=terminated.copy())
        infos.update(final_info=final_info, _final_info=terminated.copy())
        self._messages.restart(ended)


def _first_infos(mask: Flags) -> dict[str, Any]:
    """The info of a new episode in these rows, and 0 in the others."""
    infos: dict[str, Any] = {}
    for key, first in FIRST_INFO.items():
        infos[key] = mask.astype(np.float64) if first else np.zeros(mask.size)  # it is 1 or 0
        infos[f"_{key}"] = mask.copy()
    return infos


def _autoreset_mode(value: AutoresetMode | str) -> AutoresetMode:
    if isinstance(value, AutoresetMode) or value in [mode.value for mode in AutoresetMode]:
        return AutoresetMode(value)
    names = [mode.name.lower() for mode in AutoresetMode]
    return AutoresetMode[choice("autoreset_mode", value, names).upper()]
