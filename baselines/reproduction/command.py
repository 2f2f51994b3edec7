"""`crp reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from crp_gym.commands import options as o


def reproduce(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="It resumes.  [default: runs/paper or runs/paper-quick]"),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="6 episodes, and 10 s for Branch&Cut.")] = False,
    episodes: Annotated[int | None, Option(metavar="N", min=2, help="[default: 50]")] = None,
    jobs: o.Jobs = None,
    ray: o.Ray = None,
) -> None:
    """Redo the paper's numerical study, and draw its plots."""
    from rich.console import Console

    from crp_gym.evaluation import print_table

    from .study import run_study

    out = out or Path("runs/paper-quick" if quick else "runs/paper")
    with o.quiet_stdout():
        table = run_study(out, episodes or (6 if quick else 50), 10 if quick else 60, jobs, ray)
    console = Console()
    print_table(console if console.is_terminal else Console(width=130), table)
    print(f"The table and the plots are in {out}.")
