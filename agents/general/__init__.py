"""Agents of format 2: one network whose inputs mean the same on every line, trained by PPO."""
