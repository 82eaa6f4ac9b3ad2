"""The values of truncated episodes, in one call of the critic."""

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback


class BatchBootstrap(BaseCallback):
    """A callback for PPO and A2C that saves time under splitting, and changes nothing else.

    There a third of the envs may be truncated in each step, and Stable-Baselines3 would ask its
    critic about them one at a time. This does the same sum for all, and clears their
    `TimeLimit.truncated`. So put it after any callback that reads that, or the rewards.

    Example:
        >>> from stable_baselines3 import A2C
        >>> from baselines import sb3, sb3_vec_env
        >>> from harq_env import Traffic
        >>> envs = sb3_vec_env(Traffic.from_id("Queue"), 64, 0, "splitting", outage_penalty=150)
        >>> A2C("MlpPolicy", envs).learn(640, sb3.BatchBootstrap()).num_timesteps
        640
    """

    def _on_step(self) -> bool:
        model, infos = self.locals["self"], self.locals["infos"]
        ended = np.flatnonzero(self.locals["dones"]).tolist()
        truncated = [env for env in ended if infos[env].get("TimeLimit.truncated")]
        if truncated:
            last = np.array([infos[env]["terminal_observation"] for env in truncated])
            with torch.no_grad():
                values = model.policy.predict_values(model.policy.obs_to_tensor(last)[0])
            self.locals["rewards"][truncated] += model.gamma * values.cpu().numpy().ravel()
            for env in truncated:
                infos[env]["TimeLimit.truncated"] = False
        return True
