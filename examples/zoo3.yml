# PPO for RL Zoo3, with rare-event sampling. docs/ecosystem.md has the command.
harq/AckNack-v0:
  policy: MlpPolicy
  n_timesteps: 300000
  n_envs: 64
  n_steps: 40
  batch_size: 512
  n_epochs: 5
  gamma: 1.0
  gae_lambda: 1.0
  learning_rate: lin_1.5e-3
  policy_kwargs: "dict(log_std_init=-1.5)"
  normalize: "dict(norm_obs=False, norm_reward=True, clip_reward=1e9)"
