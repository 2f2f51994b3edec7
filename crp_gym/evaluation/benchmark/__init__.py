"""The benchmark: fixed tracks, and entries that anyone can check without the agent.

tracks.py     says which episodes each track plays, and reads their shipped optima
entering.py   plays policies on a track, and makes an entry
entry.py      is that entry: its file and its table
scores.py     turns each episode's revenue into the entry's scores
checking.py   replays an entry's actions, and compares what they earn
"""
