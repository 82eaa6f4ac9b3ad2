"""Agents that learn from the env's rewards, through Stable-Baselines3."""
