"""The recipe `general`: one network whose inputs mean the same on every line, trained by PPO."""
