"""The self-contained HTML report of an assessment."""

import base64
from pathlib import Path
from typing import Any

from crp_gym.evaluation.report.page import svg, template

from .first_screen import first_screen
from .plots import assessment_plots
from .spreadsheets import spreadsheets
from .stored import CANNOT_TELL, completed, has_rules
from .text import answer, check_table, gain_table, part_tables


def assessment_html(data: dict[str, Any]) -> str:
    """Return the report of this assessment as one page, with its plots and tables inside it."""
    data = completed(data)
    claims = data["verdict"] != CANNOT_TELL
    figures = {
        name: {"caption": plot.__doc__, "svg": _base64(svg(plot(data)))}
        for name, plot in assessment_plots(data).items()
        if claims or name.startswith("check")
    }
    return template("assessment.html", Path(__file__).parent).render(
        data=data,
        claims=claims,
        today="today's rules" if has_rules(data) else "first fit",
        screen=first_screen(data),
        answer=answer(data),
        gain_table=gain_table(data, "What each policy would earn"),
        part_tables=part_tables(data),
        check_table=check_table(data),
        figures=figures,
        files={name: _base64(text) for name, text in spreadsheets(data).items()},
    )


def _base64(text: str) -> str:
    return base64.b64encode(text.encode(errors="replace")).decode()
