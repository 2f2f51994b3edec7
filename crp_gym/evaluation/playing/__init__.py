"""Playing episodes: who plays, the episode loop, its audit, and what is kept of each."""
