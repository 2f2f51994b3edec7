"""The progress bar of every long command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from .busy import activity, is_reported_elsewhere


@contextmanager
def progress_bar(title: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Show progress on standard error, and yield the function that adds to the work `done`.

    A terminal gets a bar. Elsewhere a Python program prints a line for each tenth of the work,
    and `crp` leaves it to its heartbeat.
    """
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    live = shown and console.is_terminal
    in_lines = shown and not live and not is_reported_elsewhere()
    bar = Progress(*columns, TimeRemainingColumn(), console=console, transient=True)
    task = bar.add_task(title, total=total, completed=done)

    def state() -> str:
        return f"{title}: {done:,} of {total:,}"

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        bar.advance(task, amount)
        if in_lines and 10 * done // total > 10 * (done - amount) // total:
            console.print(state())

    if live:
        bar.start()
    try:
        with activity(state):
            yield advance
    finally:
        if live:
            bar.stop()
