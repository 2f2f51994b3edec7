"""The self-contained HTML report of an assessment."""

import base64
from pathlib import Path
from typing import Any

from crp_gym.evaluation.report.page import svg, template

from .plots import assessment_plots
from .stored import gains_csv, seats_csv
from .text import answer, check_table, gain_table


def assessment_html(data: dict[str, Any]) -> str:
    figures = {
        name: {"caption": plot.__doc__, "svg": _base64(svg(plot(data)))}
        for name, plot in assessment_plots(data).items()
    }
    return template("assessment.html", Path(__file__).parent).render(
        data=data,
        answer=answer(data),
        gain_table=gain_table(data, "What each policy would earn"),
        check_table=check_table(data),
        figures=figures,
        files={"gains.csv": _base64(gains_csv(data)), "seat-worth.csv": _base64(seats_csv(data))},
    )


def _base64(text: str) -> str:
    return base64.b64encode(text.encode(errors="replace")).decode()
