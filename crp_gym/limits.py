"""Limits on what is read. Within them, the observation's counts decode exactly."""

FILE_BYTES = 50_000_000  # a request log
SCENARIO_BYTES = 5_000_000
LOG_ROWS = 500_000  # those that `--where` keeps
SCANNED_BYTES = 5_000_000_000  # a log that `--where` thins as it is read
SCANNED_ROWS = 50_000_000
COACHES = 500
STATIONS = 200
SEATS = 10_000  # in one coach
SEAT_LEGS = 200_000  # seats × legs: the entries of an observation with seat numbers
GROUP_SIZE = 1_000
CLASSES = 100
PRICE = 1e12
DAYS = 100_000
EXPECTED_REQUESTS = 100_000
REQUESTS = 200_000  # in one episode
BUSIEST = 190_000  # expected where demand varies, given the factors: 23 sd short of `REQUESTS`
TYPE_CELLS = 4_000_000  # request types × the larger of stations and periods
VARIATION = 2  # a coefficient of variation
