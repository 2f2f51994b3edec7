"""The optimisation models and searches that the baselines call."""
