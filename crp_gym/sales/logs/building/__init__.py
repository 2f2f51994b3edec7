"""From rows to the requests of each departure."""
