"""Homes that face a tariff alone."""

from common.basics.wording import amount
from gridtide.cli.display.terminal import plain_console, print_rows
from gridtide.observer.home.result import HomeRun


def print_summary(run: HomeRun) -> None:

    console, result = plain_console(), run.result
    console.print(f"{run.scenario.name}: {run.description()}", style="bold")
    colour = "green" if result["status"] == "optimal" else "yellow"
    console.print(run.headline() + "\n", style=f"bold {colour}")
    parts = f"bill {amount(result['supply_cost'])}, discomfort {amount(result['discomfort'])}"
    if result["fees"]:
        parts += f", fees {amount(result['fees'])}"
    rows = [
        ("Objective", f"{amount(result['objective'])} ({parts})"),
        ("Proved bound", amount(result["lower_bound"])),
        ("Peak load", f"{result['peak_kw']:,.2f} kW"),
        ("Time", f"{result['seconds']:.2f} s with the {run.solver} solver"),
    ]
    print_rows(console, rows)
