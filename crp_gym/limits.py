"""Limits on what is read. Within them, the observation's counts decode exactly."""

FILE_BYTES = 50_000_000
COACHES = 500
STATIONS = 200
SEATS = 10_000  # in one coach
GROUP_SIZE = 1_000
CLASSES = 100
PRICE = 1e12
EXPECTED_REQUESTS = 100_000
REQUESTS = 200_000  # in one replayed episode
ARRIVAL_CELLS = 2_000_000  # periods × request types
