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
    kinds: f.Kinds = None,
    cabin: f.Cabin = None,
    limit: f.Limit = None,
    advance: f.Advance = None,
    buy_up: f.BuyUp = None,
    recapture: Annotated[
        str | None,
        Option(
            metavar="P",
            help="The share of refused groups who take another of your trains, at the same fare.",
        ),
    ] = None,
    fairness: o.Fairness = None,
    policies: o.Policies = None,
    stations: f.Stations = "",
    days: f.Days = None,
    slices: f.Slices = None,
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
        Path | None, Option(metavar="DIR", help="Write the report, the tables and the scenario.")
    ] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Estimate from sales what seat control would gain, or say why it cannot tell."""
    from crp_gym.sales.assessment import assess as assessing
    from crp_gym.sales.assessment.report.text import boards

    with o.quiet_stdout():
        data = assessing.assess(
            logs,
            coaches,
            cabin=cabin,
            limit=limit,
            advance=advance,
            buy_up=buy_up,
            recapture=recapture,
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
            **o.given(kinds=kinds, fairness=fairness, seed=seed),
            **reading,
        ).data
    show_scores(data, boards(data), as_json, out, False)
