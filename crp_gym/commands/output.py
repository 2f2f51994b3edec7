"""Where a command's output goes."""

import json
import sys
from pathlib import Path
from typing import Any

from typer import Exit


def write_text(text: str, out: Path | None, overwrite: bool) -> None:
    from crp_gym.runtime.files.storage import write_atomically

    if out is None:
        sys.stdout.buffer.write(text.encode())
    else:
        write_atomically(out, text, overwrite=overwrite)


def show_scores(
    data: dict[str, Any],
    boards: list[Any],
    as_json: bool,
    out: Path | None,
    failed: bool,
    as_markdown: bool = False,
) -> None:
    """Print the results of scoring policies, as JSON or as tables.

    If a policy `failed`, the tables say why and the command exits with status 1.
    """
    from rich.console import Console

    from crp_gym.evaluation.results.leaderboard import markdown, print_table

    if as_json:
        print(json.dumps(data))
    if as_markdown and not as_json:
        write_text(markdown(*boards), None, overwrite=False)
    elif not as_json or failed:
        console = Console(stderr=as_json, width=None if sys.stdout.isatty() else 120)
        for number, board in enumerate(boards):
            console.line(number > 0)
            print_table(console, board)
    if out:
        print(f"Report: {out / 'report.html'}", file=sys.stderr)
    if failed:
        raise Exit(1)
