"""`crp sample`."""

from crp_gym.errors import InputError

from . import options as o
from .output import write_text


def sample(
    scenario: o.Scenario = None,
    seed: o.Seed = None,
    out: o.OutFile = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write the requests of one episode as CSV."""
    from crp_gym.core.sampling import sample_requests
    from crp_gym.sales.logs.request_file import requests_csv

    if out and out.suffix.lower() in (".xlsx", ".xls", ".tsv"):
        raise InputError(f"{out}: the episode is written as CSV. End the name in .csv.")
    requests = sample_requests(scenario or "tokaido", seed or 0)
    write_text(requests_csv(requests), out, overwrite)
