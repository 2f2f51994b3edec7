"""The LP with each leg's coaches pooled, for policies and rewards that solve it at every request."""
