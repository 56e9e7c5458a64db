"""The parts that every command draws with: tables and progress bars."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    SpinnerColumn,
    TimeElapsedColumn,
)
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


def progress_bar(*columns: ProgressColumn | str) -> Progress:
    """On standard error, if that is a terminal. It is erased at the end."""
    console = Console(stderr=True)
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
    return Progress(
        spinner,
        BarColumn(16),
        TimeElapsedColumn(),
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


@contextmanager
def counting_progress(things: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many of the things remain."""
    with progress_bar(MofNCompleteColumn(), things) as bar:
        task = bar.add_task("", total=total)
        yield lambda remaining: bar.update(task, completed=total - remaining)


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
