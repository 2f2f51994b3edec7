"""Which seeds serve which purpose, so that nothing is scored on what it was fitted to.

The ranges hold for episodes and for generated lines alike.
"""

SCORING = range(1_000_000)  # published figures, and the defaults of `compare`
CHOOSING = range(1_000_000, 2**39)  # choosing settings, and among trained agents
TUNING = range(2**39, 2**40)  # what a policy simulates to tune itself
TRAINING = range(2**40, 2**63)

SUITE_LINES = range(24)  # of the generator: eight of each kind, half of them with varying demand
PACKING_LINES = range(24)  # of the kind "packing": every third has varying demand
