"""Policies that choose seats, and the seats that are chosen for all other policies."""
