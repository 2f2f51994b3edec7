"""From a railway's sales export to a gain in money."""
