"""`gridtide home`."""

from typing import Annotated

import typer

from gridtide.cli import options


def home(
    scenario: options.Scenario,
    solver: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="exact (mixed-integer), dual (the thesis's method), or auto, which uses both.",
        ),
    ] = "auto",
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Schedule each home alone against the tariff, with no utility."""
    from gridtide.cli.display.home import print_summary
    from gridtide.cli.display.notices import print_notice
    from gridtide.cli.display.terminal import counting_progress, saving
    from gridtide.observer.home import home_result
    from gridtide.runtime.home import plan_homes, run_homes

    loaded, chosen = plan_homes(scenario, solver, out)
    homes = len(loaded.homes)
    with counting_progress("homes", homes) as show:
        run = run_homes(loaded, chosen, lambda remaining: show(homes - remaining, homes))
    result = home_result(run)
    with saving(out, result.save, quietly=as_json):
        if as_json:
            print(result.to_json())
        else:
            print_summary(run)
        for note in run.notes():
            print_notice(f"Note: {note}")
