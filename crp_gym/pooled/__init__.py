"""The LP with each leg's coaches pooled, for what solves it at every request."""
