"""Unconstraining: the demand behind the sales, and how firmly they show it."""
