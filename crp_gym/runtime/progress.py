"""The progress bar of every long command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from .busy import activity


@contextmanager
def progress_bar(title: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields the function that advances it. On standard error; in a log, a line a tenth."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    live = shown and console.is_terminal
    bar = Progress(*columns, TimeRemainingColumn(), console=console, transient=True)
    task = bar.add_task(title, total=total, completed=done)

    def state() -> str:
        return f"{title}: {done:,} of {total:,}"

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        bar.advance(task, amount)
        if shown and not live and 10 * done // total > 10 * (done - amount) // total:
            console.print(state())

    if live:
        bar.start()
    try:
        with activity(state):
            yield advance
    finally:
        if live:
            bar.stop()
