"""Scoring policies on a fixed set of lines."""
