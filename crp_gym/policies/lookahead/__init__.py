"""Simulating the rest of a sale, for policies and agents alike."""
