"""`crp benchmark`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from crp_gym.errors import InputError, printable

from . import options as o
from .output import show_scores
from .policy_list import policies_of

_LINE = "{line}"  # in `--policies`, stands for each line of the track


def benchmark(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="TRACK",
            help="one-line, shaped, fair, seats or any-line. With --check, the entries' files.",
        ),
    ] = None,
    policies: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="As for compare. In 'mine=runs/{line}/seed-*', each line has its own agents.",
        ),
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="Declare the steps that each run trained for.")
    ] = None,
    uses: Annotated[
        str | None,
        Option(metavar="A,B", help="Declare any of scenario, lp and pretrained; or nothing."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the entry here.")] = None,
    overwrite: o.Overwrite = False,
    check: Annotated[
        bool, Option("--check", help="Replay entries; the status is 1 if a score is wrong.")
    ] = False,
    jobs: o.Jobs = None,
    ray: o.Ray = None,
    as_json: o.Json = False,
) -> None:
    """Make an entry for a track of the benchmark, or check entries."""
    if check:
        if not names or o.given(policies=policies, steps=steps, uses=uses, out=out, ray=ray):
            raise InputError("--check takes only entries, as in: crp benchmark --check entry.json")
        return _check(names, jobs, as_json)
    if not names or len(names) > 1 or policies is None:
        raise InputError(
            "Name a track and policies, as in: crp benchmark fair --policies first-fit"
        )

    from crp_gym.evaluation.benchmark import entering
    from crp_gym.evaluation.benchmark.entry import entry_table
    from crp_gym.evaluation.benchmark.tracks import track_named
    from crp_gym.runtime.files.storage import refuse_existing

    if out is not None and not overwrite:
        refuse_existing(out)
    given = _policies(o.comma_list(policies), track_named(names[0]).parts)
    used = None if uses is None else [use for use in o.comma_list(uses) if use != "nothing"]
    with o.quiet_stdout():
        entry = entering.benchmark(
            names[0], given, steps=steps, uses=used, jobs=jobs, ray=ray, progress=True
        )
    if out is not None:
        entry.save(out, overwrite=overwrite)
        print(f"Entry: {out}", file=sys.stderr)
    reasons = (why for parts in entry.data["no_score"].values() for why in parts.values())
    failed = any(why.startswith(entering.FAILED) for why in reasons)
    show_scores(entry.data, [entry_table(entry.data)], as_json, None, failed)


def _policies(items: list[str], lines: tuple[str, ...]) -> dict[str, Any]:
    """Turn the items of `--policies` into the dict of policies that `benchmark` takes.

    An item with `{line}` in its path becomes a dict that has the agents for each of the `lines`.
    """
    policies: dict[str, Any] = policies_of([item for item in items if _LINE not in item])
    by_line = [item.partition("=") for item in items if _LINE in item]
    if unnamed := [name for name, _, _ in by_line if _LINE in name]:
        raise InputError(f"Give {unnamed[0]} a name, as in mine={unnamed[0]}.")
    for name in {name for name, _, _ in by_line} & policies.keys():
        raise InputError(f"{name} is listed twice. List it once.")
    for line in lines:
        named = policies_of([f"{name}={path.replace(_LINE, line)}" for name, _, path in by_line])
        for name, runs in named.items():
            policies.setdefault(name, {})[line] = runs
    return policies


def _check(paths: list[str], jobs: int | None, as_json: bool) -> None:
    from crp_gym.evaluation.benchmark.entry import Entry

    entries, found = {path: Entry.load(path) for path in paths}, {}
    for path, entry in entries.items():
        try:
            found[path] = faults = entry.check(jobs=jobs, progress=True)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if not as_json:
            verdict = "FAILED" if faults else "its actions earn its scores"
            print(f"{printable(path)}: {verdict}.", *faults, sep="\n  ", flush=True)
    if as_json:
        print(json.dumps({"faults": found}))
    elif not any(found.values()):
        print("A check cannot show that an agent did not see the future, or how long it trained.")
    if any(found.values()):
        raise Exit(1)
