"""`crp report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options as o


def report(
    results: Annotated[Path, Argument(help="A results.json, or its folder.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="[default: report.html beside the results]")
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Rebuild the HTML report from stored results."""
    from ..comparison.result import Comparison
    from ..formats.storage import write_atomically
    from ..report.page import report_html

    out = out or (results if results.is_dir() else results.parent) / "report.html"
    write_atomically(out, report_html(Comparison.load(results).data), overwrite=overwrite)
    print(f"Report: {out}", file=sys.stderr)
