"""The parts that every command draws with: tables and progress bars."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich import progress
from rich.console import Console
from rich.table import Table
from rich.text import Text


def plain_console() -> Console:
    """Users' names are never read as markup."""
    return Console(markup=False, highlight=False, emoji=False)


def print_rows(console: Console, rows: list[tuple[str, str]]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, value in rows:
        table.add_row(Text(f"  {label}"), Text(value))
    console.print(table)


def print_table(console: Console, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(box=None, header_style="dim", padding=(0, 0, 0, 2))
    for at, title in enumerate(header):
        table.add_column(Text(title), justify="right" if at else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console.print(table)


@contextmanager
def progress_bar(
    *columns: progress.ProgressColumn | str, description: str = "Starting"
) -> Iterator[Callable[..., None]]:
    """Yields `Progress.update` for a bar on standard error, if that is a terminal."""
    console = Console(stderr=True)
    spinner = progress.SpinnerColumn("line" if console.options.ascii_only else "dots")
    columns = spinner, progress.BarColumn(16), progress.TimeElapsedColumn(), *columns
    hidden = not console.is_terminal
    with progress.Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        yield partial(bar.update, bar.add_task(description, total=None))


@contextmanager
def counting_progress(things: str, total: int | None) -> Iterator[Callable[[int, int], None]]:
    """Yields a function that takes how many of the things are done, and how many there are."""
    with progress_bar(progress.MofNCompleteColumn(), things) as update:
        update(total=total)
        yield lambda done, planned: update(completed=done, total=planned)


@contextmanager
def saving(out: Path | None, save: Callable[[Path], None], quietly: bool) -> Iterator[None]:
    """Saves after the block has printed, even if it fails.

    So the figures are shown if the disk is full, and the files are written if the pipe is closed.
    """
    try:
        yield
    finally:
        if out is not None:
            save(out)
    if out is not None and not quietly:
        print(f"\nResults are in {out}. Open {out / 'report.html'} in a browser.")
