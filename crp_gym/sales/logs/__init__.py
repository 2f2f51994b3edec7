"""From a user's export to checked columns."""
