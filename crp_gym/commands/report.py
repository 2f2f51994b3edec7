"""`crp report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crp_gym.errors import InputError

from . import options as o
from .output import write_text


def report(
    results: Annotated[Path, Argument(help="A folder of results, or its JSON file.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="[default: report.html beside the results]")
    ] = None,
    overwrite: o.Overwrite = False,
    as_markdown: o.Markdown = False,
) -> None:
    """Rebuild the HTML report from stored results, or print their tables in Markdown."""
    from crp_gym.evaluation.report.page import report_html, suite_html
    from crp_gym.evaluation.results.comparison import Comparison
    from crp_gym.evaluation.suites.result import Suite
    from crp_gym.runtime.files.documents import read_json
    from crp_gym.runtime.files.storage import write_atomically
    from crp_gym.sales.assessment.report.page import assessment_html
    from crp_gym.sales.assessment.result import Assessment

    stored = (
        [results / "suite.json", results / "assessment.json"] if results.is_dir() else [results]
    )
    file = next(filter(Path.is_file, stored), stored[0])
    kind = read_json(file).get("kind") if file.is_file() else None
    if as_markdown:
        write_text(_tables(results if kind is None else file, kind), out, overwrite)
        return
    if kind == "suite":
        page = suite_html(Suite.load(file).data)
    elif kind == "assessment":
        page = assessment_html(Assessment.load(file).data)
    else:
        page = report_html(Comparison.load(results).data)
    out = out or file.with_name("report.html")
    write_atomically(out, page, overwrite=overwrite)
    print(f"Report: {out}", file=sys.stderr)


def _tables(results: Path, kind: str | None) -> str:
    from crp_gym.evaluation.results.comparison import Comparison
    from crp_gym.evaluation.results.leaderboard import comparison_tables, markdown
    from crp_gym.evaluation.suites.result import Suite
    from crp_gym.evaluation.suites.tables import suite_tables

    if kind == "assessment":
        raise InputError("--markdown is for a comparison or a suite. Leave it out.")
    if kind == "suite":
        return markdown(*suite_tables(Suite.load(results).data))
    return markdown(*comparison_tables(Comparison.load(results).data))
