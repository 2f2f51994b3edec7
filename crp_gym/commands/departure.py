"""`crp quote` and `crp reseat`, on a saved departure or on an export."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from crp_gym.errors import InputError, printable
from crp_gym.solvers.deadline import RESEATING_TIME_LIMIT

from . import options as o
from .log_options import reads_logs

if TYPE_CHECKING:
    from crp_gym.sales.selling.departure import Departure
    from crp_gym.sales.selling.records import ReseatingPlan

_File = Annotated[Path, Argument(help="A saved departure; or, with --scenario, an export.")]
_Scenario = Annotated[str | None, Option(metavar="S", help="The line of an export.")]
_Policy = Annotated[
    str | None, Option(metavar="P", help="[default: the saved one, or else generalist]")
]
_Together = Annotated[
    str | None, Option(metavar="HOW", help="For an export: coach or near.  [default: coach]")
]
_Fairness = Annotated[str | None, Option(metavar="F", help="For an export: none or fcfs.")]
_ORIGIN = Option("--from", "--origin", metavar="STATION", help="Where the group boards.")
_DESTINATION = Option("--to", "--destination", metavar="STATION", help="Where it leaves.")
_SIZE = Option(metavar="N", help="The people in the group.")
_DAY = Option(metavar="D", help="The days since sales opened.")
_Class = Annotated[str | None, Option("--class", "--fare-class", metavar="NAME")]
_Price = Annotated[float | None, Option(help="What the group offers.  [default: the fare]")]


@reads_logs
def quote(
    file: _File,
    origin: Annotated[str, _ORIGIN],
    destination: Annotated[str, _DESTINATION],
    size: Annotated[int, _SIZE],
    day: Annotated[float, _DAY],
    fare_class: _Class = None,
    price: _Price = None,
    scenario: _Scenario = None,
    policy: _Policy = None,
    rule: o.Rule = None,
    together: _Together = None,
    fairness: _Fairness = None,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Say what a departure would answer to one request, and why. It changes nothing."""
    with o.quiet_stdout():
        of_export = o.given(together=together, fairness=fairness, **reading)
        train = _open(file, scenario, o.given(policy=policy, rule=rule), of_export)
        if scenario is not None:
            print("The policy assumes that only the export's groups have asked.", file=sys.stderr)
        decision = train.quote(
            origin=origin,
            destination=destination,
            size=size,
            day=day,
            fare_class=fare_class,
            price=price,
        )
    print(json.dumps(asdict(decision)) if as_json else decision)


@reads_logs
def reseat(
    file: _File,
    without: Annotated[
        list[str] | None, Option(metavar="A,B", help="The names of withdrawn coaches.")
    ] = None,
    coaches: Annotated[
        Path | None, Option(metavar="FILE", help="The new train: a TOML file with `coaches`.")
    ] = None,
    origin: Annotated[str | None, _ORIGIN] = None,
    destination: Annotated[str | None, _DESTINATION] = None,
    size: Annotated[int | None, _SIZE] = None,
    day: Annotated[float | None, _DAY] = None,
    fare_class: _Class = None,
    price: _Price = None,
    reference: Annotated[str | None, Option(metavar="R", help="The new group's.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the moves as CSV.")] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Apply the plan, and save the departure here.")
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS")] = RESEATING_TIME_LIMIT,
    scenario: _Scenario = None,
    policy: _Policy = None,
    rule: o.Rule = None,
    together: _Together = None,
    fairness: _Fairness = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Plan new seats after coaches are withdrawn or replaced, or to make room for a group.

    To make room for one, describe it with --from, --to, --size and --day.
    """
    from crp_gym.runtime.files.spreadsheet import csv_text
    from crp_gym.runtime.files.storage import refuse_existing, write_atomically

    needed = o.given(origin=origin, destination=destination, size=size, day=day)
    admit = needed | o.given(fare_class=fare_class, price=price, reference=reference)
    if admit and len(needed) < 4:
        raise InputError("To make room for a group, give --from, --to, --size and --day.")
    if admit and save and reference is None:
        raise InputError("--save books the new group, and needs its --reference.")
    # The departure's own file is replaced only while it is unchanged, whatever --overwrite says.
    in_place = save is not None and scenario is None and save.resolve() == file.resolve()
    inputs = [file, coaches, scenario]
    _refuse_replacing("--out", out, [*inputs, save])
    _refuse_replacing("--save", None if in_place else save, inputs)
    for target in (out, None if in_place else save):
        if target is not None and not overwrite:
            refuse_existing(target)
    with o.quiet_stdout():
        own = o.given(policy=policy, rule=rule)
        if scenario is not None and save is None:
            own.setdefault("policy", "first-fit")  # it is never asked, and is the quickest to make
        train = _open(file, scenario, own, o.given(together=together, fairness=fairness, **reading))
        names = [name for text in without or () for name in o.comma_list(text)]
        plan = train.reseat(names, coaches, admit or None, time_limit)
        rows = _rows(train, plan)
        if save is not None:
            train.apply(plan)
            train.save(save, overwrite and not in_place)
    if out is not None:
        try:
            write_atomically(out, csv_text(rows, names=True), overwrite=overwrite)
        except InputError as error:
            if save is None:
                raise
            _print_moves(rows)
            raise InputError(f"The plan is saved, and its moves are above. {error}") from None
    if as_json:
        print(json.dumps(plan.as_dict()))
        return
    print(plan)
    if admit and plan.newcomer:
        place = f"coach {plan.newcomer.coach}, seats {', '.join(plan.newcomer.seats)}"
        print(printable(f"That makes room for the new group: {place}."))
    elif admit and plan.stranded:
        print("The new group is not admitted while others are stranded.")
    elif admit:
        print(f"No seating {'can admit' if plan.proven else 'was found for'} the new group.")
    if len(rows) > 1 and save and not out:
        _print_moves(rows)
    elif len(rows) > 1:
        print(f"The moves are in {out}." if out else "--out FILE or --json lists the moves.")


def _refuse_replacing(option: str, target: Path | None, others: list[Path | str | None]) -> None:
    """Raise an error if the file that an option writes is one that the command needs otherwise."""
    if target is not None and target.resolve() in [Path(each).resolve() for each in others if each]:
        raise InputError(
            f"{option} {target} would replace another file of this command. Choose another path."
        )


def _open(
    file: Path, scenario: str | None, own: dict[str, Any], of_export: dict[str, Any]
) -> "Departure":
    """Open a saved departure, or import one from an export if a `scenario` is given.

    `own` has the keywords `policy` and `rule`, and `of_export` those that only an export takes.
    """
    from crp_gym.sales.selling.departure import Departure

    if scenario is not None:
        return Departure.from_export(scenario, file, **own, **of_export)
    if file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet", ".gz", ".zip"):
        raise InputError(f"{file} looks like an export. Give its line with --scenario.")
    for name in of_export:
        flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
        raise InputError(f"{flag} is for an export, with --scenario. Leave it out here.")
    return Departure.load(file, **own)


def _rows(train: "Departure", plan: "ReseatingPlan") -> list[list[str]]:
    """Return a re-seating plan as a table: the bookings that move, then those with no seats."""
    rows = [["reference", "change", "old_coach", "old_seats", "coach", "seats"]]
    bookings = train.bookings
    for move in plan.moves:
        change = "seats" if move.coach == move.old_coach else "coach"
        places = move.old_coach, " ".join(move.old_seats), move.coach, " ".join(move.seats)
        rows.append([move.reference, change, *places])
    for reference in plan.stranded:
        old = bookings[reference]
        rows.append([reference, "stranded", old.coach, " ".join(old.seats), "", ""])
    return rows


def _print_moves(rows: list[list[str]]) -> None:
    """Print the moves of a plan that has been saved, since a second run would find none."""
    for reference, change, old_coach, old_seats, coach, seats in rows[1:]:
        old = f"coach {old_coach}, {old_seats}"
        moved = f"moves from {old} to coach {coach}, {seats}"
        print(printable(f"{reference} {f'loses {old}' if change == 'stranded' else moved}."))
