"""`gridtide home`."""

from typing import TYPE_CHECKING, Annotated

import typer

from gridtide import options

if TYPE_CHECKING:
    from observer.home.result import HomeRun


def register(app: typer.Typer) -> None:
    app.command()(home)


def home(
    scenario: options.ScenarioArgument,
    solver: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="exact (mixed-integer), dual (the thesis's method), or auto, which uses both.",
        ),
    ] = "auto",
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Schedule each home alone against the tariff, with no utility."""
    from gridtide.flags import load_scenario
    from gridtide.home import result_json, run_homes, solver_named, write_run
    from gridtide.terminal import counting_progress
    from observer.folder import check_output_folder

    chosen = solver_named(solver)
    if out is not None:
        check_output_folder(out)
    loaded = load_scenario(scenario)
    with counting_progress("homes", len(loaded.homes)) as remaining:
        run = run_homes(loaded, chosen, remaining)
    if as_json:
        print(result_json(run))
    else:
        _print_summary(run)
    for note in run.notes():
        typer.echo(f"Note: {note}", err=True)
    if out is not None:
        write_run(run, out)
        if not as_json:
            print(f"\nResults are in {out}. Open {out / 'report.html'} in a browser.")


def _print_summary(run: "HomeRun") -> None:
    from gridtide.terminal import plain_console, print_rows
    from observer.wording import amount

    console, result = plain_console(), run.result
    console.print(f"{run.scenario.name}: {run.description()}", style="bold")
    colour = "green" if result["status"] == "optimal" else "yellow"
    console.print(run.headline() + "\n", style=f"bold {colour}")
    parts = f"bill {amount(result['supply_cost'])}, discomfort {amount(result['discomfort'])}"
    rows = [
        ("Objective", f"{amount(result['objective'])} ({parts})"),
        ("Proved bound", amount(result["lower_bound"])),
        ("Peak load", f"{result['peak_kw']:,.2f} kW"),
        ("Time", f"{result['seconds']:.2f} s with the {run.solver} solver"),
    ]
    print_rows(console, rows)
