"""Agents of format 1: a network for one line, trained by sb3-contrib's MaskablePPO."""
