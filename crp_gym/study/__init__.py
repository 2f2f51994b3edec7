"""Scoring policies on shared episodes."""
