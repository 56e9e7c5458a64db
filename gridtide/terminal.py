"""A run as the terminal shows it: a progress bar, then a summary."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

from common.loss.rules import describe_rules
from common.scenario.document import Scenario
from common.settings import RunSettings
from observer import wording
from observer.result import Result
from observer.run_log import RunLog

_STATUS_STYLES = {"converged": "bold green", "round_limit": "bold yellow", "incomplete": "bold red"}
_SLOW_START_S = 4.0


def plain_console() -> Console:
    """Users' names are never read as markup."""
    return Console(markup=False, highlight=False, emoji=False)


def _spinner(console: Console) -> SpinnerColumn:
    return SpinnerColumn("line" if console.options.ascii_only else "dots")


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
def counting_progress(things: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many of the things remain."""
    console = Console(stderr=True)
    columns = (_spinner(console), BarColumn(16), TimeElapsedColumn(), MofNCompleteColumn(), things)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda remaining: bar.update(task, completed=total - remaining)


@contextmanager
def run_progress(settings: RunSettings) -> Iterator[Callable[[RunLog], None]]:
    """The bar fills with the rounds, or with the digits of the gap that are proved if faster."""
    console, started_s = Console(stderr=True), monotonic()
    columns = (
        _spinner(console),
        BarColumn(16),
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Starting", total=None)

        def watch(log: RunLog) -> None:
            latest = log.latest
            if latest is None:
                if log.absent_hosts and monotonic() - started_s > _SLOW_START_S:
                    waiting = (
                        f"Waiting for {log.absent_hosts[0]} (a first run compiles its solvers)"
                    )
                    bar.update(task, description=waiting)
                return
            text = f"Round {latest.round:,}, {latest.lost / latest.sent:.0%} lost"
            done = latest.round / settings.rounds
            if latest.objective and latest.lower_bound is not None:
                gap = max(abs(1 - latest.lower_bound / latest.objective), 1e-12)
                text += f", gap {gap:.1e}"
                if settings.tolerance:
                    done = max(done, min(math.log(gap) / math.log(settings.tolerance), 1))
            if log.absent_hosts:
                text += f", {log.absent_hosts[0]} is missing"
            bar.update(task, description=text, total=1, completed=min(done, 0.99))

        yield watch


def print_summary(result: Result, scenario: Scenario, settings: RunSettings) -> None:
    console = plain_console()
    homes = wording.count(len(scenario.homes), "home")
    console.print(f"{scenario.name}: {homes}, {result.method} method", style="bold")
    console.print(wording.headline(result) + "\n", style=_STATUS_STYLES[result.status])
    rows = []
    if result.objective is not None:
        supply, discomfort = wording.amount(result.supply_cost), wording.amount(result.discomfort)
        parts = f"supply {supply}, discomfort {discomfort}"
        rows.append(("Objective", f"{wording.amount(result.objective)} ({parts})"))
        for label, value in (
            ("Central optimum", result.optimum),
            ("Proved bound", result.lower_bound),
        ):
            if value is not None:
                gap = wording.distance(result.objective, value, "it")
                rows.append((label, f"{wording.amount(value)} (the objective is {gap})"))
    if len(result.silent_meters) < len(scenario.homes):
        factor = "" if result.load_factor is None else f", load factor {result.load_factor:.3f}"
        rows.append(("Peak load", f"{result.peak_kw:,.2f} kW{factor}"))
    if result.limit_excess_kw > 1e-6:
        rows.append(("Over the limit", f"by {result.limit_excess_kw:.3g} kW at most"))
    rows += _comparisons(result)
    rows += [("Replanned", wording.replan(plan)) for plan in (result.plans or [])[1:]]
    rows.append(("Injected loss", describe_rules(settings.loss)))
    rows.append(("Messages lost", wording.loss_share(result)))
    if result.dropped_messages:
        rows.append(("Bad messages", f"{result.dropped_messages:,} dropped"))
    rows.append(("Time", f"{result.seconds:.2f} s from the first price to settlement"))
    print_rows(console, rows)


def _comparisons(result: Result) -> list[tuple[str, str]]:
    if result.objective is None:
        return []
    rows = []
    for key, figures in result.baselines.items():
        gap = wording.distance(figures["objective"], result.objective, "this run")
        text = f"{wording.amount(figures['objective'])} ({gap}), peak {figures['peak_kw']:,.2f} kW"
        fault = wording.baseline_fault(figures)
        rows.append((wording.BASELINES[key], f"{text}; it {fault}" if fault else text))
    paid, profit = wording.amount(result.payments["homes"]), wording.amount(result.utility_profit)
    rows.append(("Bills", f"the homes pay {paid}, and the utility's profit is {profit}"))
    if theory := result.theory:
        for label, measured, bound, unit in (
            ("Cost gap", theory["gap"], theory["gap_bound"], ""),
            ("Violation", theory["violation_kw"], theory["violation_bound_kw"], " kW"),
        ):
            if bound is not None:
                found = "not measured" if measured is None else wording.amount(measured) + unit
                rows.append((label, f"{found} (the theory's bound is {wording.amount(bound)})"))
        rows += [("Theory", theory["note"])] if theory["note"] else []
    return rows
