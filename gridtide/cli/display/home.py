"""Homes that face a tariff alone."""

from common.basics.wording import amount
from gridtide.cli.display.terminal import plain_console, print_rows
from gridtide.observer.home import HomeRun


def print_summary(run: HomeRun) -> None:
    console, costs = plain_console(), run.costs()
    console.print(f"{run.scenario.name}: {run.description()}", style="bold")
    colour = "green" if run.optimal else "yellow"
    console.print(run.headline() + "\n", style=f"bold {colour}")
    parts = f"bill {amount(costs.supply_cost)}, discomfort {amount(costs.discomfort)}"
    if costs.fees:
        parts += f", fees {amount(costs.fees)}"
    rows = [
        ("Objective", f"{amount(costs.objective)} ({parts})"),
        ("Proved bound", amount(costs.lower_bound)),
        ("Peak load", f"{run.load_kw.max():,.2f} kW"),
        ("Time", f"{run.seconds:.2f} s with the {run.solver} solver"),
    ]
    print_rows(console, rows)
