"""`crp report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options as o


def report(
    results: Annotated[Path, Argument(help="A results.json or suite.json, or its folder.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="[default: report.html beside the results]")
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Rebuild the HTML report from stored results."""
    from ..comparison.result import Comparison
    from ..comparison.suite_result import Suite
    from ..formats.documents import read_json
    from ..formats.storage import write_atomically
    from ..report.page import report_html, suite_html

    file = results / "suite.json" if results.is_dir() else results
    if file.is_file() and read_json(file).get("kind") == "suite":
        page = suite_html(Suite.load(file).data)
    else:
        page = report_html(Comparison.load(results).data)
    out = out or file.with_name("report.html")
    write_atomically(out, page, overwrite=overwrite)
    print(f"Report: {out}", file=sys.stderr)
