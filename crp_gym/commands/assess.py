"""`crp assess`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import fit as f
from . import options as o
from .log_options import reads_logs
from .output import show_scores


@reads_logs
def assess(
    logs: f.Logs,
    coaches: f.Coaches,
    fairness: o.Fairness = None,
    policies: o.Policies = None,
    stations: f.Stations = "",
    days: f.Days = None,
    slices: f.Slices = 5,
    currency: f.Currency = None,
    log_of: f.LogOf = None,
    cut_off: f.CutOff = None,
    episodes: Annotated[
        int | None,
        Option(
            metavar="N", help="Departures that each policy sells.  [default: by the line's size]"
        ),
    ] = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a report and the fitted scenario here.")
    ] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Estimate from sales what each policy would gain over first fit."""
    from crp_gym.sales.assessment import assess as assessing
    from crp_gym.sales.assessment.report.text import answer, check_table, gain_table

    with o.quiet_stdout():
        data = assessing.assess(
            logs,
            coaches,
            policies=None if policies is None else o.comma_list(policies),
            stations=o.comma_list(stations),
            days=days,
            slices=slices,
            currency=currency,
            log_of=log_of,
            cut_off=cut_off,
            episodes=episodes,
            jobs=jobs,
            out=out,
            overwrite=overwrite,
            progress=True,
            **o.given(fairness=fairness, seed=seed),
            **reading,
        ).data
    show_scores(data, [gain_table(data, answer(data)), check_table(data)], as_json, out, False)
