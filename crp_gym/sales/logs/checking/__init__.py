"""Warnings of what may have been misread, each with the option that settles it."""
