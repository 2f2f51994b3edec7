"""From booking logs to a scenario."""
