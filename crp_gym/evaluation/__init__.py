"""Scoring policies: on one line, on a suite of lines, and in a report.

A call of `compare.py` goes through these in turn:

    settings.py       checks what was asked
    playing/          makes the policies, and plays and audits their episodes
    run.py            lists what is left to play; run_folder.py lets it resume
    results/          turns the outcomes into scores, tables and files
    report/           draws them

`suites/` makes such a run for each line of a suite. `benchmark/` plays fixed episodes against
shipped optima. `best_plan.py` and `offline_policy.py` plan with hindsight.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
