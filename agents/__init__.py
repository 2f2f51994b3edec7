"""PPO agents."""
