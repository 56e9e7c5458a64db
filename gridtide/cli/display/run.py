"""A run: a progress bar, then a summary."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic

from common.basics import wording
from common.loss.rules import describe_rules
from common.model.fallbacks import DEFAULT_FALLBACK
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.cli.display.notices import print_notice
from gridtide.cli.display.terminal import plain_console, print_rows, progress_bar
from gridtide.observer.analysis.figures import RollingFigures, RunFigures
from gridtide.observer.reference.optimum import When
from gridtide.observer.report import summary_text
from gridtide.observer.results.result import Result
from gridtide.observer.run_log import RunLog

_STATUS_STYLES = {"converged": "bold green", "round_limit": "bold yellow", "incomplete": "bold red"}
_SLOW_START_S = 4.0
_LEAST_MISMATCH_KW = 1e-3  # Reports travel in single precision, so less is rounding.


@contextmanager
def run_progress(settings: RunSettings) -> Iterator[Callable[[RunLog], None]]:
    """Progress is the larger of round / most rounds, and log(gap) / log(tolerance)."""
    started_s = monotonic()
    with progress_bar("{task.description}") as update:

        def watch(log: RunLog) -> None:
            latest = log.latest
            if latest is None:
                if log.absent_hosts and monotonic() - started_s > _SLOW_START_S:
                    host = log.absent_hosts[0]
                    update(description=f"Waiting for {host} (a first run compiles its solvers)")
                return
            text = f"Round {latest.round:,}, {latest.lost / latest.sent:.0%} lost"
            done = latest.round / min(settings.rounds, settings.deadline or settings.rounds)
            if latest.objective and latest.lower_bound is not None:
                gap = max(abs(1 - latest.lower_bound / latest.objective), 1e-12)
                text += f", gap {gap:.1e}"
                if settings.tolerance:
                    done = max(done, min(math.log(gap) / math.log(settings.tolerance), 1))
            if log.absent_hosts:
                text += f", {log.absent_hosts[0]} is missing"
            update(description=text, total=1, completed=min(done, 0.99))

        yield watch


@contextmanager
def rolling_progress() -> Iterator[Callable[[str, float], None]]:
    """The bar fills with the days, and again for each run that they are compared with."""
    with progress_bar("{task.description}") as update:
        yield lambda text, done: update(description=text, total=1, completed=done)


def warn_of_no_optimum(scenarios: Iterable[Scenario], reference: When) -> None:
    if reference == "always" and any(map(_has_on_off_choices, scenarios)):
        print_notice(
            "Warning: --reference always finds no central optimum with on/off devices. The central "
            "solve relaxes their choices, and so gives only a lower bound. Compare the objective "
            "with the run's proved bound."
        )


def _has_on_off_choices(scenario: Scenario) -> bool:
    arriving = (event.arrival.table for event in scenario.events if event.arrival)
    return bool(scenario.homes.on_off.any()) or any(table.on_off().any() for table in arriving)


def print_summary(run: Result, scenario: Scenario, settings: RunSettings) -> None:
    console, result = plain_console(), run._figures
    assert result is not None
    homes = wording.count(len(scenario.homes), "home")
    console.print(f"{scenario.name}: {homes}, {result.method} method", style="bold")
    style = "bold red" if summary_text.overloaded(result) else "bold"
    console.print(" ".join(summary_text.answer(result)), style=style)
    style = "bold" if result.stop_reason == "deadline" else _STATUS_STYLES[result.status]
    console.print(summary_text.headline(result) + "\n", style=style)
    outcome = result.outcome
    parts = f"supply {wording.amount(outcome.supply_cost)}, "
    parts += f"discomfort {wording.amount(outcome.discomfort)}"
    if scenario.homes.has_fees.any():
        parts += f", fees {wording.amount(outcome.fees)}"
    rows = [("Objective", f"{wording.amount(outcome.objective)} ({parts})")]
    linearised = ", linearised" * summary_text.has_feeder(result.grid)
    for label, value in (("Central optimum", result.optimum), ("Proved bound", result.lower_bound)):
        if value is not None:
            gap = wording.distance(outcome.objective, value, "it")
            rows.append((label, f"{wording.amount(value)}{linearised} (the objective is {gap})"))
    factor = "" if result.load_factor is None else f", load factor {result.load_factor:.3f}"
    rows.append(("Peak load", f"{result.peak_kw:,.2f} kW{factor}"))
    if result.grid and linearised:
        rows.append(("Feeder", summary_text.feeder_range(result.grid)))
    if result.limit_excess_kw > 1e-6:
        rows.append(("Over the limit", f"by {wording.rounded(result.limit_excess_kw)} kW at most"))
    if result.silent_meters and outcome.mismatch_kw >= _LEAST_MISMATCH_KW:
        mismatch = wording.rounded(outcome.mismatch_kw)
        rows.append(("Mismatch", f"up to {mismatch} kW from the load that the utility expected"))
    rows += _rolling_rows(result.rolling) if result.rolling else []
    rows += _comparisons(result)
    rows += [
        ("Replanned", f"at {plan.start}, in {wording.count(plan.rounds, 'round')}: {plan.event}")
        for plan in result.plans or ()
        if plan.event
    ]
    if settings.fallback != DEFAULT_FALLBACK:
        rows.append(("Fallback", f"{settings.fallback}, for a home with no plan"))
    rows.append(("Injected loss", describe_rules(settings.loss)))
    rows.append(("Messages lost", summary_text.loss_share(result)))
    if result.dropped_messages:
        rows.append(("Bad messages", f"{result.dropped_messages:,} dropped"))
    rows.append(("Time", f"{result.seconds:.2f} s from the first price to the last message"))
    rows += [("Note", note) for note in result.notes]
    print_rows(console, rows)


def _rolling_rows(rolling: RollingFigures) -> list[tuple[str, str]]:
    settings = rolling.every, rolling.lookahead, rolling.forecast
    rows = [("Rolling", summary_text.rolling_settings(*settings))]
    for name, part in (rolling.excess or {}).items():
        if part.cost is not None:
            text = summary_text.signed(float(f"{part.cost:.3g}"))
            text += f", with {wording.rounded(part.overload_kwh)} kWh of overload in all"
            if broken := summary_text.broken_grid_limits(part.grid):
                text += f"; it {broken}"
            unmet = summary_text.unmet_phrase(part.unmet)
            rows.append((f"Cost of {name}", f"{text}; unmet: {unmet}" if unmet else text))
    return rows


def _comparisons(result: RunFigures) -> list[tuple[str, str]]:
    rows = []
    for key, figures in result.baselines.items():
        gap = wording.distance(figures.objective, result.outcome.objective, "this run")
        text = f"{wording.amount(figures.objective)} ({gap}), peak {figures.peak_kw:,.2f} kW"
        fault = summary_text.baseline_violation(figures)
        rows.append((summary_text.BASELINES[key], f"{text}; it {fault}" if fault else text))
    bills = f"the homes pay {wording.amount(result.payments['homes'])}"
    if fees := result.outcome.fees:
        bills += f" with {wording.amount(fees)} of fees"
    if result.utility_profit is not None:
        bills += f", and the utility's profit is {wording.amount(result.utility_profit)}"
    rows.append(("Bills", bills))
    if theory := result.theory:
        for label, measured, bound, unit in (
            ("Cost gap", theory.gap, theory.gap_bound, ""),
            ("Violation", theory.violation_kw, theory.violation_bound_kw, " kW"),
        ):
            if bound is not None:
                found = "not measured" if measured is None else wording.amount(measured) + unit
                rows.append((label, f"{found} (the theory's bound is {wording.amount(bound)})"))
        rows += [("Theory", theory.note)] if theory.note else []
    return rows
