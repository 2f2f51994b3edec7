"""Comparing policies: on one line, on the suite, and on a railway's own sales."""
