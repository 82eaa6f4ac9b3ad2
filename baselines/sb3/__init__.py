"""The built-in algorithms, and everything that tailors Stable-Baselines3 to these envs."""
