"""The results of a comparison: their figures, their file and their table."""
