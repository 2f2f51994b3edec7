"""A picture of the train."""
